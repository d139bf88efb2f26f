"""What was understood of a file, in words."""

from fasten.io.text import some
from fasten.io.variables import Contents, Variables

MOST_LINES = 12


def describe(contents: Contents) -> list[str]:
    """A line for the file, and one for each kind of variable in it."""
    count = len({label for found in contents.variables for label in found.ids or range(len(found.values))})
    ids = f"ids from {contents.ids}" if contents.ids else "no ids"
    lines = [_variables(found) for found in contents.variables]
    if len(lines) > MOST_LINES:
        lines[MOST_LINES:] = [
            f"and {sum(len(found.names) for found in contents.variables[MOST_LINES:])} more variables"
        ]
    lines += [f"not used: {some(contents.left_out)}"] if contents.left_out else []
    return [
        f"{contents.origin}: {contents.layout}; {ids}; {_counted(count, 'subject')}",
        *(f"  {line}" for line in lines),
    ]


def _variables(found: Variables) -> str:
    if found.is_text:
        levels = sorted(set(found.values[:, 0].tolist()) - {""})
        return f"categories {found.names[0]!r}: {some(levels)}"
    kind = "scalar" if found.values.ndim == 2 else "curve"
    names = (
        f"{kind} {found.names[0]!r}" if len(found.names) == 1 else f"{len(found.names):,} {kind}s {some(found.names)}"
    )
    if found.values.ndim == 2:
        return names
    points, axis = _counted(found.values.shape[2], "point"), found.axis
    if axis is None:
        return f"{names}: {points} in even steps"
    span = f"from {axis.label(0)} to {axis.label(-1)}"
    span = (
        f"{axis.kind} {span}"
        if axis.kind != "numbers"
        else f"{span} ({axis.title})"
        if axis.title and not axis.labels
        else span
    )
    if found.irregular is not None:
        return f"{names}: {len(found.irregular.times):,} values at irregular times, for a grid of {points}, {span}"
    return f"{names}: {points}, {span}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
