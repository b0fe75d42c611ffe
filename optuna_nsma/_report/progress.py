"""What the latest trials gained, and whether the best of them may owe its place to luck."""

from dataclasses import dataclass

import moocore
import numpy as np

from optuna_nsma._adapters.study_fit import StudyFit
from optuna_nsma._observations import EARLY_TRIALS
from optuna_nsma._report.analysis import Analysis
from optuna_nsma._report.finding import Vetting
from optuna_nsma._support.words import about

#: A search has levelled off if its last third, and at least this many trials, gained little.
_FEWEST_FLAT = 20
#: It is improving if its last sixth, or this many trials if that is more, gained more than little.
_FEWEST_RECENT = 8
#: Little is this share of the way from an ordinary early result to the best. Tuned.
_SLIGHT = 0.04
#: Where results are rough, the next trial may be lucky, and the last may have been. So a search has
#: levelled off only if the model's usual miss near the best is under this share of that way, and
#: is improving only if its gain is this many such misses. Tuned on live fits.
_SMOOTH = 0.12
_CLEAR_GAIN = 6
#: Fewer results that count show no trend. Chosen.
_FEWEST_COUNTED = 15
#: With more objectives than this, a hypervolume takes too long.
_MAX_OBJECTIVES = 5
#: A hypervolume reaches this many times as far from the best as an ordinary early result is.
_REFERENCE = 2.0


@dataclass(frozen=True)
class History:
    """``values`` (N, m) of the finished trials, to be minimised. NaN where one does not count."""

    values: np.ndarray

    @classmethod
    def of(cls, analysis: Analysis) -> "History":
        none = np.full(len(analysis.signs), np.nan)
        ended = (e for e in analysis.snapshot.entries if e.finished and not e.is_withdrawn)
        values = np.reshape([analysis.judged.get(e.number, none) for e in ended], (-1, len(none)))
        return cls(np.where(np.isfinite(values), values.clip(-1e300, 1e300), np.nan))

    @property
    def counted(self) -> np.ndarray:
        return self.values[~np.isnan(self.values).any(axis=1)]

    @property
    def slight(self) -> float:
        """The most that a gain can be, and not count."""
        if self.values.shape[1] > 1:
            return _SLIGHT
        # The median might be a penalty, which is no ordinary result.
        ordinary = np.quantile(self.counted[:EARLY_TRIALS], 0.25, method="higher")
        return _SLIGHT * float(ordinary - self.counted.min())

    def gain(self, n_last: int) -> float | None:
        """What the last trials gained: with several objectives, as a share of the hypervolume."""
        every = self.counted
        earlier = History(self.values[:-n_last]).counted
        if not len(earlier) or every.shape[1] > _MAX_OBJECTIVES:
            return None
        if every.shape[1] == 1:
            return float(earlier.min() - every.min())
        best = every.min(axis=0)
        ordinary = np.median(every[:EARLY_TRIALS], axis=0)
        span = np.where(ordinary > best, ordinary - best, 1.0)
        reference = [_REFERENCE] * len(best)
        now, before = (
            moocore.hypervolume(((each - best) / span).clip(max=_REFERENCE), ref=reference)
            for each in (every, earlier)
        )
        return max(1 - before / now, 0.0) if now else 0.0


def gain_in_words(analysis: Analysis, gain: float) -> str:
    amount = about(gain) if gain > 0 else "nothing"
    if gain > 0 and len(analysis.signs) > 1:
        amount = f"{about(100 * gain)}% of all that the best trade-offs cover"
    is_noisy = analysis.fit and any(analysis.fit.noises)
    return f"gained {amount}, with luck allowed for" if is_noisy else f"gained {amount}"


def _usual_misses(fit: StudyFit, best: np.ndarray) -> np.ndarray:
    """How far each objective's left-out predictions miss, near its ``best`` value."""
    misses = []
    for gp, value in zip(fit.gps, best[:, None], strict=True):
        missed = gp.warp.backward(gp.warp.forward(value) + gp.posterior.residual_near_best())
        misses.append((missed - value).item())
    return np.array(misses)


def trend(analysis: Analysis, fit: StudyFit, vetting: Vetting) -> None:
    """Tell if the search has clearly levelled off, or is clearly improving. Often it is neither."""
    history = History.of(analysis)
    units = f"{vetting.terms.unit}s"
    if len(history.counted) < _FEWEST_COUNTED:
        return
    best = history.counted.min(axis=0)
    way = np.median(history.counted[:EARLY_TRIALS], axis=0) - best
    misses = _usual_misses(fit, best)
    roughness = float(np.divide(misses, way, out=np.zeros(len(way)), where=way > 0).max())
    least_gain = max(history.slight, _CLEAR_GAIN * (misses[0] if len(way) == 1 else roughness))
    n_flat = max(_FEWEST_FLAT, len(history.values) // 3)
    n_recent = max(_FEWEST_RECENT, len(history.values) // 6)
    flat, recent = history.gain(n_flat), history.gain(n_recent)
    if flat is not None and flat <= history.slight and roughness < _SMOOTH:
        message = (
            f"The search has levelled off: the last {n_flat} {units} "
            f"{gain_in_words(analysis, flat)}. More {units} may yet find better. If they are dear, "
            "stop, or change the ranges."
        )
        vetting.tell("levelled-off", message, n_trials=n_flat, gain=flat)
    elif recent is not None and recent > least_gain:
        message = (
            f"The search is still improving: the last {n_recent} {units} "
            f"{gain_in_words(analysis, recent)}. Gains usually shrink, so go on if a part of that "
            f"is worth as many {units} again."
        )
        vetting.tell("improving", message, n_trials=n_recent, gain=recent)


def noise(fit: StudyFit, objective: int, of_name: str, vetting: Vetting) -> None:
    """Tell how large the noise is, if it could have decided which trial is the best."""
    gp = fit.gps[objective]
    sign = fit.signs[objective]
    terms = vetting.terms
    trials = [t for t in fit.recommended if np.isfinite(t.values).all()]
    level = fit.noises[objective]
    if not (trials and level):
        return
    chosen = min(trials, key=lambda trial: fit.judged[trial.number][objective])
    mean = float(fit.judged[chosen.number][objective])
    low, high = gp.warp.backward(gp.warp.forward(np.array([mean])) + np.array([-level, level]))
    deviation = float(high - low) / 2  # a search keeps near its lucky trials, so this errs low
    message = (
        f"Results{of_name} are noisy: near the best, those of similar settings vary by about "
        f"{about(deviation)} or more (one deviation). "
    )
    if of_name:
        message += "Smaller differences between the best trade-offs may be luck."
    else:
        values = np.array([sign * trial.value for trial in trials])
        n_rivals = int((values <= values.min() + 2 * np.sqrt(2) * deviation).sum()) - 1
        if not n_rivals:
            return
        luckiest = trials[values.argmin()]
        digits = int(np.clip(2 + np.log10(abs(mean) / deviation + 1), 3, 12))
        message += (
            f"The best result, {about(luckiest.values[0], digits)} in "
            f"{terms.named(luckiest.number)}, cannot be told from the next "
            f"{n_rivals if n_rivals > 1 else 'one'}. The model expects most of "
            f"{terms.named(chosen.number)}: {about(sign * mean, digits)}."
        )
    vetting.tell("noise", message, objective=objective, deviation=deviation, trial=chosen.number)
