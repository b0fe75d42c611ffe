"""Gathers the findings of a study, the most useful first."""

from typing import NamedTuple

import numpy as np
from optuna import Study
from scipy.stats import rankdata

from optuna_nsma._adapters.study_fit import StudyFit, TooFewTrialsError
from optuna_nsma._advice.assumptions import assumptions
from optuna_nsma._advice.cost import costs
from optuna_nsma._advice.edges import edges
from optuna_nsma._advice.failures import failures
from optuna_nsma._advice.finding import Finding
from optuna_nsma._advice.no_effect import no_effects
from optuna_nsma._advice.noise import noise
from optuna_nsma._advice.prior import prior_findings
from optuna_nsma._advice.progress import progress
from optuna_nsma._advice.suspects import suspects
from optuna_nsma._advice.sweeps import Sweeps
from optuna_nsma._advice.vetting import Vetting, given_parameters
from optuna_nsma._gp.fit import GP
from optuna_nsma._history.costs import unpriced
from optuna_nsma._history.entry import Entry
from optuna_nsma._history.inference import infer_domain, notes_on_declared_ranges
from optuna_nsma._history.observe import observe
from optuna_nsma._history.result import Outcome, signs_of
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._space.box import Box
from optuna_nsma._space.declaration import Declaration
from optuna_nsma._space.domain import Domain
from optuna_nsma._support.notes import Note
from optuna_nsma._support.process import own_settings

#: Advice on parameters needs this many results. Chosen.
_FEWEST_RESULTS = 15
#: And this many for each parameter. Chosen.
_RESULTS_PER_PARAMETER = 1.5
#: Left-out predictions must agree this well in rank with the results. Chosen.
_LEAST_AGREEMENT = 0.5


class Setup(NamedTuple):
    """What the study's sampler was given, as far as advice depends on it."""

    declared: Declaration | None
    has_prior: bool
    #: Where trials' costs are read, if they are.
    cost_name: str | None


def findings_of(study: Study, setup: Setup, fit: StudyFit | None) -> list[Finding]:
    """``fit`` is of this study, if one is at hand."""
    snapshot = Store(study).read()
    domain, names = infer_domain(snapshot, setup.declared), _objective_names(study)
    ended, notes = _read(study, snapshot, domain, setup)
    with own_settings():
        fit, doubts = _trusted_fit(study, snapshot, domain, setup, fit)
        best = [fit.points[trial.number] for trial in fit.recommended_with_values] if fit else []
        given = given_parameters(snapshot.entries) | {*Store(study).fixed_params(), *domain.pinned}
        vetting = Vetting(best[: 1 if len(names) == 1 else None], given)
        vetting.tell(*(each for each in doubts if each.kind != "weak-model"))
        failures(ended, domain, vetting)
        vetting.tell(*(each for each in doubts if each.kind == "weak-model"))
        if fit:
            _from_the_model(fit, snapshot, names, setup, vetting)
            notes += [Note.SHARED_ERRORS.text] * any(gp.refutes_errors for gp in fit.gps)
    vetting.tell(*assumptions(notes))
    vetting.tell(*prior_findings(snapshot, domain.space, setup.has_prior))
    return vetting.findings


def _read(
    study: Study, snapshot: Snapshot, domain: Domain, setup: Setup
) -> tuple[list[Entry], list[str]]:
    """The finished trials that say something of their points, and what is unclear in the study."""
    entries = [entry for entry in snapshot.entries if entry.outcome is not Outcome.WITHDRAWN]
    notes = notes_on_declared_ranges(snapshot, setup.declared)
    if domain.space and any(entry.observed for entry in entries):
        ended, by_example = snapshot.ended(domain, None), Store(study).reports_examples(snapshot)
        data, entries = observe(ended, domain, Box(domain), signs_of(study), by_example=by_example)
        notes += data.guesses
    if overdue := [entry.number for entry in snapshot.overdue(None) if not entry.is_listed]:
        notes.append(Note.OVERDUE.about("trial", overdue))
    if numbers := unpriced(snapshot.entries, setup.cost_name):
        notes.append(Note.BAD_COST.about("trial", numbers))
    return [entry for entry in entries if entry.finished], notes


def _trusted_fit(
    study: Study, snapshot: Snapshot, domain: Domain, setup: Setup, fit: StudyFit | None
) -> tuple[StudyFit | None, list[Finding]]:
    """The model to advise by, if there is one, and any findings that cast doubt on the results."""
    n_results = sum(
        e.outcome.ran_to_end and (e.observed or not domain.space) and e.result.has_finite_values
        for e in snapshot.entries
    )
    needed = max(_FEWEST_RESULTS, int(_RESULTS_PER_PARAMETER * len(domain.space)))
    if n_results < needed:
        count = f"{n_results} with a result, and a model needs at least {needed}"
        return None, _weak(f"There are too few trials to say much: {count}. Run more.")
    if not domain.space:
        return None, _weak("No parameter varies, so there is nothing to model.")
    try:
        fit = fit or StudyFit(study, setup.declared)
    except TooFewTrialsError:
        return None, _weak("An objective has fewer than two results. Measure it more.")
    if not any(np.ptp(gp.sample.values) for gp in fit.gps):
        remedy = "Check that the objective uses its parameters."
        return None, _weak(f"Every trial has the same result, so nothing can be learnt. {remedy}")
    if slips := suspects(fit, _objective_names(study)):
        fit = StudyFit(study, setup.declared, without=slips)
    if fit.changed_at:
        return None, [_changed_objective(fit.changed_at)]
    findings = [*slips.values()]
    if fit.left_out:
        remedy = (
            "If they are valid, correct their parameters with add_results, or widen the limits."
        )
        message = f"recommend() leaves out {fit.left_out_in_words}. {remedy}"
        findings.append(Finding("left-out", message))
    return fit, findings


def _changed_objective(number: int) -> Finding:
    message = (
        f"The objective seems to have changed at about trial {number}: from there on, results "
        "disagree with earlier ones at similar settings. NSMABatchSampler goes on from there, and "
        f"uses the earlier trials as it would source_studies. {Note.CHANGED.remedy}"
    )
    return Finding("changed-objective", message)


def _weak(message: str) -> list[Finding]:
    return [Finding("weak-model", message)]


def _objective_names(study: Study) -> list[str]:
    """For each, the words that say which is meant: none, if there is only one."""
    count = len(study.directions)
    names = study.metric_names or [f"objective {index}" for index in range(count)]
    return [f" of {name!r}" for name in names] if count > 1 else [""]


def _from_the_model(
    fit: StudyFit, snapshot: Snapshot, names: list[str], setup: Setup, vetting: Vetting
) -> None:
    agreement, worst = min(zip(map(_agreement, fit.gps), names, strict=True))
    sweeps = None
    if agreement < _LEAST_AGREEMENT:
        message = (
            f"The model predicts left-out results{worst} poorly (rank correlation "
            f"{agreement:.2f}), so it gives no advice on single parameters. Run more trials, vary "
            "fewer parameters, or make results less noisy."
        )
        vetting.tell(*_weak(message))
    elif not vetting.recommended:
        message = "No trial is complete, feasible and allowed, so there is no best result to study."
        vetting.tell(*_weak(message))
    else:
        edges(sweeps := Sweeps(fit), vetting)
    noises = [noise(fit, objective, name) for objective, name in enumerate(names)]
    vetting.tell(*(finding for each in noises for finding in each))
    vetting.tell(*progress(fit, snapshot, [*map(bool, noises)]))
    vetting.tell(*costs(fit, snapshot.entries, setup.cost_name))
    if sweeps:
        no_effects(sweeps, vetting)


def _agreement(gp: GP) -> float:
    """The rank correlation of left-out predictions with the results. Ties count for nothing."""
    values, predicted = gp.sample.values, gp.posterior.leave_one_out_means()
    ranks = rankdata(values) - (len(values) + 1) / 2
    if not ranks.any():
        return 1.0
    return float(ranks[np.argsort(predicted, kind="stable")] @ np.sort(ranks) / (ranks @ ranks))
