"""Reads what users give as a table: results, candidates, and points to predict."""
