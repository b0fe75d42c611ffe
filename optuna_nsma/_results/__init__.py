"""Puts a table of results into a study: reads its rows, finds their trials, and writes."""
