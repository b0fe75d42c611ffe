"""From the source studies to models of them in this study's box."""

import numpy as np

from optuna_nsma._gp.fit import Sample
from optuna_nsma._gp.posterior import ExactPosterior
from optuna_nsma._history.sources import Source
from optuna_nsma._space.box import Box
from optuna_nsma._space.parameter import Point, to_point
from optuna_nsma._surrogates.kinds import BROAD, ROUGH, Fitter
from optuna_nsma._surrogates.objectives import rank_accuracy
from optuna_nsma._surrogates.transfer import SourceModel

_MAX_CACHED = 64
# Sources never change, and their fits depend on nothing else, so a worker fits each once.
_cache: dict[tuple[str, str], list[SourceModel]] = {}


def fit_source_models(sources: list[Source], box: Box) -> tuple[list[list[SourceModel]], list[str]]:
    """The models for each objective, and the names of the sources that share no parameter."""
    if len(_cache) > _MAX_CACHED + len(sources):
        _cache.clear()
    fitted, unused = [], []
    for source in sources:
        if (key := (source["digest"], repr(box.space))) not in _cache:
            _cache[key] = _fit(source, box)
        if _cache[key]:
            fitted.append(_cache[key])
        else:
            unused.append(source["name"])
    return [list(each) for each in zip(*fitted, strict=True)], unused


def _fit(source: Source, box: Box) -> list[SourceModel]:
    points: list[Point] = [to_point(params, box.space) for params in source["params"]]
    shared = np.array([any(name in point for point in points) for name in box.parameters])
    if not shared.any():
        return []
    columns = np.flatnonzero(shared[box.owner])
    x, source_models = box.encode(points)[:, columns], []
    fitter = Fitter(shared.sum(), box.categorical[columns], None, np.random.default_rng(0), {})
    for values in np.transpose(source["values"]):
        each = [
            fitter.fit(k, "source", Sample(x, values), k.warp(values)).posterior
            for k in (ROUGH, BROAD)
        ]
        best = each[int(np.argmax([rank_accuracy(posterior, values) for posterior in each]))]
        assert isinstance(best, ExactPosterior)
        source_models.append(SourceModel(best, columns))
    return source_models
