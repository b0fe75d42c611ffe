"""What the latest trials gained. What further ones will gain cannot be told reliably."""

from typing import NamedTuple

import moocore
import numpy as np

from optuna_nsma._adapters.study_fit import StudyFit
from optuna_nsma._advice.finding import Finding, about
from optuna_nsma._history.result import Outcome
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._observations import EARLY_TRIALS

#: Progress is judged on at least this many of the latest trials. Tuned on tuning tasks.
_FEWEST_RECENT = 32
#: Or on this share of all, if that is more. Tuned.
_RECENT_SHARE = 0.3
#: A gain below this share of the way from an ordinary early result to the best is none. Tuned.
_SLIGHT = 0.04
_MAX_OBJECTIVES = 5  # beyond that a hypervolume takes too long


class Progress(NamedTuple):
    n_recent: int
    #: What the recent trials gained, and the gain that would be too slight to count.
    gain: float
    slight: float

    @property
    def has_levelled_off(self) -> bool:
        return self.gain <= self.slight


def progress_of(values: np.ndarray) -> Progress | None:
    """``values`` (N, m) are to be minimised, oldest first, and NaN where a trial does not count.

    With several objectives the gain is a share of the hypervolume.
    """
    n_recent = max(_FEWEST_RECENT, int(_RECENT_SHARE * len(values)))
    n_recent = min(n_recent, len(values) - EARLY_TRIALS // 2)
    counts = ~np.isnan(values).any(axis=1)
    every, earlier = values[counts], values[:-n_recent][counts[:-n_recent]]
    if n_recent < 1 or not len(earlier) or values.shape[1] > _MAX_OBJECTIVES:
        return None
    # The median might be a penalty, which is no ordinary result.
    ordinary = np.quantile(every[:EARLY_TRIALS], 0.25, axis=0, method="higher")
    best = every.min(axis=0)
    if values.shape[1] == 1:
        found = Progress(
            n_recent, float(earlier.min() - best[0]), _SLIGHT * float(ordinary[0] - best[0])
        )
    else:
        ordinary = np.median(every[:EARLY_TRIALS], axis=0)  # the trade-off must fit within it
        span = np.where(ordinary > best, ordinary - best, 1.0)
        scaled, reference = (((each - best) / span).clip(max=2) for each in (every, earlier)), 2.0
        now, before = (moocore.hypervolume(each, ref=[reference] * len(best)) for each in scaled)
        found = Progress(n_recent, 1 - before / now if now else 0.0, _SLIGHT)
    return None if found.has_levelled_off and n_recent < _FEWEST_RECENT else found


def progress(fit: StudyFit, snapshot: Snapshot, is_noisy: list[bool]) -> list[Finding]:
    if not (found := progress_of(_history(fit, snapshot, is_noisy))):
        return []
    share = f"{about(100 * found.gain)}% of the hypervolume"
    amount = (about(found.gain) if len(is_noisy) == 1 else share) if found.gain > 0 else "nothing"
    gained = f"the last {found.n_recent} trials gained {amount}"
    gained += ", with luck allowed for" * any(is_noisy)
    if found.has_levelled_off:
        advice = "More trials may yet find better. If they are dear, stop, or change the space."
        return [Finding("levelled-off", f"The study has levelled off: {gained}. {advice}")]
    advice = "Gains usually shrink, so go on if a part of that is worth as many trials again."
    return [Finding("improving", f"The study is still improving: {gained}. {advice}")]


def _history(fit: StudyFit, snapshot: Snapshot, is_noisy: list[bool]) -> np.ndarray:
    """Each finished trial's values if it could be the best. Under noise, the model's for it."""
    finished = [e for e in snapshot.entries if e.finished and e.outcome is not Outcome.WITHDRAWN]
    values = np.full((len(finished), len(fit.signs)), np.nan)
    measured = fit.points.keys() & fit.results.keys()
    rows = [
        row for row, e in enumerate(finished) if e.number in measured and e.result.surely_feasible
    ]
    if rows:
        x = fit.encoder.box.encode([fit.points[finished[row].number] for row in rows])
        results = [finished[row].result.values for row in rows]
        values[rows] = fit.signs * np.where(is_noisy, fit.predict(x)[0], results)
    return np.where(np.isfinite(values), values.clip(-1e300, 1e300), np.nan)
