"""The options that settle how files are read."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fasten.io.numbers import gap_codes, number_text
from fasten.io.text import InputError, flag

LAYOUTS = ("wide", "scalars", "long", "tidy", "transposed", "subjects")
AXES = ("numbers", "dmy", "mdy", "ymd", "clock", "order")
NONE = "none"
BY_FILE = ("layout", "id", "time", "axis", "header", "delimiter")


@dataclass(frozen=True)
class Origin:
    """A file, a sheet of one, or several files as one table. `name` is what its only curve is called."""

    path: Path
    name: str
    sheet: str | None = None

    def __str__(self) -> str:
        return str(self.path) if self.sheet is None else f"{self.path}, sheet {self.sheet!r}"

    def flag(self, option: str, value: object) -> str:
        """Advice that holds for this file alone."""
        return flag(option, f"{self.name}={value}")

    def is_called(self, text: str) -> bool:
        names = (self.name.casefold(), self.path.name.casefold())
        return text.casefold() in names or Path(text).resolve() == self.path.resolve()


@dataclass(frozen=True)
class Reading:
    """Each entry of the first six is VALUE, for all files, or FILE=VALUE.

    Attributes
    ----------
    layout : one of LAYOUTS.
    id, time : the names of those columns. `id` may be "none".
    axis : one of AXES, for how labels become the points of a grid.
    header : its line, or "none".
    delimiter : one character, or "tab".
    missing : further values that mark a gap.
    text : columns that hold categories, whatever they look like.
    sheets : the only sheets to read.
    by_order : whether rows without ids may be paired by order.
    wanted : variables that the user has named. Such a column is no id, and no point of a curve.
    is_needed : whether the variable of a name could be used. One that is not may hold anything.
    orders : the labels of curves that a model was fitted on, each in their order.
    row_time : the variable with each row's place in time. It is `wanted`, but may be the ids.
    implied : options with entries that the user did not type, such as a model's. They need not apply to anything.
    """

    layout: Sequence[str] = ()
    id: Sequence[str] = ()
    time: Sequence[str] = ()
    axis: Sequence[str] = ()
    header: Sequence[str] = ()
    delimiter: Sequence[str] = ()
    missing: Sequence[str] = ()
    text: Sequence[str] = ()
    sheets: Sequence[str] = ()
    encoding: str | None = None
    decimal: str | None = None
    by_order: bool = False
    wanted: frozenset[str] = frozenset()
    is_needed: Callable[[str], bool] = lambda _: True
    orders: Sequence[Sequence[str]] = ()
    row_time: str | None = None
    implied: Sequence[tuple[str, str]] = ()
    _used: set[tuple[str, str]] = field(default_factory=set, compare=False, repr=False)

    def __post_init__(self) -> None:
        named = self.wanted if self.row_time is None else {*self.wanted, self.row_time}
        object.__setattr__(self, "wanted", frozenset(name.casefold() for name in named))
        object.__setattr__(self, "missing", [*self.missing, *map(number_text, gap_codes(self.missing))])
        for option, allowed in (("layout", LAYOUTS), ("axis", AXES)):
            for entry in getattr(self, option):
                if _split(entry)[1] not in allowed:
                    raise InputError(f"--{option} must be one of {', '.join(allowed)}; got {entry!r}.")
        for entry in self.header:
            if (value := _split(entry)[1]) != NONE and not (value.isdecimal() and int(value)):
                raise InputError(f"--header must be a line's number or none; got {entry!r}.")
        for entry in self.delimiter:
            if (value := _split(entry)[1]) != "tab" and not (len(value) == 1 and value.isascii()):
                raise InputError(f"--delimiter must be one character or tab; got {entry!r}.")

    def choice(self, option: str, origin: Origin) -> str | None:
        """The value for this file, or else that for all files. It counts as used, unless it is an `axis`."""
        entries = self._entries(option, origin)
        if entries and option != "axis":
            self._used.add((option, entries[0]))
        return _split(entries[0])[1] if entries else None

    def column(self, option: str, origin: Origin, header: list[str]) -> int | str | None:
        """The column that the option names, or "none". A name for all files need not be in each."""
        names = [name.casefold() for name in header]
        for entry in self._entries(option, origin):
            scope, value = _split(entry)
            if value.casefold() in names or value == NONE:
                if option != "time" or value == NONE:
                    self._used.add((option, entry))
                return names.index(value.casefold()) if value.casefold() in names else NONE
            if scope is not None:
                raise InputError(f"{origin} has no column {value!r}, which --{option} names.")
        return None

    def confirm(self, option: str, origin: Origin, value: str | None) -> None:
        """An `axis` or a `time` counts as used once a file was read that way."""
        entries = self._entries(option, origin)
        self._used.update((option, entry) for entry in entries if _split(entry)[1].casefold() == str(value).casefold())

    def picks(self, option: str, name: str) -> bool:
        """Whether `text` or `sheets` has this name."""
        entries = [entry for entry in getattr(self, option) if entry.casefold() == name.casefold()]
        self._used.update((option, entry) for entry in entries)
        return bool(entries)

    def is_row_time(self, name: str) -> bool:
        return self.row_time is not None and name.casefold() == self.row_time.casefold()

    def is_unnamed(self, name: str) -> bool:
        """Whether a column would be used although no option names it."""
        return name.casefold() not in self.wanted and self.is_needed(name)

    def wants_any(self, names: Iterable[str]) -> bool:
        """Whether one of them is `wanted`."""
        return not self.wanted.isdisjoint(map(str.casefold, names))

    def may_be_id(self, name: str) -> bool:
        return name.casefold() not in self.wanted or self.is_row_time(name)

    def named_columns(self) -> set[str]:
        return {_split(entry)[1].casefold() for entry in self.id} | {name.casefold() for name in self.text}

    def check_all_used(self) -> None:
        for option in (*BY_FILE, "text", "sheets"):
            for entry in getattr(self, option):
                if (option, entry) not in self._used and (option, entry) not in self.implied:
                    given = flag("sheet" if option == "sheets" else option, entry)
                    raise InputError(f"{given} applies to nothing in the files. See fasten inspect.")

    def _entries(self, option: str, origin: Origin) -> list[str]:
        scopes = {entry: _split(entry)[0] for entry in getattr(self, option)}
        own = [entry for entry, scope in scopes.items() if scope is not None and origin.is_called(scope)]
        return own + [entry for entry, scope in scopes.items() if scope is None]


def _split(entry: str) -> tuple[str | None, str]:
    scope, _, value = entry.rpartition("=")
    return scope or None, value
