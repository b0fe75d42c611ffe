"""The samplers under comparison, by name. Peers keep their default settings."""

from collections.abc import Iterator
from contextlib import contextmanager

from optuna import samplers

from benchmarks.samplers.external.sampler import external_sampler
from benchmarks.samplers.release import RELEASE, released_sampler
from benchmarks.samplers.variants import variant
from optuna_nsma import NSMABatchSampler

EXTERNAL = ("hebo", "ax")
#: The user attribute with a trial's cost, and the name of our method that reads it.
COST = "cost"
PEERS = {
    "gp": samplers.GPSampler,
    "tpe": samplers.TPESampler,
    "cmaes": samplers.CmaEsSampler,
    "random": samplers.RandomSampler,
}


@contextmanager
def make_sampler(
    method: str, q: int | None, seed: int, peer_startup: int | None = None
) -> Iterator[samplers.BaseSampler]:
    if method in PEERS:
        startup = {"n_startup_trials": peer_startup} if peer_startup and method != "random" else {}
        yield PEERS[method](seed=seed, **startup)
    elif method == RELEASE:
        yield released_sampler()(batch_size=q, seed=seed)
    elif method in EXTERNAL:
        with external_sampler(method, q, seed) as sampler:
            yield sampler
    elif method in ("qei", "qlcb"):
        from benchmarks.samplers.monte_carlo import MonteCarloSampler

        yield MonteCarloSampler(method, q, seed)
    elif method == "qlognehvi":
        from benchmarks.samplers.hypervolume import QLogNEHVISampler

        yield QLogNEHVISampler(q, seed)
    else:
        strategy, _, name = method.partition("/")
        with variant(name):
            arguments = {"cost": COST} if strategy == COST else {"strategy": strategy}
            yield NSMABatchSampler(batch_size=q, seed=seed, **arguments)
