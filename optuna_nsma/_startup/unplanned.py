"""Points that come from no model: start-up, and parameters that a plan did not cover."""

from collections import Counter
from collections.abc import Iterator, Sequence

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial

from optuna_nsma._history.entry import enqueued_params, pinned_point
from optuna_nsma._history.inference import known_parameters
from optuna_nsma._history.records import Claim, from_attributes
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._space.boxes import make_box
from optuna_nsma._space.candidate import STARTUP, Candidate
from optuna_nsma._space.domain import Declaration, Domain
from optuna_nsma._space.parameter import Parameter, Point, internal_value, to_point
from optuna_nsma._space.scales import modelled
from optuna_nsma._space.sobol import sobol_value
from optuna_nsma._startup.space_filling import (
    MAX_DRAWS,
    Startup,
    sobol_draws,
    sobol_seed,
    space_filling,
    trial_rng,
)
from optuna_nsma._support.notes import Remark

#: Workers that keep choosing the same value give up after so many rounds.
_MAX_BIDS = 16
#: Among so many combinations, two trials will not draw the same one.
_TOO_MANY_TO_COLLIDE = 1e12


class Unplanned:
    """Draws for one trial, from the Sobol sequence or the user's independent sampler."""

    def __init__(self, startup: Startup, study: Study, trial: FrozenTrial) -> None:
        self._startup = startup
        self._seed = startup.seed
        self._sampler = startup.sampler
        self._study = study
        self._trial = trial
        self._store = Store(study)

    def points(
        self, snapshot: Snapshot, domain: Domain, origin: str, notes: Sequence[Remark] = ()
    ) -> Iterator[Candidate]:
        """Whole points, for when the search space is known."""
        number = self._trial.number
        box = make_box(domain, snapshot.visits(domain))
        taken = snapshot.taken(domain, but=number)
        prices = self._startup.prices(snapshot, domain, box)
        preferred: Iterator[Point]
        sampler = self._sampler
        if sampler:
            preferred = (self._drawn_point(sampler, domain) for _ in range(MAX_DRAWS))
        else:
            seed = sobol_seed(self._seed, self._study.study_name, snapshot)
            preferred = sobol_draws(box, seed, number, prices)
        chosen = self._startup.preferred_values(snapshot, number, domain.space)
        rng = trial_rng(self._seed, number)
        offers = space_filling(
            chosen, preferred, box, taken, rng, origin, notes, snapshot.failed_once(domain)
        )
        return map(prices.labelled, offers) if prices else offers

    def _drawn_point(self, sampler: BaseSampler, domain: Domain) -> Point:
        """Draw a point from ``sampler`` as Optuna would. Some, as `QMCSampler`, draw it whole."""
        study = self._study
        trial = self._trial
        joint = sampler.sample_relative(
            study, trial, sampler.infer_relative_search_space(study, trial)
        )
        point = to_point(joint, domain.space)
        return {
            name: point[name]
            if name in point and Parameter(distribution).contains(point[name])
            else next(self._draws(sampler, name, distribution))
            for name, distribution in domain.free.items()
        }

    def claim_value(self, name: str, distribution: BaseDistribution, is_declared: bool) -> float:
        """Choose a value for ``name``, and claim it if another trial might choose the same."""
        claim = from_attributes(Claim, self._trial.system_attrs, self._trial.number)
        planned = claim.point.get(name) if claim else None
        from_portfolio = self._portfolio_value(name, distribution) if planned is None else None
        if from_portfolio is None:
            values = self._values(name, distribution, planned)
        else:
            values = iter([from_portfolio])
        if not is_declared:
            values = map(modelled(name, distribution).off_open_ends, values)
        if from_portfolio is not None:  # no other trial gets this point of the portfolio
            return self._claimed(name, next(values))
        if planned is None and self._is_unique():
            return next(values)
        return self._least_used(name, distribution, values, claim)

    def _least_used(
        self,
        name: str,
        distribution: BaseDistribution,
        values: Iterator[float],
        claim: Claim | None,
    ) -> float:
        """Bid for the first of ``values`` that is least used by trials which agree so far.

        More parameters may follow, so a shared value need not be a repeat. Keeping the use of
        each value level at every step is what keeps whole points apart.
        """
        trial = self._trial
        planned = claim.point if claim else {}
        ranges = {key: each for key, each in trial.distributions.items() if not each.single()}
        so_far = to_point(trial.params, ranges)
        to_come = {key: planned[key] for key in planned.keys() - so_far.keys() - {name}}
        offered = [next(values)]
        bid = None
        for _ in range(_MAX_BIDS):
            snapshot = self._store.read()
            domain = Domain(known_parameters(snapshot) | ranges | {name: distribution})
            others = (e for e in snapshot.entries if e.number != trial.number)
            points = (entry.point_in(domain) for entry in others if not entry.outcome.is_accident)
            uses = Counter(
                point.get(name)
                for point in points
                if so_far.items() <= point.items()
                and all(point.get(key, value) == value for key, value in to_come.items())
            )
            for value in values if uses[offered[-1]] else ():
                offered.append(value)
                if not uses[value]:
                    break
            choice = min(offered, key=uses.__getitem__)
            if bid is not None and uses[bid] == uses[choice]:
                return bid
            bid = choice
            claim = claim or snapshot.claim(trial.number, {})
            self._store.write(trial, claim._replace(point=planned | so_far | {name: bid}))
        return choice

    def allowed_value(
        self, name: str, distribution: BaseDistribution, declared: Declaration
    ) -> float:
        """A value with which the rest of the trial can still meet the known constraints."""
        trial = self._trial
        space = dict(sorted((declared.varied | {name: distribution}).items()))
        claim = from_attributes(Claim, trial.system_attrs, trial.number)
        planned = claim.point if claim else {}
        given = planned | pinned_point(trial, space) | to_point(self._store.fixed_params(), space)
        given |= to_point(trial.params, space)
        pinned = {key: value for key, value in given.items() if key in space and key != name}
        box = make_box(Domain(space, pinned, declared=declared))
        rng = trial_rng(self._seed, trial.number)
        wanted = {name: next(self._values(name, distribution, planned.get(name)))}
        drawn = box.decode(rng.random((1, box.dimensions)))
        point = next(space_filling(wanted, drawn, box, set(), rng, STARTUP)).point
        return self._claimed(name, point[name])

    def _portfolio_value(self, name: str, distribution: BaseDistribution) -> float | None:
        if not self._startup.portfolio:
            return None
        trial = self._trial
        space = {key: each for key, each in trial.distributions.items() if not each.single()}
        given = to_point(trial.params, space)
        space[name] = distribution
        return self._startup.preferred_values(
            self._store.read_cached(), trial.number, space, given
        ).get(name)

    def _claimed(self, name: str, value: float) -> float:
        trial = self._trial
        claim = from_attributes(Claim, trial.system_attrs, trial.number)
        claim = claim or self._store.read_cached().claim(trial.number, {})
        self._store.write(trial, claim._replace(point=claim.point | {name: value}))
        return value

    def _is_unique(self) -> bool:
        """Whether the values that we have chosen for the trial set it apart from all others."""
        trial = self._trial
        combinations = 1
        pinned = enqueued_params(trial) | self._store.fixed_params()
        for name, value in trial.params.items():
            if name not in pinned:
                parameter = Parameter(trial.distributions[name])
                combinations *= parameter.levels or 1
                continuous = not parameter.levels and parameter.low < value < parameter.high
                if continuous or combinations > _TOO_MANY_TO_COLLIDE:
                    return True
        return False

    def _draws(
        self, sampler: BaseSampler, name: str, distribution: BaseDistribution
    ) -> Iterator[float]:
        for _ in range(MAX_DRAWS):
            value = sampler.sample_independent(self._study, self._trial, name, distribution)
            yield internal_value(distribution, value)

    def _values(
        self, name: str, distribution: BaseDistribution, planned: float | None
    ) -> Iterator[float]:
        """The planned value moved into range, or else a drawn one; then its neighbours."""
        trial = self._trial
        parameter = modelled(name, distribution, is_linear=self._startup.is_linear)
        if planned is not None:
            value = parameter.nearest(planned)
            yield value
            yield from parameter.neighbours(value)
        if self._sampler:
            yield from self._draws(self._sampler, name, distribution)
            return
        snapshot = self._store.read_cached()
        if not self._startup.portfolio:
            yield from self._startup.preferred_values(
                snapshot, trial.number, {name: distribution}
            ).values()
        known = known_parameters(snapshot)
        column = len(known) + len(trial.distributions) - len(known.keys() & trial.params.keys())
        seed = sobol_seed(self._seed, self._study.study_name, snapshot)
        value = sobol_value(seed, trial.number, column, name, parameter)
        yield value
        yield from parameter.neighbours(value)
