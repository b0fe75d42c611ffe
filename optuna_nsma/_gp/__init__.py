"""One Gaussian process, with closed forms for its likelihood, posterior and gradients.

Notation: ``x`` (N, d) are points in the unit box, and ``y`` (N,) their warped values. With
``z = (x - 0.5) / lengthscales``, the kernel is a weighted sum of these terms:

    Matern 5/2 of |z - z'|                 smooth variation
    exp(-sum_i |z_i - z'_i| / c)           steps and plateaus along the axes (Laplace)
    z . z'                                 a slope
    (z . z')^2                             any quadratic
    |z|^2 |z'|^2                           a round bowl
    sum_i z_i^2 z'_i^2                     a bowl along the axes

The weights are fitted, so the data decides how smooth the model is. The paper's GP has the first
term alone. `botorch_form` and `user_model`, and the modules that only they use, import torch. The
rest do not.
"""
