"""Tests a study's best settings against a baseline, on seeds or splits that it never used."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from optuna import Study
from scipy.special import stdtrit
from tqdm.auto import tqdm

from optuna_nsma._history.confirmations import Confirmation, Scores
from optuna_nsma._history.store import Store
from optuna_nsma._report.analysis import Analysis
from optuna_nsma._report.facts import best_settings
from optuna_nsma._support.checks import checked_int
from optuna_nsma._support.notes import logger
from optuna_nsma.model import _declaration_of

#: More finalists would cost more scores, and widen the interval.
_FINALISTS = 3
_CONFIDENCE = 0.95


def confirm(
    study: Study,
    evaluate: Callable[[dict[str, Any], int], float],
    baseline: Mapping[str, Any],
    *,
    repeats: int = 10,
    resume: bool = True,
    show_progress_bar: bool = True,
) -> Confirmation:
    """Test whether the study's best settings really beat ``baseline``.

    The best of many trials flatters itself, since it was picked on the data that scored it. This
    scores the three best distinct settings and the baseline afresh, and compares them repeat by
    repeat. The interval is Student's, with Bonferroni's correction for the finalists. The result
    is kept with the study, and the report of `explain` then leads with it.

    Args:
        study: A study with one objective.
        evaluate: Called as ``evaluate(params, repeat)``, with ``repeat`` from 0 up. It scores the
            settings as the objective does, on a seed or a split that ``repeat`` decides and that
            the study never used. Splits of the same few rows are not independent, so the interval
            then holds only for those rows.
        baseline: The settings to beat. They are passed on as they are, so ``{}`` can stand for a
            library's defaults.
        repeats: How many times each is scored; 2 or more.
        resume: Each score is stored at once. After an error or Ctrl-C, the next call goes on from
            there. Give False to start again, if ``evaluate`` now measures something else.
        show_progress_bar: Whether to show one.

    Raises:
        ValueError: The study has several objectives or no result, or a score is not finite.

    Examples:
        >>> def evaluate(params, repeat):
        ...     return (params.get("x", 0) - 2 + repeat / 100) ** 2
        >>> round(confirm(study, evaluate, baseline={}, show_progress_bar=False).gain)
        4
    """
    if not isinstance(study, Study):
        raise TypeError(f"confirm takes an Optuna study, not {study!r}.")
    if not callable(evaluate):
        raise TypeError(f"evaluate must be a function of params and repeat, not {evaluate!r}.")
    if not isinstance(baseline, Mapping):
        raise TypeError(f"baseline must be a dict of settings, not {baseline!r}.")
    repeats = checked_int("repeats", repeats, 2)
    if len(study.directions) > 1:
        raise ValueError(
            f"confirm compares one objective, and this study has {len(study.directions)}."
        )
    analysis = Analysis(study, _declaration_of(study))
    finalists = [each.trial for each in best_settings(analysis)[:_FINALISTS]]
    if not finalists:
        raise ValueError("The study has no complete and feasible trial to confirm.")
    scores = Scores(Store(study))
    if not resume:
        scores.start_anew()
    settings = [baseline, *(trial.params for trial in finalists)]
    table = _scored(evaluate, settings, repeats, scores, show_progress_bar)

    gains = analysis.signs[0] * (table[0] - table[1:])
    best = int(gains.mean(axis=1).argmax())
    gain = float(gains[best].mean())
    error = gains[best].std(ddof=1) / math.sqrt(repeats)
    margin = float(error * stdtrit(repeats - 1, 1 - (1 - _CONFIDENCE) / 2 / len(finalists)))
    result = Confirmation(
        params=dict(finalists[best].params),
        gain=gain,
        interval=(gain - margin, gain + margin),
        trial=finalists[best].number,
        finalists=tuple(trial.number for trial in finalists),
        repeats=repeats,
        varied=bool(np.ptp(table, axis=1).any()),
    )
    scores.finish(result)
    return result


def _scored(
    evaluate: Callable[[dict[str, Any], int], float],
    settings: list[Mapping[str, Any]],
    repeats: int,
    scores: Scores,
    show_progress_bar: bool,
) -> np.ndarray:
    """A row of scores for each of ``settings``. Those that ``scores`` lacks are run, and stored."""
    cases = [(params, repeat) for repeat in range(repeats) for params in settings]
    n_stored = sum(scores.get(*case) is not None for case in cases)
    if n_stored:
        logger.warning(
            "confirm goes on from the %d scores of an unfinished check. If evaluate now measures "
            "something else, give resume=False.",
            n_stored,
        )
    with tqdm(cases, "confirm", disable=not show_progress_bar) as bar:
        for params, repeat in bar:
            if scores.get(params, repeat) is None:
                scores.add(params, repeat, _checked(evaluate(dict(params), repeat), params, repeat))
    return np.reshape([scores.get(*case) for case in cases], (repeats, len(settings))).T


def _checked(score: Any, params: Mapping[str, Any], repeat: int) -> float:
    is_number = hasattr(score, "__float__") and not getattr(score, "ndim", 0)
    if is_number and math.isfinite(score):
        return float(score)
    raise (ValueError if is_number else TypeError)(
        f"evaluate must return a finite number, but gave {score!r} for {dict(params)!r} in repeat "
        f"{repeat}. The scores so far are kept."
    )
