"""The error for a study that cannot be run, and help with misspelt names."""

import difflib
from collections.abc import Iterable


class StudyError(ValueError):
    """A study, or the way it was asked for, cannot be run."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence, with a space before it, that names the closest known word. Empty if none is close."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""
