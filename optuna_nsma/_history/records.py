"""Versioned JSON records in the system attributes of the trial that wrote them."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from itertools import starmap
from typing import Any, NamedTuple

from optuna_nsma._history.upgrades import upgraded_plan
from optuna_nsma._space.candidate import Candidate, StoredFront
from optuna_nsma._space.parameter import Point
from optuna_nsma._support.notes import Remark

FORMAT_VERSION = 6
_MAX_LENGTH = 2045  # Optuna's own limit on one attribute

# The system attributes in which Optuna keeps constraints, and enqueued values.
CONSTRAINTS = "constraints"
ENQUEUED = "fixed_params"

# User attributes.
BATCH = "nsma:batch"
SLOT = "nsma:slot"
SOURCE = "nsma:source"
MEAN = "nsma:mean"
STD = "nsma:std"
INTERVAL = "nsma:interval"
COST = "nsma:cost"
NOTE = "nsma:note"
#: The user's own: the standard error of the trial's result.
ERROR = "nsma:error"

#: A system attribute of each trial that `add_results` made. Its value is the format.
LISTED = "nsma:listed"
#: The key in a plan's state with the first trial after the objective changed.
CHANGED_AT = "changed_at"


class Claim(NamedTuple):
    """The point that a trial holds or bids for, and its place in a batch if it has one."""

    point: Point
    batch: int | None = None
    slot: int | None = None
    #: Trials running at the time, this one included.
    workers: int = 1
    repeat: bool = False
    #: Older trials that were running at the time, dead or not. Format 1 lacks it.
    behind: int | None = None
    #: It had to wait for another trial to plan.
    waited: bool = False


class Lease(NamedTuple):
    """A trial's bid to plan the batch with this sequence number."""

    sequence: int
    planning: bool


class Header(NamedTuple):
    """Written after the plan, it publishes a batch."""

    sequence: int
    #: Only a sampler with the same settings and search space takes from the batch.
    signature: str
    #: The batch is out of date once this many trials of the study have finished.
    expiry: int
    seconds: float
    #: How many trials had finished when it was planned. Format 1 lacks it.
    seen: int | None = None


class Plan(NamedTuple):
    candidates: list[Candidate]
    fronts: list[StoredFront]
    state: dict[str, Any]


class Failure(NamedTuple):
    """Records that the worker outlived its trial's failure, so that the point is to blame."""

    #: Unless the user stopped it with Ctrl-C. Formats before 6 lack it.
    interrupted: bool = False


class Wait(NamedTuple):
    """How long the sampler kept the trial waiting for its point. That is no part of its cost."""

    seconds: float


class Times(NamedTuple):
    """When the trial began and ended, in seconds since the epoch."""

    start: float | None = None
    end: float | None = None


class Examples(NamedTuple):
    """Records that the trial's steps are examples in any order, and not a learning curve."""


Record = Claim | Lease | Header | Plan | Failure | Wait | Times | Examples

KEYS: dict[type, str] = {
    Claim: "nsma:claim",
    Lease: "nsma:lease",
    Header: "nsma:header",
    Plan: "nsma:plan",
    Failure: "nsma:failure",
    Wait: "nsma:wait",
    Times: "nsma:times",
    Examples: "nsma:examples",
}


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:12]


def check_format(version: int) -> None:
    if version > FORMAT_VERSION:
        raise RuntimeError(
            f"This study holds optuna-nsma records of format {version}, and this "
            f"release reads formats up to {FORMAT_VERSION}. Upgrade optuna-nsma."
        )


def to_attributes(record: Record, trial_number: int) -> Iterator[tuple[str, Any]]:
    """The attributes to write, in order. The last one makes the record visible, all at once."""
    key = KEYS[type(record)]
    data = record._asdict()
    envelope = {"format": FORMAT_VERSION, "trial": trial_number}
    whole = envelope | {"data": data}
    serialised = json.dumps(whole, allow_nan=False)
    if len(serialised) <= _MAX_LENGTH:
        yield key, json.loads(serialised)
        return
    text = json.dumps(data, separators=(",", ":"))
    # Named by content, the pieces of a new record never overwrite those of the visible one.
    name = digest(text)
    start = 0
    count = 0
    while start < len(text):
        piece = text[start : start + _MAX_LENGTH]
        while (excess := len(json.dumps(piece)) - _MAX_LENGTH) > 0:
            piece = piece[: -(excess + 1) // 2]
        yield f"{key}:{name}:{count}", piece
        start += len(piece)
        count += 1
    yield key, envelope | {"name": name, "pieces": count}


def from_attributes(kind: type, attributes: Mapping[str, Any], trial_number: int | None) -> Any:
    """The record of this kind, or None.

    A retry starts with a copy of the failed trial's records. Those are skipped, unless
    ``trial_number`` is None.
    """
    key = KEYS[kind]
    envelope = attributes.get(key)
    if envelope is None:
        return None
    check_format(envelope["format"])
    if trial_number not in (None, envelope["trial"]):
        return None
    if "data" in envelope:
        data = envelope["data"]
    else:
        names = (f"{key}:{envelope['name']}:{index}" for index in range(envelope["pieces"]))
        data = json.loads("".join(attributes[name] for name in names))
    if kind is Plan:
        data = upgraded_plan(data, envelope["format"])
        stored = (Candidate(*fields) for fields in data["candidates"])
        candidates = [each._replace(notes=[*starmap(Remark, each.notes)]) for each in stored]
        fronts = [StoredFront(*fields) for fields in data["fronts"]]
        return Plan(candidates, fronts, data["state"])
    return kind(**data)
