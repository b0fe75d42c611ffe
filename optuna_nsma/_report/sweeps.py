"""How the prediction changes with each parameter alone: effects, importances and idle ones."""

from typing import Any, NamedTuple

import numpy as np
from optuna.trial import FrozenTrial

from optuna_nsma._adapters.study_fit import StudyFit
from optuna_nsma._gp.fit import GP
from optuna_nsma._observations import EARLY_TRIALS
from optuna_nsma._report.finding import Vetting
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import Parameter, Point, external_value
from optuna_nsma._support.words import listed, quoted

#: As many choices of a category as a panel can label.
_MAX_CHOICES = 12
#: Importances are swept at this many values, about this many trials. These bound the time.
_IMPORTANCE_STEPS = 9
_MAX_ANCHORS = 48
#: A wide space gets fewer trials: this number over the square of the number of parameters.
_ANCHOR_BUDGET = 20_000
#: Advice is about this many of the best trials, or four times as many trade-offs. Tuned.
_N_BEST = 5
#: A parameter gets advice once this many trials have had it. Tuned.
_FEWEST_TRIALS = 10
#: An effect below this is none, however sure. These are in the units of a `Change`, and are tuned
#: on `advice-tune`.
_NEGLIGIBLE = 0.005
#: A larger one is none only if it is within this many deviations of 0, and below `_SLIGHT`.
_WITHIN_DOUBT = 1.0
_SLIGHT = 0.02
#: The largest effect that may be left possible, two deviations out.
_POSSIBLE = 0.22
#: The share of its range that the trials must have covered.
_COVERED = 0.5
#: A parameter with a larger share of the importance matters elsewhere, if not near the best.
_LARGEST_SHARE = 0.05


class Effect(NamedTuple):
    name: str
    #: "linear", "log" or "category".
    scale: str
    values: list[Any]
    mean: np.ndarray
    #: The ends of a band of two deviations.
    low: np.ndarray
    high: np.ndarray
    #: The trial about which it was swept, and the place of that trial's value.
    trial: int
    own: int


def recommended_for(fit: StudyFit, objective: int) -> FrozenTrial:
    trials = fit.recommended_with_values
    if len(fit.signs) == 1:
        return trials[0]
    mean, _ = fit.predict(fit.encoder.box.encode([fit.points[t.number] for t in trials]))
    return trials[(mean * fit.signs)[:, objective].argmin()]


def importances(fit: StudyFit) -> dict[str, float]:
    """Each parameter's share of the variance of the predictions, the largest first.

    This is Sobol's total effect, with the other parameters as the trials had them. The shares of
    several objectives are averaged.
    """
    box = fit.encoder.box
    points = [*fit.points.values()]
    count = np.clip(_ANCHOR_BUDGET // len(box.space) ** 2, 1, _MAX_ANCHORS)
    anchors = points[:: max(1, len(points) // count)][-count:]
    variances = np.zeros((len(box.space), len(fit.gps)))
    for row, (name, parameter) in enumerate(box.parameters.items()):
        middles = (np.arange(_IMPORTANCE_STEPS) + 0.5) / _IMPORTANCE_STEPS
        if parameter.categorical or 0 < parameter.levels <= _MAX_CHOICES:
            levels = [*map(parameter.at_level, range(parameter.levels))]
        else:
            levels = [*map(parameter.at, middles)]
        x = _swept(fit, name, anchors or [{}], levels)
        for objective, gp in enumerate(fit.gps):
            low, high = gp.sample.values.min(), gp.sample.values.max()
            predicted = gp.warp.backward(gp.posterior.mean(x)).clip(low, high)
            scaled = (predicted - low) / (high - low or 1.0)
            variances[row, objective] = scaled.reshape(-1, len(levels)).var(axis=1).mean()
    varies = variances.any(axis=0)
    shares = (variances[:, varies] / variances[:, varies].sum(axis=0)).sum(axis=1)
    pairs = zip(box.parameters, (shares / max(varies.sum(), 1)).tolist(), strict=True)
    return dict(sorted(pairs, key=lambda pair: -pair[1]))


def effects_about(
    fit: StudyFit, names: list[str], trial: FrozenTrial, objective: int, steps: int
) -> list[Effect]:
    """Sweep each of ``names`` about ``trial``, or about the best trial of its own branch."""
    box = fit.encoder.box
    numbers = list(fit.points)
    mean, _ = fit.predict(box.encode([fit.points[number] for number in numbers]))
    order = [trial.number, *(numbers[row] for row in np.argsort((mean * fit.signs)[:, objective]))]
    holders = {k: next((n for n in order if k in fit.points[n]), order[0]) for k in box.space}
    stand_ins = {name: fit.points[n][name] for name, n in holders.items() if name in fit.points[n]}
    return [
        _sweep(fit, name, holders[name], stand_ins | fit.points[holders[name]], objective, steps)
        for name in names
    ]


def _swept(fit: StudyFit, name: str, points: list[Point], levels: list[float]) -> np.ndarray:
    """Encode each of ``points`` with ``name`` at each of ``levels``."""
    box = fit.encoder.box
    domain = fit.encoder.domain
    changed = [_changed(domain, point, name, level) for point in points for level in levels]
    # A change may open another branch, or move another parameter's range.
    return box.snap(box.encode(changed).clip(0, 1))[0]


def _sweep(
    fit: StudyFit, name: str, number: int, point: Point, objective: int, steps: int
) -> Effect:
    box = fit.encoder.box
    parameter = box.parameters[name]
    distribution = box.space[name]
    own = parameter.nearest(point[name]) if name in point else parameter.at(0.5)
    if parameter.categorical:
        levels = [*map(float, parameter.choices)]
    else:
        levels = sorted({*map(parameter.at, np.linspace(0, 1, steps)), own})
    mean, std = (part[:, objective] for part in fit.predict(_swept(fit, name, [point], levels)))
    rows = np.arange(len(levels))
    if parameter.categorical:
        rows = np.union1d(np.argsort(mean * fit.signs[objective])[:_MAX_CHOICES], levels.index(own))
    band = np.array([mean, mean - 2 * std, mean + 2 * std])
    mean, low, high = band[:, rows].clip(*_plausible(fit, objective))
    scale = "log" if getattr(distribution, "log", False) else "linear"
    return Effect(
        name,
        "category" if parameter.categorical else scale,
        [external_value(distribution, levels[row]) for row in rows],
        mean,
        low,
        high,
        number,
        rows.tolist().index(levels.index(own)),
    )


def _plausible(fit: StudyFit, objective: int) -> tuple[float, float]:
    """Limits for a prediction: the worst result, and 0 or 1 if no result has gone beyond it."""
    sign = fit.signs[objective]
    results = sign * fit.gps[objective].sample.values
    if sign > 0:
        return 0 if results.min() >= 0 else -np.inf, results.max()
    return results.min(), next((end for end in (0, 1) if results.max() <= end), np.inf)


def _changed(domain: Domain, point: Point, name: str, level: float) -> Point:
    """The other ingredients of its mixture make room for it, and keep their proportions."""
    for mixture in domain.declared.mixtures if domain.declared else ():
        others = [other for other in mixture.names if other != name and other in point]
        if name in mixture.names and name in point and others:
            rest = sum(point[other] for other in others)
            gained = point[name] - level
            shares = {k: point[k] / rest if rest else 1 / len(others) for k in others}
            point = point | {k: max(point[k] + gained * shares[k], 0) for k in others}
    return point | {name: level}


class Change(NamedTuple):
    """The change from the first of some values of a parameter to each, with the others held.

    The unit is the distance from the best result to a typical one, on the warped scale.
    """

    mean: np.ndarray
    std: np.ndarray


class Sweeps:
    """Predictions near the best trials, with one parameter changed at a time."""

    def __init__(self, fit: StudyFit) -> None:
        self.fit = fit
        self.box = fit.encoder.box
        self.allows = fit.limited_box().allows
        self.ranked = [fit.points[t.number] for t in fit.recommended_with_values]
        self.best = self.ranked[: _N_BEST if len(fit.gps) == 1 else 4 * _N_BEST]
        self._scales = [*map(_typical_shortfall, fit.gps)]

    def changes(self, name: str, values: list[float]) -> list[Change]:
        """For each objective, averaged over the best trials that have the parameter."""
        points = [point for point in self.best if name in point]
        x = self.box.encode([point | {name: value} for point in points for value in values])
        weights = np.tile(np.eye(len(values)) - np.eye(len(values))[0], len(points)) / len(points)
        found = []
        for gp, scale in zip(self.fit.gps, self._scales, strict=True):
            mean, covariance = gp.posterior.joint(x)
            variances = np.einsum("ij,jk,ik->i", weights, covariance, weights)
            found.append(Change(weights @ mean / scale, np.sqrt(variances.clip(0)) / scale))
        return found

    def judged(self) -> list[str]:
        """The parameters that the best trials have, and that can be changed alone."""
        domain = self.fit.encoder.domain
        points = self.fit.points.values()
        return [
            name
            for name in self.best[0]
            if name not in domain.whole | domain.dependent
            and 2 * sum(name in point for point in self.best) > len(self.best)
            and sum(name in point for point in points) >= _FEWEST_TRIALS
        ]


def _typical_shortfall(gp: GP) -> float:
    """The distance from the best result to a good early one, or to the median if further."""
    y = gp.warp.forward(gp.sample.values)
    return float(max(np.quantile(y[:EARLY_TRIALS], 0.25), np.median(y)) - y.min()) or 1.0


def no_effects(sweeps: Sweeps, shares: dict[str, float], vetting: Vetting) -> None:
    trial = sweeps.fit.recommended_with_values[0]
    terms = vetting.terms
    slight = [name for name in sweeps.judged() if shares[name] < _LARGEST_SHARE]
    idle = [name for name in slight if vetting.may_change(name) and _is_idle(sweeps, name)]
    if not idle:
        return
    values = {name: trial.params[name] for name in idle}
    caveat = " Noise could hide a small effect." if any(sweeps.fit.noises) else ""
    message = (
        f"The model finds no effect of {listed([*map(quoted, idle)])} near the best results, "
        f"though the {terms.unit}s cover the range.{caveat} You could fix "
        f"{'it' if len(idle) == 1 else 'them'} as in {terms.named(trial.number)}, at "
        f"{listed([quoted(value, 15) for value in values.values()])}."
    )
    vetting.tell("no-effect", message, idle, values=values)


def _is_idle(sweeps: Sweeps, name: str) -> bool:
    parameter = sweeps.box.parameters[name]
    values = [*map(float, parameter.choices)] or [*map(parameter.at, np.linspace(0, 1, 5))]
    if _opens_a_branch(sweeps, name, values) or not _is_covered(parameter, name, sweeps.ranked):
        return False
    return all(map(_is_flat, sweeps.changes(name, [sweeps.best[0][name], *values])))


def _is_flat(change: Change) -> bool:
    sizes = np.abs(change.mean)
    is_none = sizes <= np.clip(_WITHIN_DOUBT * change.std, _NEGLIGIBLE, _SLIGHT)
    return bool(is_none.all() and (sizes + 2 * change.std).max() < _POSSIBLE)


def _opens_a_branch(sweeps: Sweeps, name: str, values: list[float]) -> bool:
    box = sweeps.box
    point = next(point for point in sweeps.best if name in point)
    active = box.snap(box.encode([point | {name: value} for value in values]).clip(0, 1))[1]
    return bool((active != active[0]).any())


def _is_covered(parameter: Parameter, name: str, points: list[Point]) -> bool:
    """Whether the trials span the parameter's range. If not, it may only seem idle."""
    values = np.array([point[name] for point in points if name in point])
    if parameter.categorical:
        return set(parameter.choices) <= set(values.tolist())
    cell = 1 / parameter.levels if parameter.levels else 0.0
    return np.ptp(parameter.to_unit(values)) + cell > _COVERED + cell / 2
