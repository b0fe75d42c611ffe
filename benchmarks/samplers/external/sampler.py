"""An Optuna sampler that asks a peer in another process."""

import json
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import optuna
from optuna.distributions import distribution_to_json
from optuna.trial import FrozenTrial, TrialState

from optuna_nsma._space.parameter import Parameter, external_value

_HERE = Path(__file__).parent


class _ExternalSampler(optuna.samplers.RandomSampler):
    """For synchronous batches on a fixed space."""

    def __init__(self, peer: subprocess.Popen[str], q: int, space: Any) -> None:
        super().__init__()
        self._peer, self._q, self._sent = peer, q, 0
        self._space = space
        self._queue: list[dict[str, Any]] = []
        #: The CPU time that the peer has spent on its proposals.
        self.seconds = 0.0

    def infer_relative_search_space(self, study: optuna.Study, trial: FrozenTrial) -> Any:
        return self._space or study.get_trials(deepcopy=False)[0].distributions

    def sample_relative(self, study: optuna.Study, trial: FrozenTrial, space: Any) -> Any:
        if not self._queue:
            trials = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
            request = {
                "space": {name: json.loads(distribution_to_json(d)) for name, d in space.items()},
                "results": [[each.params, each.value] for each in trials[self._sent :]],
                "count": self._q,
            }
            print(json.dumps(request), file=self._peer.stdin, flush=True)
            self._queue, seconds = json.loads(self._peer.stdout.readline())
            self._sent, self.seconds = len(trials), self.seconds + seconds
        return {name: _legal(value, space[name]) for name, value in self._queue.pop(0).items()}


def _legal(value: Any, distribution: Any) -> Any:
    """Choices travel as text. A peer knows of no steps, and can round past a bound."""
    if hasattr(distribution, "choices"):
        return next(choice for choice in distribution.choices if str(choice) == value)
    return external_value(distribution, Parameter(distribution).nearest(float(value)))


@contextmanager
def external_sampler(
    name: str, q: int, seed: int, space: Any = None
) -> Iterator[optuna.samplers.BaseSampler]:
    """With a ``space``, Ax starts from nothing as it would by itself."""
    python = _HERE.parents[2] / f".venv-{name}/bin/python"
    if not python.exists():
        raise FileNotFoundError(f"{name} has no environment. Run scripts/setup-peers.")
    command = [python, _HERE / "serve.py", name, str(seed)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as peer:
        yield _ExternalSampler(peer, q, space)
