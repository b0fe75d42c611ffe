"""How numbers, names and trials are put into sentences."""

import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

#: Keeps a list within a sentence to a line or two.
_MAX_LISTED = 5
#: A number with no more digits than this may have been typed, and is shown whole.
_TYPED_DIGITS = 10
#: Unicode's categories of characters that a terminal would obey, or could not encode.
_CONTROLS = {"Cc", "Cs", "Zl", "Zp"}


def about(value: float, digits: int = 2) -> str:
    """Round ``value``, with no exponent where a person would write none."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:.15g}" if 1e-4 <= abs(rounded) < 1e9 else f"{rounded:.{digits}g}"


def shown(value: Any, digits: int = 6) -> str:
    """Write a value as the user would know it. Only a long fraction is rounded to ``digits``."""
    if isinstance(value, float):
        typed = about(value, _TYPED_DIGITS)
        return typed if typed == about(value, 15) else about(value, digits)
    return "".join(
        repr(letter)[1:-1] if unicodedata.category(letter) in _CONTROLS else letter
        for letter in str(value)
    )


def quoted(value: Any, digits: int = 6) -> str:
    """`shown`, within quotes if it is text."""
    return f"'{shown(value)}'" if isinstance(value, str) else shown(value, digits)


def listed(parts: Sequence[str]) -> str:
    """Join ``parts``, as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def listed_items(subject: str, items: Iterable[Any], show: Callable[[Any], str] = quoted) -> str:
    """List some ``items``, as in "trials 3, 4, 8, 9, 11 and 2 more"."""
    texts = [show(item) for item in items]
    more = f" and {len(texts) - _MAX_LISTED} more" if len(texts) > _MAX_LISTED else ""
    return f"{subject if len(texts) == 1 else subject + 's'} {', '.join(texts[:_MAX_LISTED])}{more}"


class Terms:
    """What a report calls the parts of a study, and how it says to change them.

    The command has a subclass for sheets.
    """

    unit = "trial"
    #: What the figure of results has along it.
    axis = "Batch (the trial that planned it)"
    #: The words for a state, where they are not its name.
    states: Mapping[str, str] = {}
    were_infeasible = "were infeasible"
    limits = "the sampler's search_space, parameter_constraints, mixtures or candidates"
    known_limit = "parameter_constraints"
    #: What the user has said of the limits on results.
    stated_limits: Sequence[str] = ()
    #: Whether advice on the sampler's arguments is of use.
    has_sampler = True
    if_left_out = "If they are valid, correct them with add_results, or widen the limits."
    if_flat = "Check that the objective uses its parameters."
    if_changed = "The search goes on from there. Beware of study.best_trial, which may be older."
    if_flattered = "To test it against your defaults on fresh seeds or splits, call confirm()."

    def label(self, number: int) -> str:
        """What the user knows a trial by."""
        return str(number)

    def named(self, number: int) -> str:
        return f"{self.unit} {self.label(number)}"

    def position(self, number: int) -> float | None:
        """Where a trial stands along `axis`, if that is not its batch."""
        return None

    def columns(self, number: int) -> dict[str, Any]:
        """What a table shows of a trial, beside its parameters and results."""
        return {}

    def if_slip(self, number: int) -> str:
        return (
            f"To repeat it, call study.enqueue_trial(study.trials[{number}].params). If it is a "
            f"mistake, correct it with add_results, or call withdraw(study, [{number}])."
        )
