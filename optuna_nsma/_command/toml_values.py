"""Checked access to a TOML file's values, with errors that say where the value stands."""

import difflib
import math
import sys
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from optuna_nsma._command.files import decoded, read_bytes

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_KINDS = {dict: "a table", list: "a list", str: "text in quotes", bool: "true or false"}


class Value(NamedTuple):
    """What the file at ``path`` has under a dotted ``name``. None if it has nothing there."""

    content: Any
    path: Path
    name: str = ""

    @classmethod
    def of_file(cls, path: Path) -> "Value":
        text = decoded(read_bytes(path), path).content
        try:
            return cls(tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n")), path)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            hint = ' Use straight quotes (").' * any(mark in text for mark in "\u201c\u201d\u201e")
            raise ValueError(f"{path} is not valid TOML: {error}.{hint}") from None

    def error(self, cause: str) -> ValueError:
        return ValueError(f"{self.path}: {self.name or 'the file'} {cause}.")

    def checked(self, kind: type, default: Any = None) -> Any:
        """The content, which must be of this ``kind``. With no ``default`` it must be there."""
        if self.content is None and default is not None:
            return default
        if not isinstance(self.content, kind):
            raise self._not(_KINDS[kind])
        return self.content

    def number(self, default: float | None = None) -> float:
        if self.content is None and default is not None:
            return default
        if type(self.content) not in (int, float) or not abs(self.content) < sys.float_info.max:
            raise self._not("a number, with a decimal point and no quotes")
        return float(self.content)

    def whole_number(self, least: int) -> int | None:
        if self.content is not None and (type(self.content) is not int or self.content < least):
            raise self._not(f"a whole number of {least} or more")
        return self.content

    def one_of(self, known: Collection[str]) -> str:
        if (text := self.checked(str)) not in known:
            raise self.error(f"is {text!r}, which is unknown. {_nearest(text, known)}")
        return text

    def items(self, known: Collection[str] | None = None) -> Iterator[tuple[str, "Value"]]:
        """A table's entries. If the keys that it may have are ``known``, any other is an error."""
        for key in self.checked(dict, {}):
            if known is not None and key not in known:
                raise self.error(f"has the unknown key {key!r}. {_nearest(key, known)}")
            yield key, self.get(key)

    def with_keys(self, *known: str) -> "Value":
        self.checked(dict)
        list(self.items(known))
        return self

    def get(self, key: str) -> "Value":
        return Value(self.content.get(key), self.path, f"{self.name}.{key}".lstrip("."))

    def entries(self) -> list["Value"]:
        """A list's items, counted from 1."""
        each = enumerate(self.checked(list, []), 1)
        return [Value(item, self.path, f"{self.name}[{place}]") for place, item in each]

    def bounds(self) -> tuple[float, float]:
        """A table's ``min`` and ``max``, of which it must have one or both."""
        low, high = self.get("min").number(-math.inf), self.get("max").number(math.inf)
        if low > high or (low, high) == (-math.inf, math.inf):
            raise self.error("needs a min, a max, or a min that is not above its max")
        return low, high

    def _not(self, expected: str) -> ValueError:
        if self.content is None:
            return self.error(f"is missing. It must be {expected}")
        return self.error(f"must be {expected}, not {self.content!r}")


def _nearest(word: str, known: Collection[str]) -> str:
    found = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0)
    return f"The nearest known one is {found[0]!r}"
