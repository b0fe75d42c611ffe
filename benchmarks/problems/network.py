"""A small ReLU network in NumPy, which trains an epoch at a time."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from benchmarks.problems.data_sets import Split

#: The decay of the mean gradient and of its mean square, as in torch's defaults.
_ADAM, _RMSPROP = (0.9, 0.999), 0.99
_EPSILON = 1e-8


def accuracies(
    data: Split,
    widths: Sequence[int],
    dropout: float,
    optimiser: str,
    rate: float,
    rng: np.random.Generator,
) -> Iterator[float]:
    """The held-out accuracy after each of the `epochs`."""
    for scores in epochs(data, widths, dropout, optimiser, rate, rng):
        yield float(np.mean(scores(data.x_test).argmax(axis=1) == data.y_test))


def epochs(
    data: Split,
    widths: Sequence[int],
    dropout: float,
    optimiser: str,
    rate: float,
    rng: np.random.Generator,
    batch: int = 64,
    decay: float = 0.0,
) -> Iterator[Callable[[np.ndarray], np.ndarray]]:
    """Train with "Adam", "RMSprop" or "SGD". After each epoch, yield a map from rows to logits."""
    x = data.x.astype(np.float32)
    targets = np.eye(data.y.max() + 1, dtype=np.float32)[data.y]
    sizes = [x.shape[1], *widths, targets.shape[1]]
    network = _Network(sizes, rng)
    mean, square, step = np.zeros_like(network.flat), np.zeros_like(network.flat), 0
    while True:
        with np.errstate(all="ignore"):  # a high rate diverges
            for rows in np.array_split(rng.permutation(len(x)), len(x) // batch):
                gradient, step = network.gradient(x[rows], targets[rows], dropout, rng), step + 1
                if decay:
                    gradient += decay * network.flat
                if optimiser == "Adam":
                    mean += (1 - _ADAM[0]) * (gradient - mean)
                    square += (1 - _ADAM[1]) * (gradient**2 - square)
                    size = np.sqrt(square / (1 - _ADAM[1] ** step)) + _EPSILON
                    gradient = mean / (1 - _ADAM[0] ** step) / size
                elif optimiser == "RMSprop":
                    square += (1 - _RMSPROP) * (gradient**2 - square)
                    gradient = gradient / (np.sqrt(square) + _EPSILON)
                network.flat -= rate * gradient
        yield network.scores


class _Network:
    """Each layer is a matrix with its bias as the last row. All are views of ``flat``."""

    def __init__(self, sizes: Sequence[int], rng: np.random.Generator) -> None:
        shapes = [(inputs + 1, outputs) for inputs, outputs in pairwise(sizes)]
        drawn = [rng.uniform(-1, 1, shape).ravel() / shape[0] ** 0.5 for shape in shapes]
        self.flat = np.concatenate(drawn).astype(np.float32)
        parts = np.split(self.flat, np.cumsum([*map(len, drawn)])[:-1])
        self._layers = [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]

    @np.errstate(all="ignore")
    def scores(self, x: np.ndarray) -> np.ndarray:
        x = x.astype(np.float32)
        for layer in self._layers[:-1]:
            x = np.maximum(x @ layer[:-1] + layer[-1], 0)
        return x @ self._layers[-1][:-1] + self._layers[-1][-1]

    def gradient(
        self, x: np.ndarray, targets: np.ndarray, dropout: float, rng: np.random.Generator
    ) -> np.ndarray:
        """The gradient of the cross-entropy in ``flat``."""
        inputs = [x]
        for layer in self._layers[:-1]:
            hidden = np.maximum(inputs[-1] @ layer[:-1] + layer[-1], 0)
            is_kept = rng.random(hidden.shape, dtype=np.float32) >= dropout
            inputs.append(hidden * is_kept / (1 - dropout))
        scores = inputs[-1] @ self._layers[-1][:-1] + self._layers[-1][-1]
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        error, parts = (odds / odds.sum(axis=1, keepdims=True) - targets) / len(x), []
        for layer, below in zip(self._layers[::-1], inputs[::-1], strict=True):
            parts += [error.sum(axis=0), (below.T @ error).ravel()]
            error = error @ layer[:-1].T * (below > 0) / (1 - dropout)
        return np.concatenate(parts[::-1])
