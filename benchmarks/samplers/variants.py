"""The default strategy with a part changed, named ``adaptive/<variant>``.

A variant lists `ABLATIONS`, `SPECIAL_CASES` and settings, as in
``no-climb;priors.LENGTHSCALE=0.3``.
"""

import ast
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

import numpy as np

from optuna_nsma._adapters import parts, reading
from optuna_nsma._evidence import curves, observe, outliers, places
from optuna_nsma._gp import fit, kernel, likelihood, priors, warp
from optuna_nsma._history import snapshot
from optuna_nsma._knowledge import knowledge, source, transfer
from optuna_nsma._planning import (
    acquisition,
    adaptive,
    belief,
    coverage,
    picks,
    seeding,
)
from optuna_nsma._planning.front import Front
from optuna_nsma._space import box, ranges, scales
from optuna_nsma._startup import space_filling
from optuna_nsma._surrogates import feasibility, fitter

_MODULES = {
    module.__name__.rpartition(".")[2]: module
    for module in (
        parts,
        acquisition,
        adaptive,
        belief,
        box,
        coverage,
        curves,
        feasibility,
        fit,
        fitter,
        kernel,
        knowledge,
        likelihood,
        observe,
        outliers,
        picks,
        places,
        priors,
        ranges,
        reading,
        scales,
        seeding,
        snapshot,
        source,
        space_filling,
        transfer,
        warp,
    )
}


def _no_front(
    acquisition: Any, box: Any, _: Any, start: np.ndarray, *__: Any, **named: Any
) -> Front:
    """Every starting point and peak, in place of the front that NSMA would evolve from them."""
    points = np.vstack([start, named["anchors"]])
    snapped = box.snap(points)[0]
    return Front(snapped, acquisition.front_values(snapped), points[:0])


def _without_terms(*names: str) -> dict[str, Any]:
    return {"priors.TERMS": priors.TERMS | dict.fromkeys(names, priors.Normal(-18, 1, -18, -18))}


#: With no front there are no clusters either: expected improvement alone picks.
ABLATIONS: dict[str, dict[str, Any]] = {
    "no-front": {
        "picks.solve_front": _no_front,
        "picks.ward_clusters": lambda points, _: np.zeros(len(points), dtype=int),
    },
    "no-climb": {"picks.climbed": lambda _, __, ___, points, *effort: points[:0]},
    "no-pessimism": {"adaptive._PESSIMISM": 0.0},
    "no-wider-deviation": {"adaptive._GLOBAL_SCALE": 1.0},
    "no-margin": {"adaptive._MARGIN": 0.0},
    "no-plateau-margin": {"adaptive._PLATEAU_MARGIN": 0.0},
    "no-noise-in-improvement": {"adaptive._NOISE_SHARE": 0.0},
    "no-trust-region": dict.fromkeys(
        ["adaptive._TURNS", "adaptive._CONSTRAINED_TURNS"], ("global",) * 4
    ),
    "no-rough-term": _without_terms("laplace"),
    "no-trend": _without_terms("slope", "quadratic", "round bowl", "axis bowl"),
}


def _none_of(x: np.ndarray, *_: Any) -> np.ndarray:
    return np.zeros(len(x), dtype=bool)


def _even_lengthscales(survey: Any, _: Any) -> list[np.ndarray]:
    """As if all the parameters that earlier tasks know mattered alike."""
    known = np.array([name in survey.known for name in survey.box.parameters])
    each = np.where(known, transfer._LENGTHSCALE * known.sum() ** 0.5, 1e5)[survey.box.owner]
    return [each * np.where(survey.box.categorical, 2.0, 1.0)] * len(survey.scores)


#: The heuristics of docs/internals.md, each switched off.
SPECIAL_CASES: dict[str, dict[str, Any]] = {
    "no-outliers": {"observe.find_outliers": _none_of},
    "no-unmistakable": {"outliers._unmistakable": lambda gaps: _none_of(gaps.width)},
    "no-weight-on-clusters": {"feasibility._WEIGHT_BY_CLUSTERING": {0.5: 0.2, 0.65: 1.0}},
    "no-discount-on-scatter": {"feasibility._WEIGHT_BY_CLUSTERING": {0.5: 4.0, 0.65: 4.0}},
    "no-safety-margin": {"acquisition._SAFETY_MARGIN": -1e9},
    "no-blame-for-deaths": {"observe.blamed_deaths": _none_of},
    "no-excuse-for-outages": {"observe.in_an_outage": _none_of},
    "no-edge-shift": {"feasibility._off_the_edge": lambda values: values},
    "no-absence-is-met": {"observe.with_absences": lambda column, *_: column},
    "no-lapse": {"observe.has_lapsed": lambda *_: False},
    "no-doubt-of-outdated": {"box.Box.predate": lambda _, points: _none_of(points)},
    "no-overflow": {"outliers._overflow": lambda gaps: _none_of(gaps.width)},
    "no-moments": {"places._events": lambda _, failed: np.where(failed, range(len(failed)), -1)},
    "no-presumed-deaths": {"snapshot.Snapshot._waves": lambda _: [10**9]},
    "no-counted-reports": {"curves._aligned": lambda reported, _: reported},
    "no-measured-starts": {"source.SourceTask.good_points": lambda *_: None},
    "no-shared-errors": {"fit._LEAST_LOG_ERROR_SCALE": -np.inf},
    "no-learnt-ranges": {"ranges.DependentRanges.nearest": lambda _, x: x},
    "no-coverage": {"adaptive.fill_holes": lambda *_: None},
    "no-change": {"reading.last_change": lambda *_: 0},
    "no-prior": {"parts.recognised": lambda *_: None},
    "no-refutation": {"transfer._LEAST_AGREEMENT": -2.0},
    "no-outgrowing": {"knowledge.Knowledge.is_outgrown": lambda *_: False},
    "no-order": {"scales._FEWEST_ORDERED": 10**9},
    "no-scales": {"scales._WIDE_RATIO": np.inf, "scales._PENALTY_WORDS": set()},
    "no-compression": {"feasibility._compressed": lambda values: values},
    "no-displacement": {"likelihood._DISPLACEMENT": 0.0},
    "no-unfolding": {"feasibility.unfolded": lambda *_: None},
    "no-sliding": {"seeding._slid": lambda _, __, ___, x, *rest: x[None]},
    "no-estimates": {"observe._estimate": lambda *_: None},
    "even-lengthscales": {"transfer._lengthscales": _even_lengthscales},
    "no-floor": {"belief._floors": lambda _, targets: np.full(targets.shape[1], -np.inf)},
}


def _changes(part: str) -> dict[str, Any]:
    name, _, value = part.partition("=")
    return {name: ast.literal_eval(value)} if value else (ABLATIONS | SPECIAL_CASES)[name]


@contextmanager
def variant(name: str) -> Iterator[None]:
    with ExitStack() as stack:
        for part in filter(None, name.split(";")):
            # What was made from a prior under other settings must not be reused.
            stack.enter_context(patch.object(knowledge, "_cache", {}))
            for key, value in _changes(part).items():
                module, _, attribute = key.partition(".")
                stack.enter_context(patch(f"{_MODULES[module].__name__}.{attribute}", value))
        yield
