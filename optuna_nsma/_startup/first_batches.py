"""A whole batch of start-up points, for Optuna's queue."""

from contextlib import nullcontext

from optuna import Study

from optuna_nsma._history.records import Plan
from optuna_nsma._history.snapshot import Snapshot
from optuna_nsma._history.store import Store
from optuna_nsma._space.boxes import make_box
from optuna_nsma._space.candidate import STARTUP
from optuna_nsma._space.domain import Domain
from optuna_nsma._space.parameter import point_key, to_point
from optuna_nsma._startup.seeds import sobol_seed, trial_rng
from optuna_nsma._startup.space_filling import MAX_DRAWS, Startup, sobol_draws, space_filling


def startup_batch(
    startup: Startup, size: int, study: Study, snapshot: Snapshot, domain: Domain
) -> Plan:
    seed, sampler, candidates = startup.seed, startup.sampler, []
    box, taken = make_box(domain, snapshot.visits(domain)), snapshot.taken(domain)
    scramble, first = sobol_seed(seed, study.study_name, snapshot), len(snapshot.entries)
    prices = startup.prices(snapshot, domain, box)
    with Store(study).rehearsal(sampler) if sampler else nullcontext() as copy:
        for index in range(first, first + size):
            preferred = (
                (to_point(copy.ask(domain.free).params, domain.space) for _ in range(MAX_DRAWS))
                if copy
                else sobol_draws(box, scramble, index, prices)
            )
            chosen = startup.preferred_values(snapshot, index, domain.space)
            offers = space_filling(chosen, preferred, box, taken, trial_rng(seed, index), STARTUP)
            candidates.append(
                next(c for c in offers if c.repeat or point_key(c.point) not in taken)
            )
            taken.add(point_key(candidates[-1].point))
    return Plan([*map(prices.labelled, candidates)] if prices else candidates, [], {})
