"""What a study shows, and what to do next, in plain sentences."""

import html
import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING

from optuna import Study

from optuna_nsma._advice.finding import Finding
from optuna_nsma._support.lazy import importing
from optuna_nsma.model import _declaration_of
from optuna_nsma.sampler import _cost_name_of, _settings_of

if TYPE_CHECKING:
    from optuna_nsma._adapters.study_fit import StudyFit

__all__ = ["Finding", "Report", "explain"]

_NOTHING = "Nothing stands out in this study yet."
_WIDTH = 88


@dataclass(frozen=True, repr=False)
class Report:
    """The ``findings`` of `explain`, the most useful first. Print it, or show it in a notebook.

    Examples:
        >>> print(Report([]))
        - Nothing stands out in this study yet.
    """

    findings: list[Finding]

    def _messages(self) -> list[str]:
        return [finding.message for finding in self.findings] or [_NOTHING]

    def __str__(self) -> str:
        wrapper = textwrap.TextWrapper(
            _WIDTH, "- ", "  ", break_long_words=False, break_on_hyphens=False
        )
        return "\n".join(map(wrapper.fill, self._messages()))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        # Notebooks read what stands between dollar signs as TeX, but not within these classes.
        items = "".join(f"<li>{html.escape(message)}</li>" for message in self._messages())
        return f'<ul class="tex2jax_ignore mathjax_ignore">{items}</ul>'


def explain(study: Study) -> Report:
    """Say what a study shows and what to do next, whichever sampler ran it. It writes nothing.

    Examples:
        >>> cut_short = optuna.create_study(sampler=NSMABatchSampler(seed=0))
        >>> cut_short.optimize(lambda t: (t.suggest_float("x", 3, 7) - 9) ** 2, n_trials=20)
        >>> explain(cut_short).findings[0].kind
        'range-edge'
    """
    if not isinstance(study, Study):
        raise TypeError(f"explain takes an Optuna study, not {study!r}.")
    return _report(study, None)


def _report(study: Study, fit: "StudyFit | None") -> Report:
    with importing("optuna_nsma._advice.findings"):
        from optuna_nsma._advice.findings import Setup, findings_of
    has_prior = bool((settings := _settings_of(study)) and settings.library_prior(study))
    setup = Setup(_declaration_of(study), has_prior, _cost_name_of(study))
    return Report(findings_of(study, setup, fit))
