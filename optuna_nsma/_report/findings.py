"""Gathers the findings of a study, the most useful first."""

from collections.abc import Sequence

import numpy as np

from optuna_nsma._adapters.reading import notes_on_study, read_study
from optuna_nsma._adapters.study_fit import StudyFit
from optuna_nsma._gp.fit import GP
from optuna_nsma._history.entry import Entry
from optuna_nsma._history.inference import fixed_parameters
from optuna_nsma._history.store import Store
from optuna_nsma._knowledge.library import last_prior, recognised
from optuna_nsma._report.analysis import Analysis
from optuna_nsma._report.cost import costs
from optuna_nsma._report.edges import edges
from optuna_nsma._report.failures import failures
from optuna_nsma._report.finding import Finding, Vetting
from optuna_nsma._report.progress import noise, trend
from optuna_nsma._report.sweeps import Sweeps, no_effects
from optuna_nsma._space.box import Box
from optuna_nsma._space.scales import LABEL_WORDS, words_in
from optuna_nsma._support.notes import Note, Remark
from optuna_nsma._support.process import load, own_settings
from optuna_nsma._support.words import Terms, about, listed, listed_items, quoted, shown

#: Left-out predictions must agree this well in rank with the results. Chosen.
_LEAST_AGREEMENT = 0.5


def findings_of(
    analysis: Analysis, names: list[str], terms: Terms, cost_name: str | None, has_prior: bool
) -> list[Finding]:
    """Gather the findings of a study, the most useful first.

    ``names`` are the objectives'. ``cost_name`` and ``has_prior`` are the study's sampler's.
    """
    study = analysis.study
    snapshot = analysis.snapshot
    domain = analysis.domain
    fit = analysis.fit
    of_each = [f" of {quoted(name)}" for name in names] if len(names) > 1 else [""]
    best = [fit.points[trial.number] for trial in analysis.recommended] if fit else []
    given = _given_parameters(snapshot.entries) | {*Store(study).fixed_params(), *domain.pinned}
    given |= {name for name in domain.space if words_in(name) & LABEL_WORDS}
    vetting = Vetting(terms, best[:1] if len(names) == 1 else best, given)
    with own_settings():
        data = fit.data if fit else None
        if data is None and domain.space and any(entry.observed for entry in snapshot.entries):
            data = read_study(study, snapshot, domain, Box(domain)).data
        _doubts(analysis, of_each, vetting)
        # The reading has left out failures that their points did not cause.
        numbers = set(data.numbers.tolist()) if data else set()
        ended = [e for e in snapshot.entries if e.finished and not e.is_withdrawn]
        failures([e for e in ended if e.number in numbers] if data else ended, domain, vetting)
        weakness = _weakness(analysis, terms)
        if weakness:
            vetting.tell("weak-model", weakness, n_results=analysis.n_results)
        elif fit and not fit.changed_at:
            _from_the_model(analysis, fit, of_each, cost_name, vetting)
    if terms.has_sampler:
        assumptions(analysis, data.guesses if data else [], cost_name, vetting)
        prior(analysis, has_prior, vetting)
    return vetting.findings


def _given_parameters(entries: Sequence[Entry]) -> set[str]:
    """The parameters that the user enqueues for most trials, leaving others to the sampler.

    Such a value is a circumstance, like the day's humidity, and cannot be chosen.
    """
    observed = [entry for entry in entries if entry.observed]
    partly = [e.enqueued.keys() for e in observed if e.trial.params.keys() - e.enqueued.keys()]
    names = {name for each in partly for name in each}
    return {name for name in names if 2 * sum(name in each for each in partly) > len(observed)}


def _doubts(analysis: Analysis, of_each: list[str], vetting: Vetting) -> None:
    """Tell which results do not count."""
    fit = analysis.fit
    terms = vetting.terms
    if fit and fit.changed_at:
        message = (
            f"The objective seems to have changed at about {terms.named(fit.changed_at)}: from "
            "there on, results disagree with earlier ones at similar settings. This report is of "
            f"the later ones. {terms.if_changed}"
        )
        vetting.tell("changed-objective", message, trial=fit.changed_at)
    for number, objective, result, expected in analysis.suspects:
        message = (
            f"The result{of_each[objective]} of {terms.named(number)}, {shown(result, 4)}, "
            f"disagrees with its neighbours, which suggest about {about(expected, 3)}. "
            f"{terms.if_slip(number)} The rest of this report leaves it out."
        )
        vetting.tell("suspect", message, trial=number, result=result, expected=expected)
    if fit and fit.left_out:
        trials = listed_items(terms.unit, fit.left_out, terms.label)
        message = (
            f"The best {terms.unit}s leave out {trials}, which {terms.limits} do not allow. "
            f"{terms.if_left_out}"
        )
        vetting.tell("left-out", message, trials=fit.left_out)


def _weakness(analysis: Analysis, terms: Terms) -> str:
    """Why there is no model to advise by, or an empty string if there is one."""
    if analysis.n_results < analysis.n_needed:
        return (
            f"There are too few {terms.unit}s to say much: {analysis.n_results} with a result, and "
            f"a model needs at least {analysis.n_needed}. Run more."
        )
    if not analysis.domain.space:
        return "No parameter varies, so there is nothing to model."
    if not analysis.fit:
        return "An objective has fewer than two results. Measure it more."
    if not any(np.ptp(gp.sample.values) for gp in analysis.fit.gps):
        return f"Every {terms.unit} has the same result, so nothing can be learnt. {terms.if_flat}"
    return ""


def _from_the_model(
    analysis: Analysis, fit: StudyFit, of_each: list[str], cost_name: str | None, vetting: Vetting
) -> None:
    agreement, worst = min(zip(map(_agreement, fit.gps), of_each, strict=True))
    unit = vetting.terms.unit
    sweeps = None
    if agreement < _LEAST_AGREEMENT:
        message = (
            f"The model predicts left-out results{worst} poorly (rank correlation "
            f"{agreement:.2f}), so its shares are rough, and it gives no advice on single "
            f"parameters. Run more {unit}s, vary fewer parameters, or make results less noisy."
        )
        vetting.tell("weak-model", message, n_results=analysis.n_results)
    elif not vetting.recommended:
        message = f"No {unit} is complete and within every limit, so there is no best result."
        vetting.tell("weak-model", message, n_results=analysis.n_results)
    else:
        sweeps = Sweeps(fit)
        edges(sweeps, vetting)
    for objective, words in enumerate(of_each):
        noise(fit, objective, words, vetting)
    trend(analysis, fit, vetting)
    costs(fit, analysis.snapshot.entries, cost_name, vetting)
    if sweeps:
        no_effects(sweeps, analysis.importances, vetting)


def _agreement(gp: GP) -> float:
    """The rank correlation of left-out predictions with the results. Ties count for nothing."""
    values = gp.sample.values
    predicted = gp.posterior.leave_one_out_means()
    ranks = load("scipy.stats").rankdata(values) - (len(values) + 1) / 2
    if not ranks.any():
        return 1.0
    return float(ranks[np.argsort(predicted, kind="stable")] @ np.sort(ranks) / (ranks @ ranks))


def assumptions(
    analysis: Analysis, guesses: list[Remark], cost_name: str | None, vetting: Vetting
) -> None:
    """Tell those ``guesses``, and whatever else is unclear, that the user can act on."""
    fit = analysis.fit
    notes = notes_on_study(analysis.snapshot, analysis.domain, cost_name) + guesses
    if fit and any(gp.refutes_errors for gp in fit.gps):
        notes.append(Note.SHARED_ERRORS.remark())
    for remark in notes:
        # A change of the objective is a finding of its own.
        if remark.note.remedy and remark.note is not Note.CHANGED:
            text = str(remark)
            vetting.tell("assumption", f"{text[0].upper()}{text[1:]}. {remark.note.remedy}")


def prior(analysis: Analysis, has_prior: bool, vetting: Vetting) -> None:
    """Tell which prior the search took, or which would fit.

    ``has_prior`` says whether the study's sampler has one that it may have yet to plan with.
    """
    snapshot = analysis.snapshot
    space = analysis.domain.space
    used = last_prior(snapshot)
    if used:
        message = (
            f"The search started from the prior {used[0]!r}: what worked on other data sets. It "
            "counts only as far as this study's results agree."
        )
        vetting.tell("prior", message, prior=used[0])
    elif not has_prior and (fitting := recognised(space, fixed_parameters(snapshot, None))):
        names = sorted(fitting.known(space))
        library = fitting.library
        message = (
            f"{listed([*map(quoted, names)])} look like parameters that the prior {library!r} "
            f"knows. If they are, give NSMABatchSampler prior={library!r}, and it will start "
            "from what worked on other data sets."
        )
        vetting.tell("prior", message, names, prior=library)
