"""Opens a stored study to read it, and creates nothing."""

import re
from pathlib import Path
from urllib.parse import quote, unquote

import optuna
from optuna.storages import BaseStorage, JournalStorage, RDBStorage, journal
from sqlalchemy import URL, make_url

from optuna_nsma._history.store import Store
from optuna_nsma._support.words import quoted

_SQLITE_SIGNATURE = b"SQLite format 3\0"
_PASSWORD = re.compile(r"://[^:/]*:(.*)@|(?:password|passwd|pwd)=([^&;]*)", re.IGNORECASE)


def passwords_in(argument: str) -> list[str]:
    """Each form and part of a password in a URL, the longest first. Errors may quote any."""
    whole = [part for groups in _PASSWORD.findall(argument) for part in groups]
    parts = {part for each in whole for part in (each, unquote(each), *re.split("[@:/?#]", each))}
    return sorted(filter(None, parts), key=len, reverse=True)


def stored_study(place: str, name: str | None) -> optuna.Study:
    """The study at ``place``, which is a storage's URL or a file."""
    try:
        storage = _storage(place)
        names = optuna.get_all_study_names(storage)
    except OSError:
        raise
    except Exception as error:  # each database driver has errors of its own
        cause = str(getattr(error.__cause__, "orig", error.__cause__) or error).partition("\n")[0]
        raise ValueError(f"No Optuna study could be read there: {cause}") from None
    if not names:
        raise ValueError("No Optuna study is stored there.")
    if name not in names and (name is not None or len(names) > 1):
        lack = "There are several studies" if name is None else f"There is no study {quoted(name)}"
        raise StudyChoiceError(f"{lack}. Give --study-name one of these:", names)
    study = optuna.load_study(study_name=name, storage=storage)
    try:
        Store(study).read()
    except RuntimeError as error:  # a later release wrote it
        raise ValueError(str(error)) from None
    return study


class StudyChoiceError(ValueError):
    """The user must name a study. The arguments are a message, and the names to choose from."""


def _storage(place: str) -> BaseStorage:
    if place.startswith(("redis://", "rediss://")):
        return JournalStorage(journal.JournalRedisBackend(place))
    url = make_url(place) if "://" in place else None
    if url and url.get_backend_name() != "sqlite":
        return RDBStorage(place, skip_table_creation=True)
    path = Path((url.database or "").removeprefix("file:") if url else place)
    with path.open("rb") as file:
        if not url and file.read(len(_SQLITE_SIGNATURE)) != _SQLITE_SIGNATURE:
            return JournalStorage(journal.JournalFileBackend(place))
    database = f"file:{quote(path.resolve().as_posix())}"
    read_only = URL.create("sqlite", database=database, query={"mode": "ro", "uri": "true"})
    return RDBStorage(read_only.render_as_string(), skip_table_creation=True)
