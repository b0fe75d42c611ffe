"""Runs samplers on problems: the published suites, and a quick comparison of strategies."""
