"""Finds the trial at which the objective itself changed, as when its data were mended.

For each place in the order of the trials, we compare two explanations of the results: one
function for them all, or unrelated functions before and after that place. Both use the fitted
GP's kernel. The scale and the noise are chosen anew for each, since the fit will have taken any
change for noise.
"""

import numpy as np
from scipy.linalg import solve_triangular

from optuna_nsma._adapters.study_fit import StudyFit
from optuna_nsma._advice.finding import Finding
from optuna_nsma._gp.fit import GP
from optuna_nsma._gp.kernel import Gram, Scaled
from optuna_nsma._gp.posterior import cholesky

#: Two functions must be this much more likely than one, in log units. Tuned on `advice-tune`.
_EVIDENCE = 5.0
#: The fewest trials on each side. Fewer could be slips.
_FEWEST_EACH = 6
#: The variances of the noise that are tried, as shares of the function's.
_NOISES = np.logspace(-5, 0, 11)
#: The latest trials that are searched. It bounds the time.
_MAX_TRIALS = 400


def changed_objective(fit: StudyFit, objectives: list[str]) -> list[Finding]:
    """At most one finding. ``objectives`` has the words that say which one is meant."""
    for gp, rows, name in zip(fit.gps, fit.rows, objectives, strict=True):
        evidence, place = best_split(gp)
        if evidence > _EVIDENCE:
            number = int(fit.data.numbers[rows[place]])
            message = (
                f"The objective seems to have changed at about trial {number}: from there on, "
                f"results{name} disagree with earlier ones at similar settings. The best trial may "
                "be out of date, and the old results mislead the sampler. If you changed the code "
                "or the data, start a new study with NSMABatchSampler(source_studies=[study]). It "
                "keeps what still holds."
            )
            return [Finding("changed-objective", message)]
    return []


def best_split(gp: GP) -> tuple[float, int]:
    """The largest log likelihood ratio, and the row of the sample that starts its second part."""
    sample, first = gp.warped, max(len(gp.sample.x) - _MAX_TRIALS, 0)
    x, y = sample.x[first:], sample.values[first:] - gp.hyperparameters.mean
    if len(y) < 2 * _FEWEST_EACH or not np.ptp(y):
        return 0.0, 0
    points = Scaled(x, gp.hyperparameters.lengthscales)
    kernel = Gram(points, points, gp.hyperparameters.weights).matrix
    kernel = kernel / kernel.diagonal().mean() + 1  # each part may have a level of its own
    if sample.errors is not None:
        kernel += np.diag(sample.errors[first:] ** 2)
    # Entry k has the likelihood of a split before row k. The first, with no split, is the rival's.
    likelihoods = np.full(len(y) + 1, -np.inf)
    for noise in _NOISES:
        before = _prefix_sums(kernel, y, noise)
        after = _prefix_sums(kernel[::-1, ::-1], y[::-1], noise)[:, ::-1]
        squares, log_roots = before + after
        likelihoods = np.maximum(likelihoods, -len(y) / 2 * np.log(squares) - log_roots)
    if not _FEWEST_EACH <= (place := int(likelihoods.argmax())) <= len(y) - _FEWEST_EACH:
        return 0.0, 0
    return float(likelihoods[place] - likelihoods[0]), first + place


def _prefix_sums(kernel: np.ndarray, y: np.ndarray, noise: float) -> np.ndarray:
    """The two terms (2, N + 1) of a GP's log likelihood, for each number of leading rows.

    They are the squared whitened values and half the log determinant. One factor serves them all.
    """
    factor = cholesky(kernel, noise)
    terms = [solve_triangular(factor, y, lower=True) ** 2, np.log(factor.diagonal())]
    return np.pad(np.cumsum(terms, axis=1), [(0, 0), (1, 0)])
