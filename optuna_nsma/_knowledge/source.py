"""A source study: read once into plain data, and then a GP of each of its objectives."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
from optuna import Study
from optuna.distributions import (
    BaseDistribution,
    distribution_to_json,
    json_to_distribution,
)

from optuna_nsma._evidence.observe import observe
from optuna_nsma._gp.fit import FIRST_STEPS, fit
from optuna_nsma._gp.likelihood import Sample
from optuna_nsma._gp.posterior import ExactPosterior
from optuna_nsma._gp.priors import default_prior
from optuna_nsma._history.entry import Entry
from optuna_nsma._history.inference import infer_domain
from optuna_nsma._history.records import digest
from optuna_nsma._history.result import signs_of
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._space.box import Box
from optuna_nsma._space.cells import number_or_nan
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import Columns, Parameter, SearchSpace, to_columns, to_point
from optuna_nsma._support.checks import is_list

#: The trials kept of each source. It bounds the time of a fit and the size of a pickle.
_MAX_TRIALS = 200
#: The good points kept of each source, for start-up to try.
_MAX_GOOD_POINTS = 8
#: Those come from this best share of a source's trials. Chosen.
_GOOD_SHARE = 0.25
#: And they differ by this much in some column, so that none is tried twice over. Chosen.
_LEAST_DISTANCE = 0.15


class Source(TypedDict):
    """A source study. Pickles of the sampler hold these, so a change is one of the format."""

    name: str
    #: Of the rest, to know a source by.
    digest: str
    #: Its distributions, as JSON.
    space: dict[str, str]
    #: Its trials, best first, and their objectives, to be minimised.
    params: list[dict[str, Any]]
    values: list[list[float]]
    #: The places among them of good trials that are unlike each other. Released pickles have
    #: this name for them.
    leads: list[int]


def read_sources(studies: object) -> list[Source]:
    listed = list(studies) if is_list(studies) else None
    if listed is None or not all(isinstance(each, Study) for each in listed):
        raise TypeError(f"source_studies must be a list of Optuna studies, not {studies!r}.")
    return [_read(study) for study in listed]


def _read(study: Study) -> Source:
    snapshot = Store(study).read()
    source = source_from(study, snapshot.entries, infer_domain(snapshot))
    if source:
        return source
    raise ValueError(
        f"The source study {study.study_name!r} has no feasible trial with parameters and a "
        "finite value, so there is nothing to learn from it."
    )


def source_from(study: Study, trials: Sequence[Entry], domain: Domain) -> Source | None:
    """Some ``trials`` of ``study`` as a source, or None if they have nothing to teach."""
    ended = [entry for entry in trials if entry.observed]
    if not (domain.space and any(entry.result.values and entry.result.feasible for entry in ended)):
        return None
    by_example = Store(study).reports_examples(Snapshot(ended))
    data, entries = observe(ended, domain, Box(domain), signs_of(study), by_example=by_example)
    rows = np.flatnonzero(data.scored & ~data.outliers)
    values, infeasible = data.values[rows], data.infeasible[rows]
    if infeasible.all():
        return None
    order = np.lexsort((values.argsort(axis=0).argsort(axis=0).sum(axis=1), infeasible))
    if len(order) > _MAX_TRIALS:  # the better half of those kept are the very best
        rest = np.linspace(_MAX_TRIALS // 2, len(order) - 1, _MAX_TRIALS // 2).astype(int)
        order = np.append(order[: _MAX_TRIALS // 2], order[rest])
    n_good = max(1, int(_GOOD_SHARE * (~infeasible[order]).sum()))
    params = [dict(entries[row].params) for row in rows[order]]
    return Source(
        name=study.study_name,
        digest=digest(repr((params, values[order].tolist(), domain.space))),
        params=params,
        values=values[order].tolist(),
        space={name: distribution_to_json(each) for name, each in domain.space.items()},
        leads=_unlike(data.x[rows[order[:n_good]]]),
    )


def _unlike(x: np.ndarray) -> list[int]:
    kept: list[int] = []
    for row, point in enumerate(x):
        if (np.abs(x[kept] - point).max(axis=1) > _LEAST_DISTANCE).all():
            kept.append(row)
    return kept[:_MAX_GOOD_POINTS]


def space_of(source: Source) -> SearchSpace:
    return {name: json_to_distribution(text) for name, text in source["space"].items()}


def check_objectives(sources: list[Source], study: Study) -> None:
    for source in sources:
        count = len(source["values"][0])
        if count != len(study.directions):
            raise ValueError(
                f"The source study {source['name']!r} has {count} objectives, and this study has "
                f"{len(study.directions)}. They must have the same objectives, in the same order."
            )


def check_overlap(sources: list[Source], names: Iterable[str]) -> None:
    for source in sources:
        if not any(name in params for name in names for params in source["params"]):
            raise ValueError(
                f"The source study {source['name']!r} has none of this study's parameters, "
                f"{sorted(names)}. Parameters are matched by name."
            )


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
