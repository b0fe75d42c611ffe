"""Carries a study's history to the numerical layers, and their answers back. It imports torch."""
