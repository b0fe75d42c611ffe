"""Decides what trials tell us. `observe` reads them, and the statistics take arrays."""
