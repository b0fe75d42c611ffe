"""One trial, parsed: our records on it, and its three points.

The point that was *planned* is what its claim holds. The point that *ran* is what the objective
was given, which differs if a range or a branch was not as expected. Its *pinned* values are
those that the user enqueued it with.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

from optuna.trial import FrozenTrial

from optuna_nsma._history.amendments import Amendments, amended, fingerprint, without_result
from optuna_nsma._history.records import (
    CHANGED_AT,
    ENQUEUED,
    LISTED,
    Claim,
    Header,
    Lease,
    Plan,
    from_attributes,
)
from optuna_nsma._history.result import Outcome, Result, curve_of, result_of, span_of
from optuna_nsma._observations import Curve
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import (
    Point,
    PointKey,
    SearchSpace,
    internal_value,
    point_key,
    to_point,
)
from optuna_nsma._space.rows import DUPLICATE

#: A plan is read once for each of its candidates. One with more than this is kept parsed. Keeping
#: every plan would double the memory that a long study takes.
_LARGE_PLAN = 16


def enqueued_params(trial: FrozenTrial) -> dict[str, Any]:
    """The values that the trial was enqueued with, if it was."""
    return trial.system_attrs.get(ENQUEUED, {})


def pinned_point(trial: FrozenTrial, space: SearchSpace) -> Point:
    return to_point(enqueued_params(trial), space)


class Entry:
    """A trial as the user wants it read.

    Args:
        stored: The trial as Optuna has it. ``amended`` is that with any corrections, and so is
            ``trial``, unless its result is withdrawn.
        amendments: What the study's attributes say of it.
        shared: Gives a dict of distributions that equal trials share, for ``ranges``.
    """

    def __init__(
        self,
        stored: FrozenTrial,
        amendments: Amendments,
        shared: Callable[[SearchSpace], SearchSpace],
    ) -> None:
        self.stored = stored
        self.amendments = amendments
        self.number = stored.number
        self.amended = trial = amended(stored, amendments.correction)
        withdrawn = amendments.withdrawn_results
        self.is_withdrawn = is_withdrawn = bool(withdrawn) and fingerprint(trial) in withdrawn
        if is_withdrawn:
            trial = without_result(trial)
        self.trial = trial
        self.finished = trial.state.is_finished()
        self.ranges = (shared if self.finished else dict)(trial.distributions)
        attributes = trial.system_attrs
        self.claim: Claim | None = from_attributes(Claim, attributes, self.number)
        self.lease: Lease | None = from_attributes(Lease, attributes, self.number)
        self.header: Header | None = from_attributes(Header, attributes, self.number)
        self.result: Result = result_of(trial, claimed=self.claim is not None)
        if is_withdrawn:
            self.result = Result(Outcome.WITHDRAWN, [], {})
        self.outcome: Outcome = self.result.outcome
        self.planned: Point = self.claim.point if self.claim and not is_withdrawn else {}
        #: It is a row of a table of results, so no worker ever held it.
        self.is_listed = LISTED in attributes
        self._plan: Plan | None = None
        self._located: tuple[str, Point, PointKey] | None = None

    @cached_property
    def ran(self) -> Point:
        """The parameters suggested so far, single-valued ones included."""
        # With in-memory storage, another thread may be adding to them.
        return to_point(dict(self.trial.params), self.ranges)

    @cached_property
    def params(self) -> dict[str, Any]:
        """A queued trial that was told its result, and never asked for a value, ran as queued."""
        return self.trial.params or (self.enqueued if self.finished else {})

    @property
    def enqueued(self) -> dict[str, Any]:
        return enqueued_params(self.trial)

    @cached_property
    def curve(self) -> Curve | None:
        return curve_of(self.trial)

    @cached_property
    def observed(self) -> bool:
        """Whether it tells us something about a point, if only that the point fails."""
        has_point = self.ran or self.planned or self.params
        return self.finished and not self.outcome.is_accident and bool(has_point)

    @cached_property
    def span(self) -> tuple[float, float]:
        return span_of(self.trial)

    @property
    def is_served(self) -> bool:
        """Whether it holds a point or has parameters, and so is not waiting for a candidate."""
        return bool(self.planned or self.ranges)

    def plan(self) -> Plan:
        plan = self._plan or from_attributes(Plan, self.trial.system_attrs, self.number)
        if plan and len(plan.candidates) > _LARGE_PLAN:
            self._plan = plan
        return plan

    @cached_property
    def changed_at(self) -> int:
        """The first trial of today's objective, as the plan that this trial holds saw it."""
        return self.plan().state.get(CHANGED_AT, 0)

    def point_in(self, domain: Domain) -> Point:
        """Where it is: what ran, and unless it ran to its end, what it would have been given."""
        return self._locate(domain)[1]

    def key_in(self, domain: Domain) -> PointKey:
        return self._locate(domain)[2]

    def _locate(self, domain: Domain) -> tuple[str, Point, PointKey]:
        """Cache the point and its key, under the layout of the domain that they are in."""
        located = self._located
        if not located or located[0] != domain.layout:
            point = self._point_in(domain)
            located = self._located = domain.layout, point, point_key(point)
        return located

    def _point_in(self, domain: Domain) -> Point:
        space = domain.space
        point = self.ran
        if not (self.outcome.ran_to_end and point):
            point = self.planned | pinned_point(self.trial, space) | point
        elif domain.whole:  # the objective need not ask for every part of a mixture or a row
            meant = self.planned | pinned_point(self.trial, space)
            point = {name: value for name, value in meant.items() if name in domain.whole} | point
        point = {name: value for name, value in point.items() if name in space}
        for name in domain.categories & self.ran.keys():
            if self.ranges[name] != space[name]:  # added from a study with other choices
                point[name] = -1
                with suppress(ValueError):
                    point[name] = internal_value(space[name], self.trial.params[name])
        rows = domain.declared and domain.declared.rows
        if not (rows and point):
            return point
        if DUPLICATE in self.planned:
            point[DUPLICATE] = self.planned[DUPLICATE]
        return rows.matched(point, self.trial.user_attrs)
