"""One trial, with our records on it parsed."""

import math
from contextlib import suppress
from functools import cached_property

from optuna.trial import FrozenTrial, TrialState

from optuna_nsma._history.records import Claim, Failure, Header, Lease, Plan, from_attributes
from optuna_nsma._space.parameter import Point, PointKey, SearchSpace, internal_value, point_key


def own_point(trial: FrozenTrial) -> Point:
    """The parameters suggested so far."""
    params = dict(trial.params)  # with in-memory storage, another thread may be adding to them
    return {
        name: internal_value(distribution, params[name])
        for name, distribution in dict(trial.distributions).items()
        if name in params and not distribution.single()
    }


def fixed_point(trial: FrozenTrial, space: SearchSpace) -> Point:
    """The parameters that the trial was enqueued with."""
    point = {}
    for name, value in trial.system_attrs.get("fixed_params", {}).items():
        # A value that does not fit is for Optuna to report, in the trial that has it.
        with suppress(KeyError, ValueError):
            point[name] = internal_value(space[name], value)
    return point


class Entry:
    def __init__(self, trial: FrozenTrial) -> None:
        self.trial, self.number = trial, trial.number
        self.running = trial.state == TrialState.RUNNING
        self.finished = trial.state.is_finished()
        attributes = trial.system_attrs
        self.claim: Claim | None = from_attributes(Claim, attributes, self.number)
        self.lease: Lease | None = from_attributes(Lease, attributes, self.number)
        self.header: Header | None = from_attributes(Header, attributes, self.number)
        failed = trial.state == TrialState.FAIL
        #: It failed without its worker's knowledge: by heartbeat, say.
        self.died = (
            failed
            and self.claim is not None
            and from_attributes(Failure, attributes, self.number) is None
        )
        #: It ran far enough to have asked for all of its parameters.
        self.whole = trial.state == TrialState.COMPLETE or (
            trial.state == TrialState.PRUNED and bool(trial.intermediate_values or trial.values)
        )
        self.point = own_point(trial)
        if self.claim and not self.whole:
            self.point = self.claim.point | self.point
        self.key: PointKey = point_key(self.point)
        #: It tells us something about its point, if only that it fails.
        self.observed = self.finished and not self.died and bool(self.point)
        self.scored = self.observed and self.whole and all(map(math.isfinite, self.values))

    @cached_property
    def values(self) -> list[float]:
        """Its results; for a pruned trial its last report; otherwise none."""
        trial = self.trial
        if trial.state == TrialState.PRUNED and trial.last_step is not None:
            return trial.values or [trial.intermediate_values[trial.last_step]]
        return trial.values or []

    @cached_property
    def constraints(self) -> dict[str, float]:
        return self.trial.constraints

    def plan(self) -> Plan:
        return from_attributes(Plan, self.trial.system_attrs, self.number)

    def point_in(self, space: SearchSpace) -> Point:
        """Its point, with the enqueued values that it has yet to ask for."""
        return self.point if self.finished else self.point | fixed_point(self.trial, space)
