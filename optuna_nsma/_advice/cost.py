"""Whether the study's time or money could go further."""

from collections.abc import Sequence

import numpy as np

from optuna_nsma._adapters.study_fit import StudyFit
from optuna_nsma._advice.finding import Finding, about
from optuna_nsma._history.costs import DURATION, recorded_cost
from optuna_nsma._history.entry import Entry
from optuna_nsma._observations import EARLY_TRIALS
from optuna_nsma._surrogates.cost import fit_cost

#: "A few trials" are this share of all, and "most of the time" is more than half.
_FEW = 0.15
#: Below this many seconds in all, there is little to save, and timings are mostly overhead.
_LEAST_SECONDS = 5.0
#: The parameters must predict this share of the variance of the log times, or no sampler could
#: avoid the slow trials. Chosen.
_LEAST_EXPLAINED = 0.5
#: "Much cheaper" is at most this share of the best trial's cost.
_MUCH_CHEAPER = 1 / 3
#: "Nearly as good" is within this share of the way from the best to the median early result.
_NEARLY = 0.05
#: The latest trials that the times are modelled from. It bounds the time.
_MAX_TIMED = 400


def costs(fit: StudyFit, entries: Sequence[Entry], cost_name: str | None) -> list[Finding]:
    """``cost_name`` says where costs are read, if the sampler uses them. Otherwise time counts."""
    complete = [e for e in entries if e.number in fit.results and e.number in fit.points]
    spent = {entry.number: recorded_cost(entry, cost_name or DURATION) for entry in complete}
    spent = {number: cost for number, cost in spent.items() if not np.isnan(cost)}
    is_time = cost_name in (None, DURATION)
    if not spent or (is_time and sum(spent.values()) < _LEAST_SECONDS):
        return []
    return _cheaper_trial(fit, spent, is_time) + ([] if cost_name else _slow_trials(fit, spent))


def _slow_trials(fit: StudyFit, spent: dict[int, float]) -> list[Finding]:
    seconds, count = np.array([*spent.values()]), int(_FEW * len(spent))
    slowest = np.sort(seconds)[len(seconds) - count :].sum()
    if slowest <= seconds.sum() / 2:
        return []
    x = fit.encoder.box.encode([fit.points[number] for number in spent])[-_MAX_TIMED:]
    if fit_cost(x, seconds[-_MAX_TIMED:], np.zeros(len(x), bool)).explained < _LEAST_EXPLAINED:
        return []
    message = (
        f"The slowest {count} of {len(seconds)} complete trials took {slowest / seconds.sum():.0%} "
        "of their time, and the parameters predict which are slow. If time is what limits you, "
        'use NSMABatchSampler(cost="duration"). It runs a slow trial only if that promises enough.'
    )
    return [Finding("slow-trials", message)]


def _cheaper_trial(fit: StudyFit, spent: dict[int, float], is_time: bool) -> list[Finding]:
    ranked = fit.recommended_with_values
    if len(fit.signs) > 1 or not ranked or (best := ranked[0]).number not in spent:
        return []
    # Under noise a cheap trial may have been lucky, so the model judges, as it does the best.
    x = fit.encoder.box.encode([fit.points[trial.number] for trial in ranked])
    values = fit.predict(x)[0][:, 0] if fit.noises[0] else np.array([t.value for t in ranked])
    early = np.argsort([trial.number for trial in ranked])[:EARLY_TRIALS]
    losses = np.abs(values - values[0])
    near = np.flatnonzero(losses <= _NEARLY * np.median(losses[early]))
    row = min(near, key=lambda row: spent.get(ranked[row].number, np.inf))
    if spent[number := ranked[row].number] > _MUCH_CHEAPER * spent[best.number]:
        return []
    verb, unit = ("took", " seconds") if is_time else ("cost", "")
    scored = "is expected to score" if fit.noises[0] else "scored"
    message = (
        f"Trial {number} is nearly as good as the best, and much cheaper. It {verb} "
        f"{about(spent[number])}{unit} and {scored} {about(values[row], 4)}. The best, trial "
        f"{best.number}, {verb} {about(spent[best.number])}{unit} and {scored} "
        f"{about(values[0], 4)}. Take the cheaper one if you will run it often."
    )
    return [Finding("cheaper-trial", message)]
