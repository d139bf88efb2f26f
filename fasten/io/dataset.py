"""From users' files to the features and response of a regression."""

import difflib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fasten.curves.features import Features
from fasten.curves.group import Group
from fasten.io.arrays import read_arrays
from fasten.io.matching import match_rows, some
from fasten.io.tables import read_table
from fasten.io.text import InputError, InputNote
from fasten.io.variables import Variables

MAX_LEVELS = 50
Column = tuple[Variables, int]


@dataclass(frozen=True)
class Sample:
    """`levels` lists the values of each text variable, which stands in `X` as indicators named `variable=value`."""

    ids: list[str]
    X: Features
    Y: np.ndarray | None
    grid_y: np.ndarray | None
    groups: np.ndarray | None
    levels: dict[str, list[str]]


class Catalogue:
    """The variables in some files, found by name in any letter case."""

    def __init__(
        self,
        files: Sequence[Path],
        scalar_files: Sequence[Path] = (),
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> None:
        self._columns: dict[str, tuple[str, Column]] = {}
        for path in {file.resolve(): file for file in (*files, *scalar_files)}.values():
            scalars, binary = path in scalar_files, path.suffix.lower() in (".npy", ".npz")
            try:
                found = read_arrays(path, scalars) if binary else read_table(path, encoding, decimal, scalars)
            except OSError as error:
                raise InputError(f"Cannot read {path}: {error.strerror}.") from None
            for source in found:
                for index, name in enumerate(source.names):
                    if earlier := self._columns.get(name.casefold()):
                        raise InputError(f"{path}: a variable named {name!r} is in {earlier[1][0].path} already.")
                    self._columns[name.casefold()] = name, (source, index)

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self._columns.values()]

    def resolve(self, name: str) -> str:
        """The variable of that name, or the only one in the file at that path."""
        if name.casefold() in self._columns:
            return self._columns[name.casefold()][0]
        in_file = [own for own, (source, _) in self._columns.values() if source.path.resolve() == Path(name).resolve()]
        if len(in_file) == 1:
            return in_file[0]
        close = in_file or difflib.get_close_matches(name, self.names[:5000]) or self.names
        raise InputError(f"{name!r} names no single variable in the files. Did you mean one of {some(close)}?")

    def sample(
        self,
        features: Sequence[str],
        response: str | None = None,
        groups: str | None = None,
        *,
        levels: Mapping[str, list[str]] | None = None,
        by_order: bool = False,
        drop_incomplete: bool = False,
        allow_gaps: bool = False,
    ) -> Sample:
        """Match the rows of the named variables. `levels` are those of an earlier sample, to code text alike."""
        if not features:
            raise InputError("The files hold no feature besides the response.")
        wanted = [name for name in (response, groups, *features) if name is not None]
        columns = {name: self._columns[self.resolve(name).casefold()][1] for name in wanted}
        sources = {id(source): source for source, _ in columns.values()}
        ids, matched, left_out = match_rows(list(sources.values()), by_order, drop_incomplete)
        rows = dict(zip(sources, matched, strict=True))

        complete = np.ones(len(ids), dtype=bool)
        for name, (source, index) in columns.items():
            if source.lines or source.values.ndim == 2 or source.values.shape[1] == 1:
                complete &= _complete(name, source, index, rows[id(source)], drop_incomplete, allow_gaps)
        if left_out := left_out + [label for label, kept in zip(ids, complete, strict=True) if not kept]:
            warnings.warn(f"{len(left_out)} incomplete rows were left out: {some(left_out)}.", InputNote, stacklevel=2)
        if not complete.any():
            raise InputError("No row is complete.")
        rows = {key: own[complete] for key, own in rows.items()}

        def values(name: str) -> np.ndarray:
            source, index = columns[name]
            return np.asarray(source.values[rows[id(source)], index])

        if response is not None and columns[response][0].is_text:
            raise InputError(f"{columns[response][0].path}: the response {response!r} is text, not numbers.")
        X, found_levels = _features({name: columns[name] for name in features}, rows, levels)
        return Sample(
            ids=[label for label, kept in zip(ids, complete, strict=True) if kept],
            X=X,
            Y=None if response is None else values(response),
            grid_y=None if response is None else columns[response][0].grid,
            groups=None if groups is None else values(groups),
            levels=found_levels,
        )


def _complete(name: str, source: Variables, index: int, rows: np.ndarray, drop: bool, allow_gaps: bool) -> np.ndarray:
    """Which rows have the variable. Without `drop`, one that does not is an error."""
    values = source.values[rows, index].reshape(len(rows), -1)
    missing, curve = values == "" if source.is_text else np.isnan(values), source.values.ndim == 3
    absent = missing.all(axis=1) if allow_gaps else missing.any(axis=1)
    if absent.any() and not drop:
        row = int(absent.argmax())
        point = int(missing[row].argmax())
        where = "" if not curve else f" at index {point}" if source.grid is None else f" at {source.grid[point]:g}"
        advice = (
            "--fill-gaps fills gaps by smoothing; " * (curve and not allow_gaps) + "--drop-incomplete leaves rows out."
        )
        raise InputError(
            f"{source.place(rows[row])}: {name!r} is missing{where}. {absent.sum()} rows have a gap. {advice}"
        )
    return ~absent


def _features(
    columns: dict[str, Column], rows: dict[int, np.ndarray], known: Mapping[str, list[str]] | None
) -> tuple[Features, dict[str, list[str]]]:
    runs: list[tuple[Variables, list[str], list[int]]] = []  # Neighbours from one array stay one group.
    for name, (source, index) in columns.items():
        if not runs or runs[-1][0] is not source:
            runs.append((source, [], []))
        runs[-1][1].append(name)
        runs[-1][2].append(index)
    groups, names, levels = [], [], {}
    for source, own_names, indices in runs:
        own_rows, name = rows[id(source)], own_names[0]
        if not source.is_text:
            group = Group.of(source.values, source.grid, f"The grid in {source.path}")
            groups.append(replace(group, rows=own_rows, columns=np.array(indices)))
            names += own_names
            continue
        if known is not None and name not in known:
            raise InputError(f"{source.path}: {name!r} is text, but was numbers when the model was fitted.")
        texts = np.char.lower(source.values[own_rows, 0])
        levels[name] = known[name] if known is not None else sorted(set(texts.tolist()))
        if len(unknown := np.flatnonzero(~np.isin(texts, levels[name]))):
            place = source.place(own_rows[unknown[0]])
            raise InputError(
                f"{place}: {name!r} has a value that the model has not seen. It knows {some(levels[name])}."
            )
        if len(levels[name]) > min(MAX_LEVELS, np.inf if known is not None else max(len(texts) // 2, 2)):
            raise InputError(
                f"{source.path}: the text column {name!r} has {len(levels[name])} values. Pass --ignore {name}."
            )
        coded = levels[name][1:] if len(levels[name]) == 2 else levels[name]
        groups.append(Group.of((texts[:, None] == coded).astype(float), None, name))
        names += [f"{name}={level}" for level in coded]
    return Features.of_groups(groups, names), levels
