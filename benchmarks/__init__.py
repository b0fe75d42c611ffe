"""Regret, speed and robustness measurements. Run ``python -m benchmarks --help``."""
