"""From the source studies to models of them in this study's box."""

import numpy as np

from optuna_nsma._gp.fit import FIRST_STEPS, fit
from optuna_nsma._gp.likelihood import Sample
from optuna_nsma._gp.priors import default_prior
from optuna_nsma._history.sources import Source
from optuna_nsma._space.box import Box
from optuna_nsma._space.parameter import Point, to_point
from optuna_nsma._surrogates.transfer import SourceBasis, SourceModel

#: Bounds the memory of a process that runs many studies.
_MAX_CACHED = 64
# Sources never change, and their fits depend on nothing else, so a worker fits each once.
_cache: dict[tuple[str, str], list[SourceModel]] = {}


def fit_source_bases(sources: list[Source], box: Box) -> tuple[list[SourceBasis], list[str]]:
    """A basis for each objective, and the names of the sources that share no parameter."""
    if len(_cache) > _MAX_CACHED + len(sources):
        _cache.clear()
    fitted, unused = [], []
    for source in sources:
        key = source["digest"], repr(box.space)
        if key not in _cache:
            _cache[key] = _fit(source, box)
        if _cache[key]:
            fitted.append(_cache[key])
        else:
            unused.append(source["name"])
    return [SourceBasis(list(each)) for each in zip(*fitted, strict=True)], unused


def _fit(source: Source, box: Box) -> list[SourceModel]:
    """A model of each objective."""
    points: list[Point] = [to_point(params, box.space) for params in source["params"]]
    shared = np.array([any(name in point for point in points) for name in box.parameters])
    if not shared.any():
        return []
    columns = np.flatnonzero(shared[box.owner])
    x = box.encode(points)[:, columns]
    prior = default_prior(len(x), shared.sum(), box.categorical[columns])
    gps = (
        fit(Sample(x, each), prior, None, FIRST_STEPS) for each in np.transpose(source["values"])
    )
    return [SourceModel(gp.posterior, columns) for gp in gps]
