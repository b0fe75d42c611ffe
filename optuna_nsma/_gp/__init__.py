"""One GP: a BoTorch model, with closed forms for its likelihood, posterior and gradients.

Notation: ``x`` (N, d) are points in the unit box, ``y`` (N,) their scaled values, and
``z = (x - 0.5) / lengthscales``. The kernel is a weighted sum of terms:

    Matern 5/2 of |z - z'|,   z . z',   (z . z')^2,   |z|^2 |z'|^2,   sum_i z_i^2 z'_i^2

The paper's and the broad GP have the first alone. The smooth and the early GP add a quadratic
trend: a slope, any quadratic, a round bowl, and a bowl along the axes. The rough GP has the
Laplace kernel instead:

    exp(-sum_i |z_i - z'_i|)
"""
