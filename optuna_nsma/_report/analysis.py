"""One reading of a study, which its facts, findings and figures all come from."""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from optuna import Study

from optuna_nsma._adapters.study_fit import StudyFit, TooFewTrialsError, as_it_ran, ranked
from optuna_nsma._gp.fit import FIRST_STEPS, GP, fit
from optuna_nsma._history.entry import Entry
from optuna_nsma._history.inference import infer_domain
from optuna_nsma._history.result import Outcome, signs_of
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._observations import EARLY_TRIALS
from optuna_nsma._report.sweeps import importances
from optuna_nsma._space.boxes import make_box
from optuna_nsma._space.domain import Declaration
from optuna_nsma._support.process import own_settings

#: Advice needs this many results, and this many for each parameter. Chosen.
_FEWEST_RESULTS = 15
_RESULTS_PER_PARAMETER = 1.5
#: A suspect is this many deviations from what the other trials predict. Chosen.
_DEVIATIONS = 6.0
#: And this many times as far as any other trial is from its own prediction. Chosen.
_STANDS_OUT = 2.5
#: And further than this share of the way from the others' best to an ordinary early result. A true
#: new best seldom gains so much at once. Chosen.
_LEAST_SIZE = 0.6
#: A result is doubtful if it was typed, or is infinite. Any other must be the best, and differ from
#: the next by this share of the larger, as a stray zero or a slipped decimal point does. Chosen.
_OTHER_SIZE = 2 / 3
#: A poor result may be an edge or a penalty, unless it has this many neighbours this close.
_NEIGHBOURS = 3
_CLOSE = 0.05
#: The nearest trials, which are the ones that a suspect is tested against. It bounds the time.
_MAX_OTHERS = 200


class Suspect(NamedTuple):
    """A result that disagrees with its neighbours, as a slip in typing it would."""

    number: int
    objective: int
    result: float
    expected: float


class Analysis:
    """The study as it stands, and a model of it, less any suspects, if one can be fitted."""

    def __init__(self, study: Study, declared: Declaration | None) -> None:
        self.study = study
        self.declared = declared
        self.signs = signs_of(study)
        self.snapshot = snapshot = Store(study).read()
        self.domain = domain = infer_domain(snapshot, declared)
        ended = [e for e in snapshot.entries if e.outcome.ran_to_end and e.result.has_finite_values]
        self.n_results = sum(entry.observed or not domain.space for entry in ended)
        self.n_needed = max(_FEWEST_RESULTS, int(_RESULTS_PER_PARAMETER * len(domain.space)))
        self.fit: StudyFit | None = None
        self.suspects: list[Suspect] = []
        with own_settings(), suppress(TooFewTrialsError):
            self.fit = StudyFit(study, snapshot, declared)
            if self.n_results >= self.n_needed:
                self.suspects = _suspects(self.fit, snapshot)
            slips = {each.number for each in self.suspects}
            if slips:
                rest = Snapshot([entry for entry in snapshot.entries if entry.number not in slips])
                self.fit = StudyFit(study, rest, declared)
        if self.fit:
            #: As for `StudyFit`.
            self.judged = self.fit.judged
            self.recommended = self.fit.recommended_with_values
        else:
            usable = [*filter(self._is_usable, ended)]
            judged = (
                np.reshape([e.result.values for e in usable], (-1, len(self.signs))) * self.signs
            )
            self.judged = {entry.number: row for entry, row in zip(usable, judged, strict=True)}
            self.recommended = [as_it_ran(e, domain) for e in ranked(usable, judged, self.signs)]

    def _is_usable(self, entry: Entry) -> bool:
        if not (entry.outcome is Outcome.COMPLETE and entry.result.surely_feasible):
            return False
        if not self.declared:
            return True
        box = make_box(self.domain)
        is_inside = self.declared.covers(entry.params, is_rounded=True)
        return is_inside and box.admits(box.within_bounds(entry.point_in(self.domain)))

    @cached_property
    def importances(self) -> dict[str, float]:
        with own_settings():
            return importances(self.fit) if self.fit else {}


def _suspects(model: StudyFit, snapshot: Snapshot) -> list[Suspect]:
    """Find the results that look like slips: at most one for each objective."""
    found = []
    for objective, (gp, rows) in enumerate(zip(model.gps, model.rows, strict=True)):
        posterior = gp.posterior
        y = gp.warp.forward(gp.sample.values)
        misses = np.abs(y - posterior.leave_one_out_means())
        most_surprising = int((misses / posterior.leave_one_out_deviations()).argmax())
        for row in dict.fromkeys([int(y.argmin()), most_surprising]):
            number = int(model.data.numbers[rows[row]])
            if number not in model.results:
                continue
            result = model.results[number][objective]
            sign = model.signs[objective]
            expected = _expected_instead(gp, row, snapshot[number].is_listed or np.isinf(result))
            if expected is not None:
                found.append(Suspect(number, objective, result, float(sign * expected)))
                break
    return found


def _expected_instead(gp: GP, row: int, is_doubtful: bool) -> float | None:
    """What a GP fitted without ``row`` predicts there, if the result is far from that."""
    sample = gp.sample
    value = gp.sample.values[row]
    distances = np.abs(sample.x - sample.x[row]).max(axis=1)
    nearest = np.argsort(distances, kind="stable")
    others = sample.take(np.sort(nearest[nearest != row][:_MAX_OTHERS]))
    if len(others.x) <= _NEIGHBOURS:
        return None
    values = np.delete(sample.values, row)
    least = _LEAST_SIZE * (np.median(values[:EARLY_TRIALS]) - values.min())
    has_company = (distances < _CLOSE).sum() > _NEIGHBOURS
    lead = values.min() - value
    is_other_size = lead > _OTHER_SIZE * max(abs(value), abs(values.min()))
    if not ((lead > least and (is_doubtful or is_other_size)) or (is_doubtful and has_company)):
        return None
    rest = fit(others, gp.prior, None, FIRST_STEPS)
    own = sample.take(np.array([row])).warped(rest.warp)
    [mean], [variance], *_ = rest.posterior.moments(own.x)
    deviation = np.sqrt(variance + rest.posterior.noise + own.variances[0])
    surprise = abs(own.values[0] - mean) / deviation
    misses = rest.warped.values - rest.posterior.leave_one_out_means()
    usual = np.abs(misses / rest.posterior.leave_one_out_deviations()).max()
    [expected] = rest.warp.backward(np.array([mean]))
    is_far = abs(value - expected) > least and surprise > max(_DEVIATIONS, _STANDS_OUT * usual)
    return expected if is_far else None
