"""The sampler: Optuna's hooks, and the order in which they call the rest of the package.

Data flows one way: trials -> observations in the unit box -> GP -> Pareto front -> q points ->
queue -> trial.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from optuna_nsma._adapters import parts
from optuna_nsma._adapters.batch_plan import plan_batch
from optuna_nsma._arguments import Settings
from optuna_nsma._history.costs import DURATION, lacks_cost, last_cost_name
from optuna_nsma._history.endings import keep_partial_values, was_interrupted
from optuna_nsma._history.entry import pinned_point
from optuna_nsma._history.inference import infer_domain, known_parameters
from optuna_nsma._history.records import (
    ENQUEUED,
    FORMAT_VERSION,
    Claim,
    Examples,
    Failure,
    Times,
    Wait,
    check_format,
    from_attributes,
)
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store, check_storable
from optuna_nsma._history.upgrades import upgraded_arguments
from optuna_nsma._knowledge.library import log_choice, log_matches
from optuna_nsma._knowledge.source import check_objectives, read_sources
from optuna_nsma._nsma.solver import SolverOptions
from optuna_nsma._sharing.labels import (
    enqueue,
    label_if_repeated,
    label_retry,
    label_row,
    label_ticket,
    label_unconstrained,
    label_unplanned,
    label_unpriced,
)
from optuna_nsma._sharing.queue import BatchRule, Queue, Ticket
from optuna_nsma._space.box import check_size
from optuna_nsma._space.candidate import FALLBACK, STARTUP
from optuna_nsma._space.domain import Declaration, Domain
from optuna_nsma._space.mixture import Mixture
from optuna_nsma._space.parameter import Parameter, SearchSpace, external_value, to_params, to_point
from optuna_nsma._startup.space_filling import startup_batch
from optuna_nsma._startup.unplanned import Unplanned
from optuna_nsma._support.notes import Note

__all__ = ["NSMABatchSampler"]


class NSMABatchSampler(BaseSampler):
    """An Optuna sampler that gives each parallel worker a different promising point.

    It fits a Gaussian process (GP) to the finished trials, finds the Pareto front of the GP's mean
    against its variance, clusters that front, and takes a point from each cluster (Carciaghi,
    Magistri, Mansueto and Schoen, 2025).

    All state lives in the study's storage, so any number of workers can share a study, and one
    instance can serve several.

    A bad argument raises `ValueError` or `TypeError` at once. A mapping of its fields serves for a
    `Mixture` or a `SolverOptions`, as Hydra gives them. To pickle the sampler, any function given
    to it must be picklable.

    Args:
        batch_size: Candidates planned at once, 1 to 1,024. None plans for the workers that are
            idle, and again after each result. The paper's strategies plan at least 3.
        strategy: "adaptive", or one of the paper's "nsma-x", "nsma-f", "nsga2-x" and "nsga2-f".
        n_startup_trials: Points come from no model until this many trials have finished, one of
            them with a finite value or a broken constraint. Added and enqueued trials count. None
            waits for 3 to 10, by the space and the workers, or for 10 with the paper's strategies.
        seed: From 0 up. It makes a sequential study repeatable. Parallel workers may share one.
        independent_sampler: Draws the start-up points, and parameters that a plan did not cover,
            in place of the scrambled Sobol sequence. It is asked again if a draw would repeat.
        solver_options: The effort spent on each front. None lets the strategy choose.
        model_factory: Called as ``model_factory(train_x, train_y)``, once a batch for each
            objective and constraint, for a single-output BoTorch model to use in place of ours.
            ``train_x`` (N, d) is in the unit box, and ``train_y`` (N, 1) is standardised and to be
            minimised. Both are float64, on the CPU. An argument ``train_Yvar`` gets the variances
            of any stated errors. An exact GP in training mode is fitted with ``fit_gpytorch_mll``,
            and any other model is used as it is. Its posterior must be one Gaussian that autograd
            can follow. It has a torch random stream of its own.
        constraints_func: Gives a complete or pruned trial's constraints, each met at or below
            zero. It may read ``trial.values``. Optuna 5's ``trial.set_constraint`` does the same.
        search_space: The parameters' distributions, those of every branch included. Start-up is
            then whole points from the first trial, with no repeats. A declared range is the one
            searched, even if the objective would accept more. If it accepts less, that is learnt.
            Kinds and choices must be the objective's. Other parameters are inferred as usual.
        parameter_constraints: A function from a dict of all the parameters in ``search_space`` to
            numbers, each met at or below zero. No planned trial breaks one.

            - It must be cheap, and give the same answer each time. Parameters of a branch not
              taken have stand-in values. A bool or NaN raises an error.
            - Return how far a limit is from being met, where you can. A plain 0 or 1 works down to
              about a ten-thousandth of the space. An equality leaves no room: use ``mixtures``.
            - Trials that you enqueue whole run as they are. A result that breaks a limit by up to
              1% of its size, such as 5.05 under ``a + b - 5``, can still be recommended.
            - If about 140,000 calls find no allowed point, ``suggest`` raises `ValueError`.
        source_studies: Earlier studies of a related task, with as many objectives in the same
            order. At most 200 trials of each are read, once, and a pickled sampler holds them.
            Parameters are matched by name. Scale, direction, ranges and choices may differ. A
            source with no feasible result, or with no parameter of ``search_space``, is an error.
        mixtures: Groups of parameters in ``search_space`` that must each sum to a total.
        candidates: A list of dicts or a DataFrame, with a column for each parameter in
            ``search_space``. Only these rows are tried, and none twice while any is left. After
            that they repeat, and first those whose only trial failed.

            - They are not stored with the study, so give every worker the same ones.
            - Other columns are labels, which the trials get as user attributes. Rows with
              different labels are different rows, and repeated rows count once.
            - Cells are read as people type them. A trial within 1% of each range of a row has
              tried that row. A value outside the space raises `ValueError`.
            - Rows that break ``parameter_constraints`` are left out. With ``mixtures``, every row
              must be a recipe.
            - The limit is 20 million cells, which is rows times encoded dimensions. Each worker
              holds about 24 bytes a cell.
        prior: Starts from how a model's settings did on other data sets. "auto" takes the prior
            that the parameters' names point to, if they leave no doubt. None takes none. To choose,
            give "lightgbm", "xgboost", "catboost", "histogram_boosting", "forest" or "network".
        prior_names: For parameters that a chosen prior cannot match, a dict from your name to the
            library's. None in place of that keeps a parameter from being matched.
        cost: What a trial costs, to seek the most improvement for the time or money spent. The
            sampler is not told your budget, and never stops the study.

            - "duration" is the seconds from a trial's start to its end, less its wait for the
              sampler. So ask only when the trial can begin, and keep workers' clocks in step. MySQL
              keeps whole seconds. Rows of a table, and trials whose workers died, have none.
            - Any other name is a user attribute, which the trial or a table's column sets. One that
              is missing or not above 0 is left out and noted. The result still counts.
            - A function gives the price of a dict of all the parameters in ``search_space``. A plan
              calls it up to 200 times. A price of 0 or less counts as the least one above 0.
            - A trial that stopped short, failed or still runs shows only a lower bound.

    Examples:
        >>> import optuna
        >>> from optuna_nsma import NSMABatchSampler
        >>> study = optuna.create_study(sampler=NSMABatchSampler(batch_size=4, seed=0))
        >>> study.optimize(lambda t: (t.suggest_float("x", -5, 5) - 2) ** 2, n_trials=20)
        >>> round(study.best_params["x"], 1)
        2.0
    """

    def __init__(
        self,
        *,
        batch_size: int | None = None,
        strategy: str = "adaptive",
        n_startup_trials: int | None = None,
        seed: int | None = None,
        independent_sampler: BaseSampler | None = None,
        solver_options: SolverOptions | None = None,
        model_factory: Callable[[Any, Any], Any] | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        search_space: Mapping[str, BaseDistribution] | None = None,
        parameter_constraints: Callable[[dict[str, Any]], Sequence[float]] | None = None,
        source_studies: Sequence[Study] | None = None,
        mixtures: Sequence[Mixture] | None = None,
        candidates: Sequence[Mapping[str, Any]] | Any | None = None,
        prior: str | None = "auto",
        prior_names: Mapping[str, str | None] | None = None,
        cost: str | Callable[[dict[str, Any]], float] | None = None,
    ) -> None:
        self._settings = Settings(
            batch_size=batch_size,
            strategy=strategy,
            n_startup_trials=n_startup_trials,
            seed=seed,
            independent_sampler=independent_sampler,
            solver_options=solver_options,
            model_factory=model_factory,
            constraints_func=constraints_func,
            search_space=search_space,
            parameter_constraints=parameter_constraints,
            source_studies=None if source_studies is None else read_sources(source_studies),
            mixtures=mixtures,
            candidates=candidates,
            prior=prior,
            prior_names=prior_names,
            cost=cost,
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._settings.arguments()})"

    def __getstate__(self) -> dict[str, Any]:
        """Give a pickle plain data, so that it does not depend on our private modules."""
        return vars(self) | {"format": FORMAT_VERSION, "_settings": self._settings.as_data()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("format", 1)
        check_format(version)
        data = upgraded_arguments(state["_settings"], version)
        vars(self).update(state, _settings=Settings.from_data(data))

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> SearchSpace:
        return self._checked_domain(study, self._first_look(Store(study), trial)).free

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: SearchSpace
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        asked_at = time.monotonic()
        settings = self._settings
        store = Store(study)
        snapshot = self._first_look(store, trial)
        held = snapshot[trial.number]
        if held.ran and held.planned:
            return to_params(held.planned, search_space)  # a retry finishes the point it began
        shared = _shared_domain(store, infer_domain(snapshot, settings.declared), search_space)
        domain = shared.pinning(pinned_point(trial, shared.space))
        if not domain.free:
            return {}
        check_size(domain.space)
        queue = Queue(store, trial, domain, snapshot)
        ticket: Ticket | None
        if parts.in_startup(settings, snapshot, domain):
            ticket = queue.take_private(
                self._unplanned(study, trial).points(snapshot, domain, STARTUP)
            )
        else:
            # A partly enqueued trial is planned alone: no other could use its batch.
            is_shared = domain.pinned == shared.pinned
            rule = partial(parts.batch_rule, settings) if is_shared else _batch_of_one
            planner = partial(plan_batch, settings, study, trial.number, domain)
            ticket = queue.take(parts.signature(settings, domain), rule, planner)
        if ticket is None:
            unplanned = self._unplanned(study, trial)
            notes = [Note.OUTBID.remark()]
            ticket = queue.take_private(unplanned.points(queue.snapshot, domain, FALLBACK, notes))
        label_ticket(store, queue.snapshot, trial, ticket, domain)
        if settings.cost == DURATION:
            store.write(trial, Wait(round(time.monotonic() - asked_at, 4)))
        return to_params(ticket.candidate.point, search_space)

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        check_size(trial.distributions | {param_name: param_distribution})
        declared = self._settings.declared
        unplanned = self._unplanned(study, trial)
        if declared and param_name in declared.constants:
            return _constant(declared, param_name, param_distribution)
        within = declared.usable(param_name, param_distribution) if declared else param_distribution
        if declared and param_name in declared.whole:
            value = unplanned.allowed_value(param_name, declared.space[param_name], declared)
            _check_objective_accepts(declared, param_name, value, param_distribution)
        elif declared and declared.constraints and param_name in declared.space:
            value = unplanned.allowed_value(param_name, within, declared)
        else:
            is_declared = bool(declared and param_name in declared.space)
            value = unplanned.claim_value(param_name, within, is_declared)
        label_unplanned(Store(study), trial, param_name, param_distribution)
        return external_value(param_distribution, value)

    def enqueue_batch(self, study: Study) -> list[dict[str, Any]]:
        """Plan one batch into Optuna's own queue, and return its parameter dicts.

        This serves workers that have only Optuna installed, and batches that are run by hand. The
        study need not use this sampler. With no ``batch_size``, there is a point for each running
        trial, and at least 3. A queued trial that is only told its result has run as queued.
        On SQLite, Optuna may give one queued trial to several processes that ask at once.

        Raises:
            ValueError: The search space is unknown: none was given, and no trial has finished.

        Examples:
            >>> space = {"x": optuna.distributions.FloatDistribution(-5, 5)}
            >>> sampler = NSMABatchSampler(batch_size=4, search_space=space)
            >>> len(sampler.enqueue_batch(optuna.create_study()))
            4
        """
        settings = self._settings
        store = Store(study)
        snapshot = store.read()
        domain = self._checked_domain(study, snapshot)
        domain = domain.pinning(to_point(store.fixed_params(), domain.space))
        if not domain.free:
            raise ValueError(
                "enqueue_batch learns the search space from finished trials, and this study has "
                "none with parameters to vary. Give the sampler a search_space, or run a trial."
            )
        size = parts.batch_rule(settings, snapshot, enqueued=True).size
        if parts.in_startup(settings, snapshot, domain):
            plan = startup_batch(parts.startup_for(settings, study), size, study, snapshot, domain)
        else:
            plan = plan_batch(settings, study, None, domain, snapshot, size)
        return enqueue(store, snapshot, domain, plan)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        attributes = trial.system_attrs
        inherited = from_attributes(Claim, attributes, None)
        queued = inherited or ENQUEUED in attributes
        if queued and from_attributes(Claim, attributes, trial.number) is None:
            # It may never reach `sample_relative`, and needs a claim for a death to be told from
            # a failure. An inherited claim was surely won only if a parameter followed it.
            Store(study).write(trial, Claim(inherited.point if inherited and trial.params else {}))
            if inherited:
                label_retry(Store(study), trial)
        if Store(study).prunes_by_example:
            Store(study).write(trial, Examples())
        if self._settings.cost == DURATION:
            Store(study).write(trial, Times(start=time.time()))
        independent = self._settings.independent_sampler
        if independent:
            independent.before_trial(study, trial)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        store = Store(study)
        if not trial.params and ENQUEUED in trial.system_attrs:
            trial = self._as_queued(study, trial)
        times = from_attributes(Times, trial.system_attrs, trial.number)
        if times:
            store.write(trial, times._replace(end=time.time()))
        if state == TrialState.FAIL:
            store.write(trial, Failure(was_interrupted()))
            keep_partial_values(store, study, trial)
        elif self._settings.constraints_func:
            self._record_constraints(store, trial, state, values)
        if state == TrialState.COMPLETE and lacks_cost(trial, self._settings.cost_name):
            label_unpriced(store, trial)
        rows = self._settings.candidates
        if rows:
            label_row(store, trial, rows)
        else:
            label_if_repeated(store, trial)
        independent = self._settings.independent_sampler
        if independent:
            independent.after_trial(study, trial, state, values)

    def reseed_rng(self) -> None:
        independent = self._settings.independent_sampler
        if independent:
            independent.reseed_rng()

    def _record_constraints(
        self, store: Store, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        told = copy(trial)  # Optuna has yet to store its values, which a limit may be on
        told.values = values
        try:
            store.set_constraints(trial, self._settings.constraints_of(told))
        except BaseException as error:
            store.set_constraints(trial, None)  # as Optuna's own samplers do
            label_unconstrained(store, trial, error)
            # A pruned trial may well lack what the function reads.
            if not (state == TrialState.PRUNED and isinstance(error, TypeError | LookupError)):
                raise

    def _as_queued(self, study: Study, trial: FrozenTrial) -> FrozenTrial:
        """Store the queued point as what ran, on a trial that never asked for a value."""
        store = Store(study)
        declared = self._settings.declared
        space = known_parameters(store.read()) | (declared.space if declared else {})
        queued = trial.system_attrs[ENQUEUED]
        point = to_point(queued, space)
        if not all(
            name in point and Parameter(space[name]).contains(point[name]) for name in queued
        ):
            return trial  # Optuna could not store it as it is, but it is still read from the queue
        return store.set_params(trial, queued, space)

    def _first_look(self, store: Store, trial: FrozenTrial) -> Snapshot:
        """Read the study, from a cache if that is safe.

        The cache will do for an ordinary trial after start-up: its claim is checked afresh.
        """
        snapshot = store.read() if trial.system_attrs else store.peek()
        if snapshot.is_fresh or (
            snapshot.batches and any(entry.number == trial.number for entry in snapshot.running)
        ):
            return snapshot
        return store.read()

    def _checked_domain(self, study: Study, snapshot: Snapshot) -> Domain:
        """Infer the search space, check that the arguments suit the study, and log any prior."""
        check_objectives(self._settings.source_studies or [], study)
        rows = self._settings.candidates
        if rows:
            check_storable(Store(study).dialect, dict.fromkeys(sorted(rows.label_names)), "column")
        domain = infer_domain(snapshot, self._settings.declared)
        prior = parts.library_prior(self._settings, study, snapshot)
        if prior:
            log = log_matches if self._settings.named_prior else log_choice
            log(prior, study, domain.space)
        return domain

    def _unplanned(self, study: Study, trial: FrozenTrial) -> Unplanned:
        return Unplanned(parts.startup_for(self._settings, study, trial), study, trial)


def _batch_of_one(_: Snapshot) -> BatchRule:
    return BatchRule(size=1, lifetime=1)


def _shared_domain(store: Store, inferred: Domain, asked: SearchSpace) -> Domain:
    """The domain that all of the study's trials share.

    A wrapping sampler may hide parameters from us. They stay in the model, pinned if we can.
    """
    space = dict(sorted((inferred.space | asked).items()))
    pinned = inferred.pinned | to_point(store.fixed_params(), space)
    return replace(inferred, space=space, pinned={k: pinned[k] for k in pinned if k not in asked})


def _constant(declared: Declaration, name: str, distribution: BaseDistribution) -> Any:
    point = to_point(declared.constants, {name: distribution})
    if not (point and Parameter(distribution).contains(point[name])):
        raise ValueError(
            f"search_space fixes {name!r} at {declared.constants[name]!r}, but the objective asks "
            f"for it from {distribution!r}."
        )
    return external_value(distribution, point[name])


def _check_objective_accepts(
    declared: Declaration, name: str, value: float, asked: BaseDistribution
) -> None:
    """Raise if ``value`` is outside ``asked``. Moving it would break its mixture or its row."""
    params = to_params({name: value}, declared.space)
    if not Declaration({name: asked}, None).covers(params):
        raise ValueError(
            f"mixtures or candidates give {params!r}, but the objective asks for {name!r} from "
            f"{asked!r}. Give it the same distribution in search_space."
        )


def _cost_name_of(study: Study) -> str | None:
    """Where trials' costs are read, by the study's sampler or else by its last plan."""
    settings = _settings_of(study)
    return (settings and settings.cost_name) or last_cost_name(Store(study).read())


def _settings_of(study: Study) -> Settings | None:
    """The settings of the study's sampler, if it is ours."""
    sampler, _ = Store(study).unwrapped_sampler()
    return sampler._settings if isinstance(sampler, NSMABatchSampler) else None
