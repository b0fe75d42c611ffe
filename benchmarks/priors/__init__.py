"""Learns the priors that ship with the package, from real fits."""
