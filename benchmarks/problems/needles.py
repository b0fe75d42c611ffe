"""Problems of our own in which hardly any point meets all 11 constraints. Each seed draws one.

``needle:<kind>:<dimensions>`` says how four of the constraints are reported. The other seven are
planes, balls, ratios and waves.

- ``smooth``: as their values.
- ``stairs``: rounded up to a few levels.
- ``verdicts``: as 1 if broken, and 0 if met.
- ``excess``: as the amount by which they are broken, and 0 if met.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from benchmarks.problems.problem import Problem, as_vector, box_problem

_CONSTRAINTS, _STEPPED = 11, 4
#: The share of the box that is feasible, and the random points that measure it.
_FEASIBLE, _DRAWS = 1e-4, 100_000
_REPORTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "smooth": lambda margins: margins,
    "stairs": np.ceil,
    "verdicts": lambda margins: 1.0 * (margins > 0),
    "excess": lambda margins: np.maximum(margins, 0),
}


def _quantities(n: int, rng: np.random.Generator) -> Callable[[np.ndarray], np.ndarray]:
    """From points (M, n) to what is limited (M, 11). Each depends on about three parameters."""
    is_used = rng.random((_CONSTRAINTS, n)).argsort(axis=1) < rng.integers(2, 5, (_CONSTRAINTS, 1))
    weights = is_used * rng.choice([-1, 1], is_used.shape) * rng.uniform(0.5, 2, is_used.shape)
    centres, forms = rng.random(is_used.shape), np.arange(_CONSTRAINTS) % 4

    def quantities(x: np.ndarray) -> np.ndarray:
        balls = x**2 @ is_used.T - 2 * x @ (is_used * centres).T
        planes, ratios = x @ weights.T, np.exp(np.log(x + 0.1) @ weights.T)
        return np.choose(forms, [planes, balls, ratios, np.sin(3 * planes + 6 * centres[:, 0])])

    return quantities


@lru_cache(maxsize=1)
def needle(kind: str, n: int, seed: int) -> Problem:
    """Its optimum is 0, and its unit is the objective's deviation over the box."""
    rng = np.random.default_rng([seed, n, list(_REPORTS).index(kind)])
    quantities, points = _quantities(n, rng), rng.random((_DRAWS, n))
    drawn = quantities(points)
    scales = np.subtract(*np.quantile(drawn, [0.75, 0.25], axis=0))
    # Every limit leaves the same room about a hidden point, which is far from the box's centre.
    [hidden] = quantities(rng.beta(0.7, 0.7, (1, n)))
    needed = ((drawn - hidden) / scales).max(axis=1)
    inside = np.argsort(needed)[: int(_FEASIBLE * _DRAWS)]
    limits = hidden + needed[inside[-1]] * scales
    ideal = rng.random(n)

    def margins(x: np.ndarray) -> np.ndarray:
        return 2 * (quantities(x[None])[0] - limits) / scales

    def distance(x: np.ndarray) -> np.ndarray:
        return ((x - ideal) ** 2).sum(axis=-1)

    def reported(x: np.ndarray) -> list[float]:
        stepped, rest = np.split(margins(x), [_STEPPED])
        return [*_REPORTS[kind](stepped).tolist(), *rest.tolist()]

    edges = {"type": "ineq", "fun": lambda x: -margins(x)}
    ends = (minimize(distance, x, bounds=[(0, 1)] * n, constraints=edges) for x in points[inside])
    best, spread = min(end.fun for end in ends if end.success), distance(points).std()
    return box_problem(
        lambda x: (distance(x) - best) / spread,
        np.outer([0.0, 1.0], np.ones(n)),
        optimum=0.0,
        constraints=lambda params: reported(as_vector(params)),
    )
