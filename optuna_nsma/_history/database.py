"""What a database server can hold as a trial's parameters and attributes."""

import json
import unicodedata
from collections.abc import Mapping
from typing import Any

#: Optuna's limit on a name, which SQLite alone does not enforce.
_MAX_NAME = 512
#: MySQL's limit on the text column that holds a value's JSON.
_MAX_MYSQL_VALUE = 65_535
_MYSQL = ("mysql", "mariadb")
#: How much of a long name an error shows.
_SHOWN = 40


def check_storable(dialect: str | None, named: Mapping[str, Any], kind: str) -> None:
    """Raise if a database of this SQL ``dialect`` would refuse, cut or confuse any of ``named``."""
    if dialect in (None, "sqlite"):
        return
    seen: dict[str, str] = {}
    for name, value in named.items():
        if len(name) > _MAX_NAME or "\0" in name:
            raise ValueError(
                f"The database cannot hold the name of the {kind} {name[:_SHOWN]!r}. Give it one "
                f"of at most {_MAX_NAME} characters, with no NUL among them."
            )
        if dialect not in _MYSQL:
            continue
        if len(json.dumps(value)) > _MAX_MYSQL_VALUE:
            raise ValueError(
                f"The {kind} {name!r} has a value that is too long for MySQL, which holds "
                f"{_MAX_MYSQL_VALUE:,} bytes. Shorten it, or leave it out."
            )
        if (other := seen.setdefault(_as_mysql_compares(name), name)) != name:
            raise ValueError(
                f"MySQL ignores case and accents, so it takes the {kind}s {other!r} and {name!r} "
                "for one. Rename either."
            )


def _as_mysql_compares(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name.rstrip().casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
