"""Gathers the findings of a study, the most useful first."""

import numpy as np
from optuna import Study
from scipy.stats import rankdata

from optuna_nsma._adapters.study_fit import StudyFit, TooFewTrialsError
from optuna_nsma._advice.assumptions import assumptions
from optuna_nsma._advice.cost import costs
from optuna_nsma._advice.failures import failures
from optuna_nsma._advice.finding import Finding
from optuna_nsma._advice.noise import noise
from optuna_nsma._advice.parameters import Sweeps, no_effects, range_edges
from optuna_nsma._advice.prior import fitting_prior
from optuna_nsma._advice.progress import progress
from optuna_nsma._advice.suspects import suspects
from optuna_nsma._gp.fit import GP
from optuna_nsma._history.inference import infer_domain
from optuna_nsma._history.observe import observe
from optuna_nsma._history.result import Outcome, signs_of
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._knowledge.notices import last_prior
from optuna_nsma._space.box import Box
from optuna_nsma._space.declaration import Declaration
from optuna_nsma._space.domain import Domain
from optuna_nsma._support.process import own_settings

#: Advice on parameters needs this many results. Chosen.
_FEWEST_RESULTS = 15
#: And this many for each parameter. Chosen.
_RESULTS_PER_PARAMETER = 1.5
# Chosen. Left-out predictions must agree this well in rank with the results.
_LEAST_AGREEMENT = 0.5
_ORDER = [
    "suspect",
    "left-out",
    "failures",
    "weak-model",
    "range-edge",
    "noise",
    "improving",
    "levelled-off",
    "slow-trials",
    "cheaper-trial",
    "no-effect",
    "assumption",
    "prior",
]


def findings_of(
    study: Study,
    declared: Declaration | None,
    has_prior: bool,
    cost_name: str | None,
    fit: StudyFit | None,
) -> list[Finding]:
    """``fit`` is of this study, if one is at hand."""
    snapshot = Store(study).read()
    domain = infer_domain(snapshot, declared)
    found = assumptions(snapshot.entries) + _failures(snapshot, domain, signs_of(study))
    if not (has_prior or last_prior(snapshot)):
        found += fitting_prior(domain.space)
    n_results = sum(
        e.outcome.ran_to_end and (e.observed or not domain.space) and e.result.has_finite_values
        for e in snapshot.entries
    )
    needed = max(_FEWEST_RESULTS, int(_RESULTS_PER_PARAMETER * len(domain.space)))
    if n_results < needed:
        message = (
            f"There are too few trials to say much: {n_results} with a result, and a model "
            f"needs at least {needed}. Run more."
        )
        found.append(Finding("weak-model", message))
    elif not domain.space:
        found.append(Finding("weak-model", "No parameter varies, so there is nothing to model."))
    else:
        failing = {name for each in found if each.kind == "failures" for name in each.parameters}
        found += _modelled(study, snapshot, declared, cost_name, fit, failing)
    return sorted(found, key=lambda finding: _ORDER.index(finding.kind))


def _modelled(
    study: Study,
    snapshot: Snapshot,
    declared: Declaration | None,
    cost_name: str | None,
    fit: StudyFit | None,
    failing: set[str],
) -> list[Finding]:
    """A result that looks like a slip is named, and the rest is found without it."""
    try:
        fit = fit or StudyFit(study, declared)
    except TooFewTrialsError:
        return [Finding("weak-model", "An objective has fewer than two results. Measure it more.")]
    with own_settings():
        found = suspects(fit, _objective_names(study))
    if found:
        fit = StudyFit(study, declared, without=found)
    findings = [*found.values()]
    if fit.left_out:
        advice = (
            "If they are valid, correct their parameters with add_results, or widen the limits."
        )
        findings.append(
            Finding("left-out", f"recommend() leaves out {fit.left_out_in_words}. {advice}")
        )
    with own_settings():
        findings += costs(fit, snapshot.entries, cost_name)
        return findings + _from_the_model(study, snapshot, fit, failing)


def _objective_names(study: Study) -> list[str]:
    """For each, the words that say which is meant: none, if there is only one."""
    count = len(study.directions)
    names = study.metric_names or [f"objective {index}" for index in range(count)]
    return [f" of {name!r}" for name in names] if count > 1 else [""]


def _failures(snapshot: Snapshot, domain: Domain, signs: np.ndarray) -> list[Finding]:
    if not domain.space:  # no trial has run to its end, so the space is not known
        return failures([entry for entry in snapshot.entries if entry.finished], domain)
    if not any(entry.observed for entry in snapshot.entries):
        return []
    _, entries = observe(snapshot.ended(domain, None), domain, Box(domain), signs)
    return failures([entry for entry in entries if entry.finished], domain)


def _from_the_model(
    study: Study, snapshot: Snapshot, fit: StudyFit, failing: set[str]
) -> list[Finding]:
    names = _objective_names(study)
    noises = [noise(fit, objective, name) for objective, name in enumerate(names)]
    found = [finding for each in noises for finding in each]
    agreement, name = min(zip(map(_agreement, fit.gps), names, strict=True))
    if not any(np.ptp(gp.sample.values) for gp in fit.gps):
        message = (
            "Every trial has the same result, so nothing can be learnt. Check that the "
            "objective uses its parameters."
        )
        return [Finding("weak-model", message)]
    if is_weak := agreement < _LEAST_AGREEMENT:
        message = (
            f"The model predicts left-out results{name} poorly (rank correlation "
            f"{agreement:.2f}), so advice on "
            "single parameters is withheld. Run more trials, vary fewer parameters, or make "
            "results less noisy."
        )
        found.append(Finding("weak-model", message))
    elif (sweeps := Sweeps(fit)).best:
        found += range_edges(sweeps) + no_effects(sweeps, failing)
    else:
        message = "No trial is complete, feasible and allowed, so there is no best result to study."
        found.append(Finding("weak-model", message))
    return found + progress(_history(snapshot, fit, [*map(bool, noises)]), is_hedged=is_weak)


def _agreement(gp: GP) -> float:
    """Ties count for nothing, so a plateau does not weaken it."""
    values, predicted = gp.sample.values, gp.posterior.leave_one_out_means()
    ranks = rankdata(values) - (len(values) + 1) / 2
    if not ranks.any():
        return 1.0
    return float(ranks[np.argsort(predicted, kind="stable")] @ np.sort(ranks) / (ranks @ ranks))


def _history(snapshot: Snapshot, fit: StudyFit, is_noisy: list[bool]) -> np.ndarray:
    """Each finished trial's values if it could be the best. Under noise, the model's for it."""
    finished = [e for e in snapshot.entries if e.finished and e.outcome is not Outcome.WITHDRAWN]
    values = np.full((len(finished), len(fit.signs)), np.nan)
    rows = [
        row
        for row, e in enumerate(finished)
        if e.number in fit.points and e.outcome is Outcome.COMPLETE and e.result.feasible
    ]
    if rows:
        predicted, _ = fit.predict(
            fit.encoder.box.encode([fit.points[finished[r].number] for r in rows])
        )
        values[rows] = fit.signs * np.where(
            is_noisy, predicted, [finished[r].result.values for r in rows]
        )
    return np.where(np.isfinite(values), values.clip(-1e300, 1e300), np.nan)
