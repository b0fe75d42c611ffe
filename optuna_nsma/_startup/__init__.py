"""Points that come from no model: start-up, and parameters that a plan did not cover."""
