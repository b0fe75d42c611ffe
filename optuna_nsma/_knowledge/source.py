"""A source study as an earlier task: a GP of each of its objectives, in its own search space."""

from functools import cached_property

import numpy as np
from optuna.distributions import BaseDistribution

from optuna_nsma._evidence.sources import Source, space_of
from optuna_nsma._gp.fit import FIRST_STEPS, fit
from optuna_nsma._gp.likelihood import Sample
from optuna_nsma._gp.posterior import ExactPosterior
from optuna_nsma._gp.priors import default_prior
from optuna_nsma._space.box import Box
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import Columns, Parameter, SearchSpace, to_columns, to_point
from optuna_nsma._tables.cells import number_or_nan


class SourceTask:
    """Predicts one source study's results at this study's points. Names must be the same."""

    weight = 1.0

    def __init__(self, source: Source) -> None:
        self._source = source
        self.digest = source["digest"]
        self._space = space_of(source)
        self._box = Box(Domain(self._space))
        points = [to_point(params, self._space) for params in source["params"]]
        self._columns = to_columns(points, self._space)

    def known(self, space: SearchSpace) -> set[str]:
        return space.keys() & self._space.keys()

    def good_points(self, space: SearchSpace) -> Columns:
        rows = self._source["leads"]
        return {
            name: _converted(self._columns[name][rows], self._space[name], space[name])
            for name in self.known(space)
        }

    def scores(self, columns: Columns, space: SearchSpace, objective: int) -> np.ndarray:
        """A parameter that ``space`` lacks is as in the source's best trial."""
        count = len(next(iter(columns.values())))
        own = {
            name: _converted(columns[name], space[name], each)
            if name in space
            else np.full(count, self._columns[name][0])
            for name, each in self._space.items()
        }
        return self._posteriors[objective].mean(self._box.encode_columns(own))[:, None]

    @cached_property
    def _posteriors(self) -> list[ExactPosterior]:
        x = self._box.encode_columns(self._columns)
        prior = default_prior(len(x), len(self._space), self._box.categorical)
        samples = (Sample(x, each) for each in np.transpose(self._source["values"]))
        return [fit(sample, prior, None, FIRST_STEPS).posterior for sample in samples]


def _converted(values: np.ndarray, old: BaseDistribution, new: BaseDistribution) -> np.ndarray:
    """The nearest values of the ``new`` distribution. NaN for a choice that it lacks."""
    if old == new:
        return values
    old_choices, new_choices = (getattr(each, "choices", None) for each in (old, new))
    if old_choices:
        if new_choices:
            table = [to_point({"": choice}, {"": new}).get("", np.nan) for choice in old_choices]
        else:
            table = [*map(number_or_nan, old_choices)]
        values = np.array([*table, np.nan])[np.nan_to_num(values, nan=-1).astype(int)]
        if new_choices:
            return values
    if not new_choices:
        return Parameter(new).rounded(values)
    distances = np.abs(values[:, None] - [*map(number_or_nan, new_choices)])
    nearest = np.nan_to_num(distances, nan=np.inf).argmin(axis=1)
    return np.where(np.isnan(distances).all(axis=1), np.nan, nearest)
