"""A report's facts, and its text."""
