"""Kept answers. The selection is in the row; surfaces, predictions and bands are in an .npz file beside it."""

import zipfile
from pathlib import Path

import numpy as np

from fasten.bench.model.contract import Answer
from fasten.bench.model.row import Row
from fasten.bench.store.folder import answer_file
from fasten.io.atomic import atomic_file
from fasten.io.formats import Format, FormatError

ANSWER = Format("answer", 1)
ARRAYS = ("coef", "predictions")
BANDS = ("coef_band", "prediction_band")
OVERHEAD_BYTES = 2000  # Of the file's headers, at most.


def answer_bytes(answer: Answer) -> int:
    """The size of the answer's file. Zero if the row holds all of it."""
    arrays = _arrays(answer)
    return OVERHEAD_BYTES + sum(array.nbytes for array in arrays.values()) if arrays else 0


def write_answer(row_file: Path, answer: Answer) -> None:
    with atomic_file(answer_file(row_file)) as file:
        np.savez(file, **ANSWER.header(), **_arrays(answer))  # type: ignore[arg-type]


def is_kept(row_file: Path, row: Row) -> bool:
    return row.answer == "row" or (row.answer == "file" and answer_file(row_file).is_file())


def read_answer(row_file: Path, row: Row) -> Answer:
    """The whole answer of a row for which `is_kept` holds."""
    selected = np.array(row.selected, dtype=np.intp)
    if row.answer == "row":
        return Answer(selected)
    file = answer_file(row_file)
    try:
        with np.load(file) as stored:
            content = {name: stored[name] if stored[name].ndim else stored[name].item() for name in stored}
    except (ValueError, EOFError, zipfile.BadZipFile) as error:
        raise FormatError(f"{file} is damaged ({error}).") from None
    arrays = ANSWER.unwrap(content, file)
    arrays |= {name: tuple(arrays[name]) for name in BANDS if name in arrays}
    return Answer(selected, **arrays)


def kept_bytes(row_file: Path) -> int:
    file = answer_file(row_file)
    return file.stat().st_size if file.exists() else 0


def _arrays(answer: Answer) -> dict[str, np.ndarray]:
    return {name: np.asarray(value) for name in (*ARRAYS, *BANDS) if (value := getattr(answer, name)) is not None}
