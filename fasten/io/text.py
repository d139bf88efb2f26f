"""Decode text as people's programs save it."""

import math
import shlex
import unicodedata
import warnings
from collections.abc import Sequence
from pathlib import Path

MOST_NAMED = 8
ENCODINGS = ["utf_8", "cp1252", "utf_16", "utf_32", "utf_16_le", "utf_16_be"]


class InputError(ValueError):
    """A user's file cannot be read. The message names the file, the place and the cause."""


class InputNote(UserWarning):
    """A file could be read in more than one way. The message says which was taken, and how to change that."""


def read_text(path: Path, encoding: str | None = None) -> str:
    return decoded(path.read_bytes(), path, encoding)


def note(message: str) -> None:
    warnings.warn(message, InputNote, stacklevel=3)


def decoded(raw: bytes, path: Path, encoding: str | None) -> str:
    """By the byte-order mark, else by `encoding`, else as the likeliest of `ENCODINGS`."""
    from charset_normalizer import from_bytes  # Methods' own environments need not have it.

    # A table is no prose. So none is too odd to be text, and the usual encodings win over those that look more like it.
    matches = from_bytes(raw, cp_isolation=ENCODINGS, threshold=math.inf, preemptive_behaviour=False)
    texts = [match for match in matches if "\0" not in str(match) and (b"\n" not in raw or "\n" in str(match))]
    best = min(
        texts, key=lambda match: (not match.bom, match.encoding != "utf_8", match.encoding != "cp1252"), default=None
    )
    if encoding and not (best and best.bom):
        try:
            text = raw.decode(encoding)
        except (UnicodeError, LookupError) as error:
            raise InputError(f"{path} cannot be read with {flag('encoding', encoding)}: {error}.") from None
    elif best is None:
        advice = "Save it as UTF-8 text, or data also as .xlsx, .parquet, .rds or .npy."
        raise InputError(f"{path} is not a text file in UTF-8, UTF-16 or Windows-1252. {advice}")
    else:
        text = str(best)
        if best.encoding == "cp1252" and not text.isascii():
            note(f"{path} is not UTF-8, and was read as Windows-1252. --encoding names another.")
    return unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a"))


def some(names: Sequence[str]) -> str:
    """The first few of many names."""
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(map(repr, names[:MOST_NAMED])) + more


def flag(option: str, value: object) -> str:
    """Advice that is safe to paste into a shell."""
    return f"--{option} {shlex.quote(str(value))}"
