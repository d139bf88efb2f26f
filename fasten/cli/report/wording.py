"""Numbers and lists as a sentence has them."""

from collections.abc import Sequence

MOST_NAMED = 10


def listed(items: Sequence[str], most: int = MOST_NAMED) -> str:
    """Such as "a, b and c"."""
    items = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else list(items)
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def probability(value: float) -> str:
    """No model is certain, so none is rounded to 0 or 1."""
    return "> 0.99" if value >= 0.995 else "< 0.01" if value < 0.005 else f"{value:.2f}"


def percent(share: float) -> str:
    return "under 1%" if 0 < share < 0.005 else f"{share:.0%}"


def rate(share: float) -> str:
    """One that the user has set, and which is therefore not rounded."""
    return f"{100 * share:g}%"
