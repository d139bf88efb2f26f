"""Match the rows of several files by id."""

from collections.abc import Callable

import numpy as np

from fasten.curves.labels import matching_key
from fasten.io.text import InputError, some
from fasten.io.variables import Variables


def match_rows(sources: list[Variables], by_order: bool, drop: bool) -> tuple[list[str], list[np.ndarray], list[str]]:
    """The common ids, in the order of the first source with ids; each source's row for each; and the ids left out.

    `by_order` lets a source without ids follow that order. `drop` leaves out ids that some source lacks.
    """
    labelled = {index: source.ids for index, source in enumerate(sources) if source.ids is not None}
    lead = sources[min(labelled, default=0)]
    for source in sources:
        if source.possible_id and not by_order and any(other.origin != source.origin for other in sources):
            raise InputError(
                f"{source.origin}: the column {source.possible_id!r} could hold ids, so rows are not paired by their "
                f"order. Pass {source.origin.flag('id', source.possible_id)}, or --by-order."
            )
        if source.ids is None and labelled and not by_order:
            raise InputError(
                f"{source.origin} has no ids, but {lead.origin} has. Name them with --id, or pass --by-order."
            )
        if source.ids is None and len(source.values) != len(lead.values):
            raise InputError(
                f"{source.origin} has {len(source.values)} rows, but {lead.origin} has {len(lead.values)}."
            )
    ids = lead.ids or [str(row + 1) for row in range(len(lead.values))]
    if all(labels == ids for labels in labelled.values()) and len(set(ids)) == len(ids):
        return ids, [np.arange(len(ids))] * len(sources), []

    key = matching_key({id(labels): labels for labels in labelled.values()}.values())
    rows = [_rows_by_id(source, source.ids or ids, key) for source in sources]
    everyone = {key(label): label for labels in (ids, *labelled.values()) for label in labels}
    for source, own in zip(sources, rows, strict=True):
        if not drop and (absent := [label for name, label in everyone.items() if name not in own]):
            other = next(s for s, theirs in zip(sources, rows, strict=True) if key(absent[0]) in theirs)
            raise InputError(
                f"{source.origin} lacks the ids {some(absent)}, of which {other.origin} has the first. "
                "--drop-incomplete leaves such rows out, and --id names another column of ids."
            )
    shared = set(rows[0]).intersection(*rows)
    common = [label for label in ids if key(label) in shared]
    if not common:
        raise InputError("The files have no id in common.")
    left_out = [label for name, label in everyone.items() if name not in shared]
    return common, [np.array([own[key(label)] for label in common]) for own in rows], left_out


def _rows_by_id(source: Variables, labels: list[str], key: Callable[[str], str]) -> dict[str, int]:
    rows: dict[str, int] = {}
    repeats = [row for row, label in enumerate(labels) if rows.setdefault(key(label), row) != row]
    if repeats:
        names = list(dict.fromkeys(labels[row] for row in repeats))
        raise InputError(
            f"{source.place(repeats[0])}: this id appears a second time. Repeated ids: {some(names)}. If a subject's "
            "rows are points of its curves, name the column of times with --time. If they are visits, pass --groups."
        )
    return rows
