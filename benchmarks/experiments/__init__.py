"""Benchmarks that need a loop of their own, such as pruning or workers out of step."""
