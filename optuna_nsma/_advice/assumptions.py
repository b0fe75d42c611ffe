"""What the sampler assumes of the study: its guesses about the trials, and its prior."""

from optuna_nsma._adapters.reading import notes_on_study
from optuna_nsma._advice.analysis import Analysis
from optuna_nsma._advice.finding import Vetting
from optuna_nsma._history.inference import fixed_parameters
from optuna_nsma._knowledge.library import recognised
from optuna_nsma._knowledge.notices import last_prior
from optuna_nsma._support.notes import Note, Remark
from optuna_nsma._support.words import listed, quoted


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
    """``has_prior`` says whether the study's sampler has one that it may have yet to plan with."""
    snapshot, space = analysis.snapshot, analysis.domain.space
    used = last_prior(snapshot)
    if used:
        message = (
            f"The search started from the prior {used[0]!r}: what worked on other data sets. It "
            "counts only as far as this study's results agree."
        )
        vetting.tell("prior", message, prior=used[0])
    elif not has_prior and (fitting := recognised(space, fixed_parameters(snapshot, None))):
        names, library = sorted(fitting.known(space)), fitting.library
        message = (
            f"{listed([*map(quoted, names)])} look like parameters that the prior {library!r} "
            f"knows. If they are, give NSMABatchSampler prior={library!r}, and it will start "
            "from what worked on other data sets."
        )
        vetting.tell("prior", message, names, prior=library)
