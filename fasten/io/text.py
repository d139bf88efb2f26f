"""Decode text as people's programs save it."""

import codecs
import shlex
import unicodedata
import warnings
from collections.abc import Sequence
from pathlib import Path

MOST_NAMED = 8
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


class InputError(ValueError):
    """A user's file cannot be read. The message names the file, the place and the cause."""


class InputNote(UserWarning):
    """A file could be read in more than one way. The message says which was taken, and how to change that."""


def read_text(path: Path, encoding: str | None = None) -> str:
    return decoded(path.read_bytes(), path, encoding)


def note(message: str) -> None:
    warnings.warn(message, InputNote, stacklevel=3)


def decoded(raw: bytes, path: Path, encoding: str | None) -> str:
    """By the byte-order mark, else `encoding`, else as UTF-16 or UTF-8, else as Windows-1252 with a note."""
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), encoding)
    if encoding is None and raw[:200].count(0) > len(raw[:200]) / 4:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[0:200:2].count(0) else "utf-16-be"
    try:
        try:
            text = raw.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            # Windows-1252 text hardly ever holds a valid UTF-8 sequence, so such a file is damaged UTF-8.
            if encoding or not raw.decode(errors="ignore").isascii():
                raise
            text = raw.decode("cp1252")
            note(f"{path} is not UTF-8, and was read as Windows-1252.")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(
            f"{path}, line {line}: not {encoding or 'UTF-8'} text. Save it as UTF-8, or name its encoding."
        ) from None
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}.") from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    return unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a"))


def some(names: Sequence[str]) -> str:
    """The first few of many names."""
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(map(repr, names[:MOST_NAMED])) + more


def flag(option: str, value: object) -> str:
    """Advice that is safe to paste into a shell."""
    return f"--{option} {shlex.quote(str(value))}"
