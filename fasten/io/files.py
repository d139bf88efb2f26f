"""From the paths that a user names to what they hold."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from fasten.io.bids import bids_subject, check_recordings, pattern_of
from fasten.io.file_kinds import KINDS, PACKED, check_fetched, kind_of, stem_of
from fasten.io.layouts.arrays import parse_arrays
from fasten.io.layouts.pairing import with_pairing_checked
from fasten.io.layouts.parsing import parse_table
from fasten.io.layouts.recognition import recognise
from fasten.io.layouts.roles import Labels, labels_of, named_id
from fasten.io.layouts.subject_files import join_subjects
from fasten.io.readers.arrays import Arrays, read_mat, read_numpy
from fasten.io.readers.delimited import read_delimited
from fasten.io.readers.frames import read_parquet, read_workbook
from fasten.io.readers.rds import read_rds
from fasten.io.reading import Origin, Reading
from fasten.io.table import Table
from fasten.io.text import InputError
from fasten.io.variables import Contents

# A reader for each kind of file. Images are left to `neuro`.
READERS: dict[str, Callable[[Origin, Reading], Sequence[Table | Arrays]]] = {
    "text": read_delimited,
    "workbook": read_workbook,
    "parquet": read_parquet,
    "arrays": read_numpy,
    "rds": read_rds,
    "mat": read_mat,
    "image": lambda *_: [],
}
SUFFIXES = (*KINDS, *PACKED)


def files_in(path: Path) -> list[Path]:
    """The data files of a folder, or the file itself."""
    files = [path]
    if path.is_dir():
        files = [file for file in sorted(path.iterdir()) if file.suffix.lower() in SUFFIXES and not file.is_dir()]
        if not (files := [file for file in files if not file.name.lower().startswith((".", "~$", "readme"))]):
            raise InputError(f"The folder {path} holds no table, array or image.")
    for file in files:
        check_fetched(file)
    return files


def read_files(paths: Sequence[Path], reading: Reading, known: Sequence[Contents] = ()) -> list[Contents]:
    """Tables and arrays, in the order given. Images are left to `images`, and are `known` here for their ids."""
    try:
        sources = _sources(paths, reading)
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None
    tables = [file for path in paths for file in files_in(path) if kind_of(file) != "image"]
    check_recordings([*(file for contents in known for file in contents.files), *tables])
    if (reading.decimal or reading.encoding) and not any(kind_of(file) in ("text", "workbook") for file in tables):
        raise InputError("--decimal and --encoding are for text, and no file holds any.")
    labels = [
        labels_of(source) if isinstance(source, Table) else Labels({"ids": source.variables[0].ids or []})
        for source in (*sources, *known)
    ]
    found: list[Contents] = []
    for index in range(len(sources)):
        if isinstance(source := sources.pop(0), Table):  # Its cells are let go once they are variables.
            source = parse_table(source, recognise(source, reading, labels[:index] + labels[index + 1 :]), reading)
        found.append(source)
    return with_pairing_checked([*found, *known], labels, reading)[: len(found)]


def _sources(paths: Sequence[Path], reading: Reading) -> list[Table | Contents]:
    sources: list[Table | Contents] = []
    by_subject: defaultdict[Origin, list[Table]] = defaultdict(list)
    for path in {path.resolve(): path for path in paths}.values():
        found = [source for file in files_in(path) for source in _read(Origin(file, stem_of(file)), reading)]
        folder, tables = Origin(path, path.resolve().name), [source for source in found if isinstance(source, Table)]
        are_subjects = path.is_dir() and bool(tables) and _are_subjects(folder, tables, reading)
        for source in found:
            if isinstance(source, Table) and (whole := folder if are_subjects else _whole_of(source, reading)):
                by_subject[whole].append(source)
            else:
                sources.append(source)
    return [*sources, *(join_subjects(origin, tables, reading) for origin, tables in by_subject.items())]


def _read(origin: Origin, reading: Reading) -> list[Table | Contents]:
    found = READERS[kind_of(origin.path)](origin, reading)
    return [one if isinstance(one, Table) else parse_arrays(origin, one, reading) for one in found]


def _whole_of(table: Table, reading: Reading) -> Origin | None:
    """What a table of one subject is part of. BIDS names that differ only in the subject belong together."""
    path, given = table.origin.path, reading.choice("layout", table.origin)
    if bids_subject(path) and given in (None, "subjects") and _has_one_subject(table):
        pattern = pattern_of(path)
        return Origin(pattern, stem_of(pattern))
    whole = path if table.origin.sheet is not None else path.parent
    return Origin(whole, whole.resolve().stem) if given == "subjects" else None


def _has_one_subject(table: Table) -> bool:
    """A column such as `sample` may count a subject's rows, so only one with the same value throughout is an id."""
    column = named_id(table)
    return column is None or table.header[column].casefold() == "sample" or len(table.text(column).distinct) == 1


def _are_subjects(folder: Origin, tables: list[Table], reading: Reading) -> bool:
    """Whether a folder has a file for each subject, and not one for each variable. BIDS names are grouped later."""
    if given := reading.choice("layout", folder):
        return given == "subjects"
    if any(bids_subject(table.origin.path) or not _has_one_subject(table) for table in tables):
        return False
    if not set.intersection(*({name.casefold() for name in table.header} for table in tables)):
        return False
    layout = recognise(tables[0], reading)
    return not (
        (layout.kind == "wide" and len(tables[0].header) > 5) or (layout.kind == "transposed" and not layout.doubts)
    )
