"""Puts a table of results into a study: `reading` checks it, and `writing` stores it."""
