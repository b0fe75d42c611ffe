"""The solver's settings."""

from dataclasses import dataclass

from optuna_nsma._support.checks import checked_int


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    """How long NSMA searches for each front of mean against variance. Defaults are the paper's.

    Args:
        population_size: Points kept from one generation to the next; 4 or more.
        generations: Rounds of crossover, mutation and survival; 1 or more.
        local_search_interval: Gradient steps run in the first generation, then once in this
            many; 1 or more. The "nsga2" strategies take none.

    Examples:
        >>> sampler = NSMABatchSampler(solver_options=SolverOptions(generations=5))
    """

    __module__ = "optuna_nsma"  # pickles name it by its public path, which cannot move

    population_size: int = 100
    generations: int = 20
    local_search_interval: int = 5

    def __post_init__(self) -> None:
        for name, low in (("population_size", 4), ("generations", 1), ("local_search_interval", 1)):
            object.__setattr__(self, name, checked_int(name, getattr(self, name), low))
