"""NSMA: NSGA-II with gradient steps, for two objectives on the unit box (Algorithm 2).

Shapes: N points in n dimensions are ``x`` (N, n), their objectives ``f`` (N, 2), and their
Jacobians (N, 2, n). Both objectives are minimised.
"""
