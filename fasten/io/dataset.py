"""From users' files to the features and response of a regression, with their rows matched by id."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, groupby
from pathlib import Path

import numpy as np
import pandas as pd

from fasten.curves.categories import Levels, has_too_many, indicators, level_codes
from fasten.curves.features import Features
from fasten.curves.group import PIECE_ELEMENTS, Group
from fasten.curves.labels import matching_key
from fasten.io.numbers import counted
from fasten.io.text import InputError, flag, note, some
from fasten.io.variables import Contents, Variables
from fasten.runtime.threads import slices

Column = tuple[Variables, int]


@dataclass(frozen=True)
class Sample:
    """A text variable stands in `X` as indicators named `variable=value`. `extras` are such as weights."""

    ids: list[str]
    X: Features
    Y: Group | None
    groups: np.ndarray | None
    row_time: np.ndarray | None = None
    extras: dict[str, Group] = field(default_factory=dict)


class Catalogue:
    """The variables in some files. Every sample has the `row_times`, if any.

    A name is found in any letter case, unless that is all that tells two variables of one file apart.
    """

    def __init__(self, contents: Sequence[Contents], row_times: Variables | None = None) -> None:
        self.contents = contents
        self._columns: dict[str, Column] = {}
        self._spellings: dict[str, list[str]] = {}
        for source in (source for file in contents for source in file.variables):
            for index, name in enumerate(source.names):
                alike = self._spellings.setdefault(name.casefold(), [])
                if alike and ((other := self._columns[alike[0]][0].origin) != source.origin or name in alike):
                    raise InputError(f"{source.origin}: a variable named {name!r} is in {other} already.")
                alike.append(name)
                self._columns[name] = source, index
        self.row_time = row_times.names[0] if row_times else None
        if row_times:
            self._columns[row_times.names[0]] = row_times, 0
            self._spellings.setdefault(row_times.names[0].casefold(), row_times.names[:1])

    def __contains__(self, name: str) -> bool:
        return name in self._columns or len(self._spellings.get(name.casefold(), [])) == 1

    def is_unused(self, name: str) -> bool:
        """Whether it names a column that is no variable, such as that of the ids."""
        return name not in self and any(name.casefold() == own.casefold() for f in self.contents for own in f.unused)

    @property
    def names(self) -> list[str]:
        return [name for name in self._columns if name != self.row_time]

    def resolve(self, name: str) -> str:
        """The variable of that name, or the only one in the file at that path."""
        if name in self:
            return name if name in self._columns else self._spellings[name.casefold()][0]
        files = [file for file in self.contents if file.origin.path.resolve() == Path(name).resolve()]
        in_file = [own for file in files for source in file.variables for own in source.names]
        if len(in_file) == 1:
            return in_file[0]
        close = in_file or difflib.get_close_matches(name, self.names[:5000]) or self.names
        raise InputError(f"{name!r} names no single variable in the files. Did you mean one of {some(close)}?")

    def source(self, name: str) -> Variables:
        """The variables among which this one is."""
        return self._columns[self.resolve(name)][0]

    def sample(
        self,
        features: Sequence[str],
        response: str | None = None,
        groups: str | None = None,
        *,
        levels: Levels | None = None,
        by_order: bool = False,
        drop_incomplete: bool = False,
        allow_gaps: bool = False,
        allow_text: bool = False,
        extras: Sequence[str] = (),
    ) -> Sample:
        """Match the rows of the named variables. `levels` are those of an earlier sample, to code text alike.

        `allow_text` is for the response. `extras` are further variables, such as weights.
        """
        if self.row_time is not None and self.row_time in (response, groups, *features):
            raise InputError(f"{self.row_time!r} gives the rows' times, so it can be no response, group or feature.")
        if not features:
            raise InputError("The files hold no feature besides the response.")
        wanted = [name for name in (response, groups, *features, *extras, self.row_time) if name is not None]
        columns = {name: self._columns[self.resolve(name)] for name in wanted}
        sources = {id(source): source for source, _ in columns.values()}
        ids, matched, left_out = _match_rows(list(sources.values()), by_order, drop_incomplete)
        rows = dict(zip(sources, matched, strict=True))

        complete = np.ones(len(ids), dtype=bool)
        for source, names, indices in _runs(columns):
            complete &= _complete(source, names, indices, rows[id(source)], drop_incomplete, allow_gaps)
        if left_out := left_out + [ids[row] for row in np.flatnonzero(~complete)]:
            note(f"{len(left_out)} incomplete rows were left out: {some(left_out)}.")
        if not complete.any():
            raise InputError("No row is complete.")
        rows = {key: own[complete] for key, own in rows.items()}

        def group_of(name: str) -> Group:
            source, index = columns[name]
            return _group(source, rows[id(source)], np.array([index]))

        if response is not None and columns[response][0].is_text and not allow_text:
            raise InputError(f"{columns[response][0].origin}: the response {response!r} is text, not numbers.")
        return Sample(
            ids=list(compress(ids, complete.tolist())),
            X=_features({name: columns[name] for name in features}, rows, levels),
            Y=None if response is None else group_of(response),
            groups=None if groups is None else group_of(groups).first(),
            row_time=None if self.row_time is None else group_of(self.row_time).first(),
            extras={name: group_of(name) for name in extras},
        )


def _group(source: Variables, rows: np.ndarray, indices: np.ndarray) -> Group:
    group = Group.of(source.values, source.grid, f"The grid in {source.origin}")
    labels, title = (source.axis.labels, source.axis.title) if source.axis else (None, "")
    return replace(group, rows=rows, columns=indices, labels=labels, title=title, irregular=source.irregular)


def _runs(columns: dict[str, Column]) -> list[tuple[Variables, list[str], np.ndarray]]:
    """Neighbours from one array, with their names and their places in it."""
    runs = [list(run) for _, run in groupby(columns, key=lambda name: id(columns[name][0]))]
    return [(columns[run[0]][0], run, np.array([columns[name][1] for name in run])) for run in runs]


def _complete(
    source: Variables, names: list[str], indices: np.ndarray, rows: np.ndarray, drop: bool, allow_gaps: bool
) -> np.ndarray:
    """Which rows have these variables. Without `drop`, one that does not is an error."""
    complete, is_curve = np.ones(len(rows), dtype=bool), source.values.ndim == 3
    if source.irregular is not None and not allow_gaps:
        raise InputError(
            f"{source.origin}: {names[0]!r} is observed at irregular times. --fill-gaps puts it on a grid."
        )
    if is_curve and source.values.shape[1] > 1:
        return complete  # A large array is checked as the fit reads it.
    for piece in slices(len(indices), PIECE_ELEMENTS / source.values[:, 0].size):
        if source.irregular is not None:
            missing = (source.irregular.counts[rows] == 0).reshape(-1, 1, 1)
        else:
            values = source.values[:, indices[piece]] if source.values.shape[1] > 1 else source.values
            missing = (values == "" if source.is_text else np.isnan(values)).reshape(*values.shape[:2], -1)[rows]
        absent = missing.all(axis=2) if allow_gaps else missing.any(axis=2)
        if absent.any() and not drop:
            column, row = np.argwhere(absent.T)[0]
            point, name = int(missing[row, column].argmax()), names[piece][column]
            where = advice = ""
            if is_curve and not allow_gaps:
                where = f" at {source.axis.label(point)}" if source.axis else f" at index {point}"
                advice = "--fill-gaps fills gaps in curves; "
            raise InputError(
                f"{source.place(rows[row])}: {name!r} is missing{where}. {absent[:, column].sum()} rows have a gap. "
                f"{advice}--drop-incomplete leaves rows out."
            )
        complete &= ~absent.any(axis=1)
    return complete


def _features(columns: dict[str, Column], rows: dict[int, np.ndarray], known: Levels | None) -> Features:
    groups, names, levels = [], [], {}
    for source, own_names, indices in _runs(columns):
        if source.is_text:
            levels[own_names[0]], codes = _coded(source, own_names[0], rows[id(source)], known)
            values, own_names = indicators(own_names[0], codes, levels[own_names[0]])
            groups.append(Group.of(values, None, own_names[0]))
        else:
            groups.append(_group(source, rows[id(source)], indices))
        names += own_names
    return Features.of_groups(groups, names, levels)


def _coded(source: Variables, name: str, rows: np.ndarray, known: Levels | None) -> tuple[list[str], np.ndarray]:
    """The levels of a text variable, which may be `known`, and the number of each row's."""
    if known is not None and name not in known:
        raise InputError(f"{source.origin}: {name!r} is text, but was numbers when the model was fitted.")
    texts = source.values[rows, 0]
    levels = known[name] if known is not None else sorted(np.unique(texts).tolist(), key=str.lower)
    if known is None and has_too_many(levels, len(texts)):
        cause = f"the text column {name!r} has {len(levels)} values"
        raise InputError(f"{source.origin}: {cause}. Pass {flag('ignore', name)}.")
    if (codes := level_codes(repr(name), texts, levels)).min() < 0:
        place = source.place(rows[codes.argmin()])
        raise InputError(f"{place}: {name!r} has a value that the model has not seen. It knows {some(levels)}.")
    return levels, codes


def _match_rows(sources: list[Variables], by_order: bool, drop: bool) -> tuple[list[str], list[np.ndarray], list[str]]:
    """The common ids, in the order of the first source with ids; each source's row for each; and the ids left out.

    `by_order` lets a source without ids follow that order. `drop` leaves out ids that some source lacks.
    """
    labelled = {index: source.ids for index, source in enumerate(sources) if source.ids is not None}
    lead = sources[min(labelled, default=0)]
    for source in sources:
        if source.id_doubt and not by_order and any(other.origin != source.origin for other in sources):
            raise InputError(f"{source.id_doubt}, or --by-order.")
        if source.ids is None and labelled and not by_order:
            cause = f"{source.origin} has no ids for {source.names[0]!r}, but {lead.origin} has for {lead.names[0]!r}."
            raise InputError(f"{cause} Name them with --id, or pass --by-order.")
        if source.ids is None and len(source.values) != len(lead.values):
            raise InputError(
                f"{source.origin} has {len(source.values)} rows, but {lead.origin} has {len(lead.values)}."
            )
    ids = lead.ids or counted(len(lead.values))
    if all(labels == ids for labels in labelled.values()) and len(set(ids)) == len(ids):
        return ids, [np.arange(len(ids))] * len(sources), []

    key = matching_key({id(labels): labels for labels in labelled.values()}.values())
    keys = [pd.Index(map(key, source.ids or ids)) for source in sources]
    everyone = pd.Series({key(label): label for labels in (ids, *labelled.values()) for label in labels})
    for source, own in zip(sources, keys, strict=True):
        if len(repeats := np.flatnonzero(own.duplicated())):
            names = list(dict.fromkeys((source.ids or ids)[row] for row in repeats))
            raise InputError(
                f"{source.place(repeats[0])}: this id appears a second time. Repeated ids: {some(names)}. If a "
                "subject's rows are points of its curves, name the column of times with --time. If they are visits, "
                "pass --groups."
            )
    rows = np.array([own.get_indexer(everyone.index) for own in keys])
    if not drop and (rows < 0).any():
        lacking, first = np.argwhere(rows < 0)[0]
        raise InputError(
            f"{sources[lacking].origin} lacks the ids {some(everyone[rows[lacking] < 0].tolist())}, of which "
            f"{sources[np.argmax(rows[:, first] >= 0)].origin} has the first. --drop-incomplete leaves such rows out, "
            "and --id names another column of ids."
        )
    if not (is_shared := (rows >= 0).all(axis=0)).any():
        raise InputError("The files have no id in common.")
    return list(compress(ids, np.ravel(is_shared))), list(rows[:, is_shared]), everyone[~is_shared].tolist()
