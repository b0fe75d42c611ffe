"""All that a sampler knows before its study starts, fitted once in each process."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from optuna_nsma._gp.kernel import Basis
from optuna_nsma._knowledge.library import LibraryPrior
from optuna_nsma._knowledge.source import Source, SourceTask
from optuna_nsma._knowledge.survey import EarlierTasks, Survey, portfolio_point
from optuna_nsma._knowledge.transfer import bases_from, disagrees
from optuna_nsma._observations import Observations
from optuna_nsma._space.box import Box
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import Point, SearchSpace
from optuna_nsma._support.process import own_settings

_Made = TypeVar("_Made")

#: Bounds the memory of a process that runs many studies.
_MAX_CACHED = 64
# Earlier tasks never change, so whatever is made from them alone can be kept.
_cache: dict[Hashable, Any] = {}


class Knowledge:
    """The source studies and the shipped prior, for a study with ``n_objectives``."""

    def __init__(
        self, sources: list[Source], prior: LibraryPrior | None, n_objectives: int
    ) -> None:
        self._key = (*(each["digest"] for each in sources), prior and prior.digest, n_objectives)
        self.prior = prior
        self._sources = sources
        self._n_objectives = n_objectives
        #: The prior, if the bases are made of it alone and it is of the only objective.
        self._lone_prior = prior if not sources and n_objectives == 1 else None
        self._tasks: list[EarlierTasks] = self._cached("tasks", lambda: [*map(SourceTask, sources)])
        self._tasks = self._tasks + ([prior] if prior else [])

    def unused_sources(self, space: SearchSpace) -> list[str]:
        """The names of those that share no parameter with ``space``."""
        pairs = zip(self._sources, self._tasks, strict=False)
        return [source["name"] for source, task in pairs if not task.known(space)]

    def bases(self, box: Box) -> list[Basis]:
        """One for each objective, on ``box``. Empty if nothing is known of its space."""
        survey = self._survey(box.space, box.is_linear)
        if survey is None:
            return []
        # A prior is of a loss, and does not know which of several objectives that is.
        is_signed = bool(self._sources) or self._n_objectives == 1
        key = "bases", repr(box.space), box.is_linear
        return self._cached(key, lambda: bases_from(survey, is_signed=is_signed))

    def is_outgrown(self, data: Observations) -> bool:
        """Whether the study has enough results of its own to do without the prior."""
        return bool(self._lone_prior and len(data.x) >= self._lone_prior.outgrown_at)

    def is_refuted(self, bases: list[Basis], data: Observations) -> bool:
        """Whether the results disagree with the prior, if it is all that ``bases`` are made of."""
        return bool(self._lone_prior and bases and disagrees(bases[0], data))

    def portfolio_point(
        self, space: SearchSpace, tried: list[Point], place: int, given: Point
    ) -> Point:
        """The start-up point at ``place`` in the portfolio, or an empty one."""
        with own_settings():
            survey = self._survey(dict(sorted(space.items())), is_linear=False)
            return portfolio_point(survey, tried, place, given) if survey else {}

    def _survey(self, space: SearchSpace, is_linear: bool) -> Survey | None:
        tasks = [task for task in self._tasks if task.known(space)]
        if not tasks:
            return None
        domain = Domain(space, is_linear=is_linear)
        return self._cached(repr(domain), lambda: Survey(tasks, domain, self._n_objectives))

    def _cached(self, key: Hashable, make: Callable[[], _Made]) -> _Made:
        made = _cache.get((self._key, key))
        if made is None:
            if len(_cache) >= _MAX_CACHED:
                _cache.clear()
            made = _cache[self._key, key] = make()
        return made
