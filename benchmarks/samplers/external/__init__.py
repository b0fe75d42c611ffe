"""HEBO and Ax, each run by the interpreter of its own environment (``scripts/setup-peers``).

A peer reads a JSON line with the search space, the new results and a count, and answers with
that many parameter dicts.
"""
