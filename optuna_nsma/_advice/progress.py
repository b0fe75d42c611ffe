"""Whether more trials are likely to pay, judged by what the latest ones gained."""

from typing import NamedTuple

import numpy as np
from pymoo.indicators.hv import HV

from optuna_nsma._advice.finding import Finding, about
from optuna_nsma._observations import EARLY_TRIALS

#: Progress is judged on at least this many of the latest trials. Tuned on tuning tasks.
_FEWEST_RECENT = 32
#: Or on this share of all, if that is more. Tuned.
_RECENT_SHARE = 0.3
#: A gain below this share of the way from an ordinary early result to the best is none. Tuned.
_SLIGHT = 0.04
# Measured there: as many trials again gain about this share of what the recent ones did.
_CARRY_OVER = 0.3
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
        volume = HV(ref_point=np.full(len(best), 2.0))
        now, before = (volume((each - best) / span) for each in (every, earlier))
        found = Progress(n_recent, 1 - before / now if now else 0.0, _SLIGHT)
    return None if found.has_levelled_off and n_recent < _FEWEST_RECENT else found


def progress(values: np.ndarray, *, is_hedged: bool) -> list[Finding]:
    if not (found := progress_of(values)):
        return []

    def amount(gain: float) -> str:
        return about(gain) if values.shape[1] == 1 else f"{about(100 * gain)}% of the hypervolume"

    count, hedge = found.n_recent, " This is only a rough guide here." * is_hedged
    gained = f"the last {count} trials gained {amount(found.gain) if found.gain > 0 else 'nothing'}"
    if not found.has_levelled_off:
        expected = f"Expect {amount(_CARRY_OVER * found.gain)} on average from another {count}"
        return [
            Finding(
                "improving",
                f"The study is still improving: {gained}. {expected}, and go on if that is "
                f"worth their cost.{hedge}",
            )
        ]
    expected = f"less than {amount(found.slight)}" if found.slight else "nothing"
    message = (
        f"The study has levelled off: {gained}. Another {count} would most likely gain {expected}. "
        f"Stop, or change the search space.{hedge}"
    )
    return [Finding("levelled-off", message)]
