"""The box for a domain. Nothing else needs to know which kind it is."""

from collections.abc import Sequence

from optuna_nsma._space.box import Box
from optuna_nsma._space.constrained import ConstrainedBox
from optuna_nsma._space.domain import Domain, Visit
from optuna_nsma._space.mixture_box import MixtureBox
from optuna_nsma._space.row_box import RowBox


def make_box(domain: Domain, history: Sequence[Visit] = ()) -> Box:
    if not (domain.declared and domain.is_constrained):
        return Box(domain, history)
    if domain.declared.rows:  # they have been checked against the rest
        return RowBox(domain, history)
    return (MixtureBox if domain.declared.mixtures else ConstrainedBox)(domain, history)
