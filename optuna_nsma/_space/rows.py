"""The user's ``candidates``, checked, as one array."""

import hashlib
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from optuna_nsma._space.cells import label_key
from optuna_nsma._space.parameter import TOLERANCE, Parameter, Point, SearchSpace
from optuna_nsma._space.scales import modelled

#: Rows may differ only in their labels. The second such row's point has 1 under this key, the
#: third's has 2, and so on.
DUPLICATE = "nsma:twin"


class Listing(NamedTuple):
    """Rows as given: the ``values`` (N, P) of the parameters that vary, and any ``labels``."""

    values: np.ndarray
    labels: list[dict[str, Any]] | None = None


class Rows:
    """Distinct rows, as ``values`` (N, P) of the parameters in ``space``, with their labels."""

    def __init__(self, listing: Listing, space: SearchSpace) -> None:
        values, labels = listing
        duplicates = np.zeros(len(values))
        if labels:
            seen: dict[bytes, dict[str, int]] = {}
            for row, key in enumerate(_as_keys(values).tolist()):
                alike = seen.setdefault(key, {})
                duplicates[row] = alike.setdefault(repr(sorted(labels[row].items())), len(alike))
        self._keys, first = np.unique(
            _as_keys(np.column_stack([values, duplicates])), return_index=True
        )
        self.space = space
        self.values = values[first]
        self._duplicates = duplicates[first]
        self._first = first
        self._labels = labels
        self._by_label: dict[str, dict[Hashable, np.ndarray]] = {}

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"<{len(self):,} rows>"

    @property
    def listing(self) -> Listing:
        """The rows in the order given, so that those alike but for labels keep their keys."""
        order = np.argsort(self._first)
        labels = self._labels
        return Listing(self.values[order], labels and [labels[i] for i in self._first[order]])

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.values.tobytes()).hexdigest()

    @cached_property
    def encoded(self) -> np.ndarray:
        """The rows in the unit box of ``space``."""
        parameters = [modelled(name, each, is_linear=True) for name, each in self.space.items()]
        return np.hstack([p.encoded(v) for p, v in zip(parameters, self.values.T, strict=True)])

    @cached_property
    def label_names(self) -> set[str]:
        return {name for labels in self._labels or () for name in labels}

    def point_at(self, place: int) -> Point:
        point = dict(zip(self.space, self.values[place].tolist(), strict=True))
        return point | (
            {DUPLICATE: int(self._duplicates[place])} if self._duplicates[place] else {}
        )

    def places(self, points: Sequence[Point]) -> np.ndarray:
        """The rows that any of ``points`` agree with."""
        values = [
            [*(p.get(name, np.nan) for name in self.space), p.get(DUPLICATE, 0)] for p in points
        ]
        keys = _as_keys(np.array(values, dtype=float).reshape(-1, len(self.space) + 1))
        places = np.searchsorted(self._keys, keys).clip(0, len(self) - 1)
        return places[self._keys[places] == keys]

    def labels_of(self, point: Point) -> dict[str, Any]:
        places = self.places([point]) if self._labels else np.arange(0)
        if not (self._labels and len(places)):
            return {}
        return dict(self._labels[self._first[places[0]]])

    def are_all_among(self, points: Sequence[Point]) -> bool:
        """Whether ``points`` are the whole list: at least as many, with every row's setting."""
        if len(points) < len(self):
            return False
        return (
            len(np.unique(self.places([*map(self._setting, points)])))
            == (self._duplicates == 0).sum()
        )

    def is_same_setting(self, first: Point, second: Point) -> bool:
        return self._setting(first) == self._setting(second)

    def matched(self, point: Point, attributes: Mapping[str, Any] | None = None) -> Point:
        """Give ``point`` the exact values of the nearest row, if one is within the tolerance.

        Among rows that differ only in their labels, it is the one that a trial's user
        ``attributes`` name best.
        """
        if not len(self.places([point])):
            point = self._setting(point)
        places = self.places([point]) if attributes and self._has_duplicates else np.arange(0)
        if not (attributes and len(places)):
            return point
        alike = np.flatnonzero(self._settings == self._settings[places[0]])
        votes = np.zeros(len(alike))
        for name in self.label_names & attributes.keys():
            votes[np.isin(alike, self._with_label(name, attributes[name]))] += 1
        best = alike[votes == votes.max()]
        if places[0] in best:
            return point
        point = {name: value for name, value in point.items() if name != DUPLICATE}
        duplicate = int(self._duplicates[best].min())
        return point | {DUPLICATE: duplicate} if duplicate else point

    @cached_property
    def _has_duplicates(self) -> bool:
        return bool(self._duplicates.any())

    @cached_property
    def _settings(self) -> np.ndarray:
        """For each row, an index that it shares with those that differ only in their labels."""
        return np.unique(_as_keys(self.values), return_inverse=True)[1]

    def _with_label(self, name: str, label: Any) -> np.ndarray:
        if name not in self._by_label:
            places = defaultdict(list)
            for place, row in enumerate(self._first.tolist()):
                if self._labels and name in self._labels[row]:
                    places[label_key(self._labels[row][name])].append(place)
            self._by_label[name] = {key: np.array(each) for key, each in places.items()}
        return self._by_label[name].get(label_key(label), np.arange(0))

    def _setting(self, point: Point) -> Point:
        """``point`` with the values of the nearest row, if that is within the tolerance in all."""
        point = {name: value for name, value in point.items() if name != DUPLICATE}
        if len(self.places([point])):
            return point
        places = np.arange(len(self))
        distances = np.zeros(len(self))
        for (name, distribution), column in zip(self.space.items(), self.values.T, strict=True):
            if name in point:
                parameter = Parameter(distribution)
                apart = np.abs(parameter.to_unit(column[places]) - parameter.to_unit(point[name]))
                # A count or a choice is never a little off, unless it is beyond its bound.
                is_exact = parameter.levels and parameter.contains(point[name])
                near = apart <= (0 if is_exact or parameter.categorical else TOLERANCE + 1e-9)
                places = places[near]
                distances = (distances + apart)[near]
        if not len(places):
            return point
        row = self.point_at(places[distances.argmin()])
        return {k: v if row.get(k, v) == v else row[k] for k, v in point.items()}


def _as_keys(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values + 0.0).view(f"V{8 * values.shape[1]}").ravel()
