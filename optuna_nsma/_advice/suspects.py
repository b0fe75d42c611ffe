"""Finds a result that disagrees with its neighbours, as a slip in typing it would."""

import numpy as np

from optuna_nsma._adapters.study_fit import StudyFit
from optuna_nsma._advice.finding import Finding, about
from optuna_nsma._gp.fit import FIRST_STEPS, GP, fit
from optuna_nsma._gp.likelihood import Sample

#: A suspect is this many deviations from what the other trials predict. Chosen.
_DEVIATIONS = 6.0
#: And this many times as far as any other trial is from its own prediction. Chosen.
_STANDS_OUT = 2.5
#: And this share of the way from the others' best to their median, or else it does no harm.
_LEAST_SIZE = 0.25
#: A poor result may be an edge or a penalty, unless it has this many neighbours this close.
_NEIGHBOURS, _CLOSE = 3, 0.05
#: The nearest trials, which are the ones that a suspect is tested against. It bounds the time.
_MAX_OTHERS = 200


def suspects(study: StudyFit, objectives: list[str]) -> dict[int, Finding]:
    """At most one for each objective, by trial number."""
    found = {}
    for objective, (gp, rows) in enumerate(zip(study.gps, study.rows, strict=True)):
        sign, name = study.signs[objective], objectives[objective]
        posterior, y = gp.posterior, gp.warp.forward(gp.sample.values)
        surprises = (
            np.abs(y - posterior.leave_one_out_means()) / posterior.leave_one_out_deviations()
        )
        for row in dict.fromkeys([int(y.argmin()), int(surprises.argmax())]):
            number = int(study.data.numbers[rows[row]])
            if number in study.results and (instead := _expected_instead(gp, row)) is not None:
                told = about(study.results[number][objective], 4)
                expected = about(sign * instead, 3)
                message = (
                    f"The result{name} of trial {number}, {told}, disagrees with its neighbours, "
                    f"which suggest about {expected}. To repeat it, call "
                    f"study.enqueue_trial(study.trials[{number}].params). If it is a mistake, "
                    f"correct it with add_results, or call withdraw(study, [{number}]). "
                    "The other findings leave it out."
                )
                found[number] = Finding("suspect", message)
                break
    return found


def _expected_instead(gp: GP, row: int) -> float | None:
    """What a GP fitted without ``row`` predicts there, if the result is far from that."""
    sample = gp.sample
    distances = np.abs(sample.x - sample.x[row]).max(axis=1)
    nearest = np.argsort(distances, kind="stable")
    others = sample.take(np.sort(nearest[nearest != row][:_MAX_OTHERS]))
    value, has_company = sample.values[row], (distances < _CLOSE).sum() > _NEIGHBOURS
    if len(others.x) <= _NEIGHBOURS or not (value < others.values.min() or has_company):
        return None
    rest = fit(others, gp.prior, None, FIRST_STEPS)
    own: Sample = sample.take(np.array([row])).warped(rest.warp)
    [mean], [variance], *_ = rest.posterior.moments(own.x)
    error = 0.0 if own.errors is None else own.errors[0]
    surprise = abs(own.values[0] - mean) / np.sqrt(variance + rest.posterior.noise + error**2)
    misses = rest.warped.values - rest.posterior.leave_one_out_means()
    usual = np.abs(misses / rest.posterior.leave_one_out_deviations()).max()
    [expected] = rest.warp.backward(np.array([mean]))
    is_large = abs(value - expected) > _LEAST_SIZE * (
        np.median(others.values) - others.values.min()
    )
    return expected if is_large and surprise > max(_DEVIATIONS, _STANDS_OUT * usual) else None
