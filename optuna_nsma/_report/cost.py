"""Whether the study's time or money could go further."""

from collections.abc import Sequence

import numpy as np

from optuna_nsma._adapters.study_fit import StudyFit
from optuna_nsma._history.costs import DURATION, recorded_cost
from optuna_nsma._history.entry import Entry
from optuna_nsma._observations import EARLY_TRIALS
from optuna_nsma._report.finding import Vetting
from optuna_nsma._support.words import about
from optuna_nsma._surrogates.cost import fit_cost

#: "A few trials" are this share of all, and "most of the time" is more than that.
_FEW = 0.15
_MOST = 0.5
#: Below this many seconds in all, there is little to save, and timings are mostly overhead.
_LEAST_SECONDS = 5.0
#: The parameters must predict this share of the variance of the log times. Otherwise it is the
#: machine that made trials slow. Chosen.
_LEAST_EXPLAINED = 0.5
#: "Much cheaper" is at most this share of the best trial's cost.
_MUCH_CHEAPER = 1 / 3
#: "Nearly as good" is within this share of the way from the best to the median early result.
_NEARLY = 0.05
#: The latest trials that the times are modelled from. It bounds the time.
_MAX_TIMED = 400


def costs(fit: StudyFit, entries: Sequence[Entry], cost_name: str | None, vetting: Vetting) -> None:
    """Tell of slow trials, and of a cheap one that is nearly as good as the best.

    ``cost_name`` says where costs are read, if the sampler uses them. Otherwise time counts.
    """
    complete = [e for e in entries if e.number in fit.results and e.number in fit.points]
    spent = {entry.number: recorded_cost(entry, cost_name or DURATION) for entry in complete}
    spent = {number: cost for number, cost in spent.items() if not np.isnan(cost)}
    if cost_name not in (None, DURATION):
        _cheaper_trial(fit, spent, spent, "", vetting)
    elif sum(spent.values()) >= _LEAST_SECONDS:
        x = fit.encoder.box.encode([fit.points[number] for number in spent])
        seconds = np.array([*spent.values()])
        latest = slice(-_MAX_TIMED, None)
        model = fit_cost(x[latest], seconds[latest], np.zeros(len(x[latest]), dtype=bool))
        if model.explained >= _LEAST_EXPLAINED:
            predicted = model.predict(x)
            expected = dict(zip(spent, predicted.tolist(), strict=True))
            _cheaper_trial(fit, spent, expected, " seconds", vetting)
            if not cost_name and _share_of_slowest(predicted) > _MOST:
                _slow_trials(seconds, vetting)


def _share_of_slowest(seconds: np.ndarray) -> float:
    return float(np.sort(seconds)[::-1][: int(_FEW * len(seconds))].sum() / seconds.sum())


def _slow_trials(seconds: np.ndarray, vetting: Vetting) -> None:
    count = int(_FEW * len(seconds))
    share = _share_of_slowest(seconds)
    if share > _MOST:
        message = (
            f"The slowest {count} of {len(seconds)} complete trials took {share:.0%} of their "
            "time, and the parameters predict which are slow. If time is what limits you, use "
            'NSMABatchSampler(cost="duration"). It runs a slow trial only if that promises enough.'
        )
        vetting.tell("slow-trials", message, n_trials=count, share=share)


def _cheaper_trial(
    fit: StudyFit, spent: dict[int, float], expected: dict[int, float], unit: str, vetting: Vetting
) -> None:
    """Tell of a good trial that is much cheaper, both as ``spent`` and as ``expected``."""
    numbers = [trial.number for trial in fit.recommended_with_values]
    if len(fit.signs) > 1 or not numbers or numbers[0] not in spent:
        return
    best = numbers[0]
    terms = vetting.terms
    losses = {number: fit.judged[number][0] - fit.judged[best][0] for number in numbers}
    nearly = _NEARLY * np.median([losses[number] for number in sorted(numbers)[:EARLY_TRIALS]])
    cheaper = [
        number
        for number in numbers
        if number in spent
        and losses[number] <= nearly
        and fit.points[number] != fit.points[best]
        and all(each[number] <= _MUCH_CHEAPER * each[best] for each in (spent, expected))
    ]
    if not cheaper:
        return
    number = min(cheaper, key=spent.__getitem__)
    verb = "is expected to score" if fit.noises[0] else "scored"
    own, of_best = (
        f"cost {about(spent[each])}{unit} and {verb} {about(fit.signs[0] * fit.judged[each][0], 4)}"
        for each in (number, best)
    )
    message = (
        f"{terms.unit.title()} {terms.label(number)} is nearly as good as the best, and much "
        f"cheaper. It {own}. The best, {terms.named(best)}, {of_best}. Take the cheaper one if "
        "you will run it often."
    )
    vetting.tell("cheaper-trial", message, trial=number, cost=spent[number], best_cost=spent[best])
