"""Reads a user's file as text in whatever encoding it has, and replaces a file in one step."""

import codecs
import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

#: A campaign's files are far smaller. This bounds the memory that a wrong file can take.
MAX_BYTES = 20_000_000
#: UTF-32's marks start with UTF-16's, so they come first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
#: What spreadsheets save text in, by region. The known words decide, or else the order.
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp932",
    "gbk",
    "cp949",
    "cp950",
    "mac-roman",
    "cp850",
    "latin-1",
)


class Text(NamedTuple):
    """A file's ``content``, without its byte order mark, and the ``encoding`` that it was in."""

    content: str
    encoding: str


def read_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB.")
    return data


def decoded(data: bytes, path: Path, words: Iterable[str] = ()) -> Text:
    """``words`` are names and choices that the text may have. They tell code pages apart."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return _checked(data[len(mark) :], [encoding], path, [])
    if b"\0" in data:
        is_little_endian = data[1::2].count(0) > data[::2].count(0)
        if len(data) % 2 or 4 * data.count(0) < len(data):
            raise _not_text(path)
        return _checked(data, ["utf-16-le" if is_little_endian else "utf-16-be"], path, [])
    try:
        return Text(data.decode("utf-8"), "utf-8")
    except UnicodeDecodeError:
        accented = [word.casefold() for word in words if not word.isascii()]
        return _checked(data, _CODE_PAGES, path, accented)


def _checked(data: bytes, encodings: Iterable[str], path: Path, words: list[str]) -> Text:
    """The first reading that has the most of ``words``."""
    best, most = None, -1
    for encoding in encodings:
        try:
            content = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        folded = content.casefold() if words else ""
        if (count := sum(word in folded for word in words)) > most:
            best, most = Text(content, encoding), count
        if most == len(words):
            break
    if best is None or "\0" in best.content:
        raise _not_text(path)
    return best


def _not_text(path: Path) -> ValueError:
    return ValueError(f"{path} is neither text nor an .xlsx workbook. Save it as CSV or as .xlsx.")


def replace_file(path: Path, old: bytes, new: bytes) -> None:
    """Give ``path`` the bytes ``new``, all at once or not at all, if it still has ``old``."""
    target = path.resolve()  # a link stays a link
    if target.exists() and not os.access(target, os.W_OK):
        raise ValueError(f"{path} is read-only, so nothing was added to it.")
    with tempfile.TemporaryDirectory(prefix=".optuna-nsma-", dir=target.parent) as folder:
        draft = Path(folder) / target.name
        with draft.open("wb") as file:
            file.write(new)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        if (read_bytes(target) if target.exists() else b"") != old:
            raise ValueError(f"{path} was saved while rows were being planned. Try again.")
        try:
            draft.replace(target)
        except PermissionError:
            raise ValueError(f"{path} cannot be written. If it is open, close it.") from None
