"""Short hashes, file names for labels, and help with misspelt names."""

import difflib
import hashlib
import json
import re
from collections.abc import Iterable
from typing import Any

LENGTH = 16


def digest(*parts: Any) -> str:
    """A short hash of JSON-like values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:LENGTH]


def slug(label: str) -> str:
    """A label as a file name."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", label)[:40]
    return plain if plain == label else f"{plain}-{digest(label)[:6]}"


class StudyError(ValueError):
    """A study, or the way it was asked for, cannot be run."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence, with a space before it, that names the closest known word. Empty if none is close."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""
