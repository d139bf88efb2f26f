"""Read a table of any of three layouts: one curve a row, named scalar columns, or long."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from fasten.io.cells import Cells, read_cells
from fasten.io.escape import from_spreadsheet
from fasten.io.limits import MAX_LONG_CELLS, MAX_POINTS
from fasten.io.numbers import decimal_mark, grid_point, is_missing, looks_numeric, read_numbers
from fasten.io.text import InputError, InputNote
from fasten.io.variables import Variables

ID_NAMES = ("id", "subjectid", "subject", "sampleid", "sample", "patientid", "patient", "participant")
ROW_NAMES = ("", "unnamed0", "x", "1", "rownames")  # As R, pandas and readr head them.
LONG_COLUMNS = ("variable", "time", "value")


def read_table(
    path: Path, encoding: str | None = None, decimal: str | None = None, scalars: bool = False
) -> list[Variables]:
    """`scalars` says that columns are scalar variables, even if their names look like grid points."""
    cells = read_cells(path, encoding)
    names = [re.sub(r"[\W_]", "", name).casefold() for name in cells.header]
    ids = next((names.index(name) for name in ID_NAMES if name in names), None)
    row_names = names[0] in ROW_NAMES and not looks_numeric(cells.header[0]) and len(names) > 1
    if set(LONG_COLUMNS) <= set(names):
        if ids is None:
            raise cells.error(None, "a long table needs a column named subject or id.")
        if repeated := [name for name in LONG_COLUMNS if names.count(name) > 1]:
            raise cells.error(None, f"the column {repeated[0]!r} appears twice.")
        variable, time, value = map(names.index, LONG_COLUMNS)
        return _long(cells, ids, variable, time, value, decimal)

    row_names &= names[0] != "x" or cells.column(0) == [str(number + 1) for number in range(len(cells.rows))]
    ids = 0 if ids is None and row_names else ids
    columns = [index for index in range(len(names)) if index != ids and not (index == 0 and row_names)]
    prefixes = [re.sub(r"[-+.,\d\u2212].*", "", cells.header[index]).casefold() for index in columns]
    common = max(set(prefixes), key=prefixes.count, default="")
    on_grid = [
        p == common and grid_point(cells.header[c], ".") is not None for p, c in zip(prefixes, columns, strict=True)
    ]
    if not columns:
        raise cells.error(None, "the table has no column besides the ids.")
    if scalars or sum(on_grid) < max(2, len(columns) / 2):
        if all(map(looks_numeric, cells.header)) and not scalars:
            raise cells.error(None, "the first row holds values. Add a header.")
        return _scalars(cells, ids, columns, decimal)
    if ids is None and not on_grid[0]:
        ids, columns, on_grid = columns[0], columns[1:], on_grid[1:]
    if not all(on_grid):
        name = cells.header[columns[on_grid.index(False)]]
        raise cells.error(
            None, f"{name!r} is no grid point, as the other headers are. If all are scalars, use --scalars."
        )
    if common and [grid_point(cells.header[c], ".") for c in columns] == list(range(1, len(columns) + 1)):
        first = cells.header[columns[0]]
        note = f"{path}: the columns from {first!r} on were read as one curve. If they are scalars, use --scalars."
        warnings.warn(note, InputNote, stacklevel=2)
    return [_wide(cells, ids, columns, decimal)]


def _ids(cells: Cells, column: int) -> list[str]:
    ids = [str(from_spreadsheet(text)) for text in cells.column(column)]
    if "" in ids:
        raise cells.error(ids.index(""), "the id is empty.")
    return ids


def _wide(cells: Cells, ids: int | None, columns: list[int], decimal: str | None) -> Variables:
    if len(columns) > MAX_POINTS:
        raise cells.error(None, f"{len(columns):,} grid points, over the limit of {MAX_POINTS:,}.")
    decimal = decimal_mark(cells, columns, decimal)
    grid = np.array([grid_point(cells.header[column], decimal) for column in columns], dtype=float)
    if np.all(np.diff(grid) < 0):
        grid, columns = grid[::-1], columns[::-1]
    if len(bad := np.flatnonzero(~(np.diff(grid) > 0))):
        before, after = (cells.header[columns[index]] for index in (bad[0], bad[0] + 1))
        raise cells.error(None, f"grid points must increase, but {after!r} follows {before!r}. Is the header missing?")
    values = read_numbers(cells, columns, decimal)[:, None]
    return Variables(
        cells.path, [cells.path.stem], values, grid, None if ids is None else _ids(cells, ids), cells.lines
    )


def _scalars(cells: Cells, ids: int | None, columns: list[int], decimal: str | None) -> list[Variables]:
    """A column is text unless most of its cells are numbers, so that a typing error is an error."""
    if "" in (cells.header[column] for column in columns):
        raise cells.error(None, "a column has no name.")
    filled = {column: [text for text in cells.column(column) if not is_missing(text)] for column in columns}
    numeric = [column for column, texts in filled.items() if 2 * sum(map(looks_numeric, texts)) >= len(texts)]
    found = []
    if numeric:
        values = read_numbers(cells, numeric, decimal_mark(cells, numeric, decimal))
        found.append(([cells.header[column] for column in numeric], values))
    for column in sorted(set(columns) - set(numeric)):
        texts = ["" if is_missing(text) and text.lower() != "none" else text for text in cells.column(column)]
        found.append(([cells.header[column]], np.array(texts)[:, None]))
    labels = None if ids is None else _ids(cells, ids)
    return [Variables(cells.path, names, values, None, labels, cells.lines) for names, values in found]


def _long(cells: Cells, ids: int, variable: int, time: int, value: int, decimal: str | None) -> list[Variables]:
    """A variable whose rows have no time is a scalar. Its grid is otherwise every time at which it was seen."""
    numbers = read_numbers(cells, [time, value], decimal_mark(cells, [value, time], decimal))
    table = pd.DataFrame({"id": _ids(cells, ids), "name": cells.column(variable), "time": numbers[:, 0]})
    table["key"] = table["name"].str.casefold()
    for bad, cause in (
        (table["name"] == "", "the variable is empty."),
        (table.duplicated(["id", "key", "time"]), "this subject, variable and time appear a second time."),
        (table["time"].isna() & (table.groupby("key")["time"].transform("count") > 0), "the time is missing."),
    ):
        if bad.any():
            raise cells.error(int(bad.argmax()), cause)
    sizes = table.groupby("key").agg(subjects=("id", "nunique"), points=("time", "nunique"))
    if sizes["points"].max() > MAX_POINTS or sizes.prod(axis=1).sum() > MAX_LONG_CELLS:
        raise InputError(
            f"{cells.path}: {sizes['points'].idxmax()!r} has {sizes['points'].max():,} different times. The limits are "
            f"{MAX_POINTS:,}, and {MAX_LONG_CELLS:,} cells in all. Round the times to a grid that subjects share."
        )
    found = []
    for _, rows in table.groupby("key", sort=False):
        (subject, subjects), (grid, point) = pd.factorize(rows["id"]), np.unique(rows["time"], return_inverse=True)
        values = np.full((len(subjects), 1, len(grid)), np.nan)
        values[subject, 0, point] = numbers[rows.index, 1]
        curve = len(grid) > 1
        name = [rows["name"].iloc[0]]
        found.append(
            Variables(cells.path, name, values if curve else values[:, 0], grid if curve else None, list(subjects))
        )
    return found
