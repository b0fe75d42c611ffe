"""All that a sampler knows before its study starts, fitted once in each process."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from optuna_nsma._gp.basis import Basis
from optuna_nsma._history.sources import Source
from optuna_nsma._knowledge.library import LibraryPrior
from optuna_nsma._knowledge.portfolio import portfolio_point
from optuna_nsma._knowledge.source import SourceTask
from optuna_nsma._knowledge.survey import Survey
from optuna_nsma._knowledge.tasks import EarlierTasks
from optuna_nsma._knowledge.transfer import bases_from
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
        self._sources, self._n_objectives = sources, n_objectives
        self._tasks: list[EarlierTasks] = self._cached("tasks", lambda: [*map(SourceTask, sources)])
        self._tasks = self._tasks + ([prior] if prior else [])

    def unused_sources(self, space: SearchSpace) -> list[str]:
        """The names of those that share no parameter with ``space``."""
        pairs = zip(self._sources, self._tasks, strict=False)
        return [source["name"] for source, task in pairs if not task.known(space)]

    def bases(self, space: SearchSpace) -> list[Basis]:
        """One for each objective, on the unit box of ``space``. Empty if nothing is known of it."""
        if (survey := self._survey(space)) is None:
            return []
        # A prior is of a loss, and does not know which of several objectives that is.
        is_signed = bool(self._sources) or self._n_objectives == 1
        return self._cached(("bases", repr(space)), lambda: bases_from(survey, is_signed=is_signed))

    def portfolio_point(
        self, space: SearchSpace, tried: list[Point], place: int, given: Point
    ) -> Point:
        """The start-up point at ``place`` in the portfolio, or an empty one."""
        with own_settings():
            survey = self._survey(dict(sorted(space.items())))
            return portfolio_point(survey, tried, place, given) if survey else {}

    def _survey(self, space: SearchSpace) -> Survey | None:
        if not (tasks := [task for task in self._tasks if task.known(space)]):
            return None
        return self._cached(repr(space), lambda: Survey(tasks, space, self._n_objectives))

    def _cached(self, key: Hashable, make: Callable[[], _Made]) -> _Made:
        if (made := _cache.get((self._key, key))) is None:
            if len(_cache) >= _MAX_CACHED:
                _cache.clear()
            made = _cache[self._key, key] = make()
        return made
