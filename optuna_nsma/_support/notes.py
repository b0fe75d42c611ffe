"""Every guess and fallback that a trial's ``nsma:note`` can name, and what to do about each."""

import logging
from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple

from optuna_nsma._support.words import listed_items

logger = logging.getLogger("optuna_nsma")
#: What stands between the remarks in a trial's attribute.
SEPARATOR = "; "


class Note(Enum):
    """A guess or a fallback.

    The ``text`` says what happened. Only a note with a ``remedy`` is a warning, or advice.
    """

    # What a plan may assume of the trials.
    VERY_BAD = "some results are far worse than the rest, so the search avoids their region", ""
    OUTAGE = "all running trials failed at once, so their settings are not blamed", ""
    OUTDATED = "some trials are from before a parameter was added, so they count for less", ""
    BAND = "a constraint looks like an equality, abs(g) - tolerance, so g is modelled", ""
    REPORTS = "no complete trial has reports yet, so reports are taken for results", ""
    STOPPED = "some complete trials stopped short, so their results are estimated from reports", ""
    REFUTED_PRIOR = "the results disagree with the prior, so it is set aside", ""
    CHANGED = (
        "the objective seems to have changed, so earlier trials count only as far as they predict",
        "Take the best trial from fit_model(study).recommend(), since study.best_trial may be old.",
    )
    LAPSED = (
        "a constraint is no longer set where it used to be, so it is ignored",
        "If it still holds, set it in every trial, also when it is met.",
    )
    UNSET = (
        "a constraint is missing from some trials, so they are judged by their neighbours",
        "Set it in every trial, also when it is met.",
    )
    DEATHS = (
        "workers keep dying in one region, so the search avoids it",
        "Find out why they die there, as from a lack of memory, or narrow the ranges.",
    )
    OVERDUE = (
        "some trials have run far longer than the others, so they are no longer waited for",
        "Tell their results. If their workers are dead, call withdraw(study, numbers) on them.",
    )
    BAD_ERROR = (
        "an nsma:error is not a standard error, so it is ignored",
        "Set it to a finite number from 0 up, or to a list with one for each objective.",
    )
    SHARED_ERRORS = (
        "results agree far better than their errors allow, so only unusually large ones count",
        "State only the error that would differ if a trial were run again.",
    )
    UNUSED_ERRORS = (
        "model_factory has no argument train_Yvar, so its model ignores nsma:error",
        "Give the factory that argument, and pass it on to the model.",
    )
    BAD_COST = (
        "a trial's cost is missing or not above 0, so only its result is used",
        "Give every trial its cost.",
    )
    BAD_PRICE = (
        "cost gave a price that is not above 0, so the least price above 0 is used",
        "Return a price above 0 for every point, however small.",
    )

    # Why a point, or a part of one, does not come from a front.
    FEW_UNTRIED = "the front had too few untried points", ""
    OUTBID = "other trials took every point of the batch that this one planned", ""
    SPENT = (
        "every configuration has been tried or is running, so configurations now repeat",
        "Stop the study or widen its search space, unless you want repeats.",
    )
    NONE_FOUND = (
        "no untried point that meets parameter_constraints was found, so points now repeat",
        "Loosen the constraints. If values must sum to a total, use mixtures.",
    )
    NO_ROOM = (
        "parameter_constraints leaves no room to search, as an equality does",
        "For any other equality, remove it, and work out one parameter from the others.",
    )
    NO_FIT = (
        "the model could not be fitted",
        "Points are space-filling until it can be. Check that the trials give finite results.",
    )
    UNCOVERED = (
        "a parameter that the plan did not cover was set without the model",
        "The model learns it from this trial. To have it planned at once, put it in search_space.",
    )
    REPEATED = (
        "this configuration was tried before, as its parameters were revealed one at a time",
        "Give the sampler a search_space to avoid that.",
    )

    # What was given, and could not be used.
    EQUAL_CHOICES = (
        "of choices that compare equal, only the first is tried",
        "Optuna cannot tell them apart. Suggest names, and look the values up in the objective.",
    )
    UNCONSTRAINED = (
        "constraints_func raised on a trial, so that trial is not known to be feasible",
        "Set what it reads in every trial, and before a trial can be pruned.",
    )
    WIDENED = (
        "a range was widened in the objective, but search_space still limits the search",
        "Widen it in search_space too.",
    )
    UNUSED_SOURCE = (
        "a source study shares no parameter with this one, and is not used",
        "Give the parameters the same names in both studies.",
    )
    UNUSED_PRIOR = (
        "the prior is not used",
        "Say which parameters are the library's in prior_names, or give prior=None.",
    )
    CHANGED_PRIOR = (
        "the prior is not the one that planned the last batch",
        "If you did not change it, give every worker the same prior and the same release.",
    )

    def __init__(self, text: str, remedy: str) -> None:
        self.text = text
        self.remedy = remedy

    def remark(self, details: object = "") -> "Remark":
        return Remark(self.name, str(details))

    def about(self, subject: str, items: Iterable[object]) -> "Remark":
        return self.remark(listed_items(subject, items))


class Remark(NamedTuple):
    """The ``name`` of a `Note`, and any ``details`` of one case of it."""

    name: str
    details: str = ""

    @property
    def note(self) -> Note:
        return Note[self.name]

    def __str__(self) -> str:
        return f"{self.note.text} ({self.details})" if self.details else self.note.text
