"""Kept answers. The selection is in the result; surfaces, predictions and bands are in an .npz file beside it."""

import zipfile
from pathlib import Path
from typing import Any, cast

import numpy as np

from fasten.bench.model.contract import Answer
from fasten.bench.store.folder import answer_file
from fasten.bench.store.result import FitResult
from fasten.io.formats import Format, FormatError
from fasten.runtime.atomic import atomic_file

ANSWER = Format("answer", 1)
ARRAYS = ("coef", "predictions", "scores")
BANDS = ("coef_band", "prediction_band")
OVERHEAD_BYTES = 2000  # Of the file's headers, at most.


class NotKeptError(BaseException):
    """A part of an answer was asked for that was not kept. A metric's own `except Exception` must not hide this."""


class _PartAnswer:
    """The selection alone, or for a result of format 1 not even that."""

    def __init__(self, selected: np.ndarray | None, selects: bool) -> None:
        if selected is not None:
            self.selected, self.selects = selected, selects

    def __getattr__(self, name: str) -> Any:
        raise NotKeptError(name) if name in Answer.__dataclass_fields__ else AttributeError(name)


def answer_bytes(answer: Answer) -> int:
    """The size of the answer's file. Zero if the result holds all of it."""
    arrays = _arrays(answer)
    return OVERHEAD_BYTES + sum(array.nbytes for array in arrays.values()) if arrays else 0


def write_answer(result_file: Path, answer: Answer) -> None:
    with atomic_file(answer_file(result_file)) as file:
        np.savez(file, **ANSWER.header(), **_arrays(answer))  # type: ignore[arg-type]


def is_kept(result_file: Path, result: FitResult) -> bool:
    return result.answer == "row" or (result.answer == "file" and answer_file(result_file).is_file())


def read_answer(result_file: Path, result: FitResult) -> Answer:
    """The answer of a finished fit. If it `is_kept` only in part, asking for the rest raises `NotKeptError`."""
    selected, selects = np.array(result.selected or [], dtype=np.intp), result.selected is not None
    if not is_kept(result_file, result):
        return cast(Answer, _PartAnswer(selected if selects or result.made_with else None, selects))
    if result.answer == "row":
        return Answer(selected, selects=selects)
    file = answer_file(result_file)
    try:
        with np.load(file) as stored:
            content = {name: stored[name] if stored[name].ndim else stored[name].item() for name in stored}
    except (ValueError, EOFError, zipfile.BadZipFile) as error:
        raise FormatError(f"{file} is damaged ({error}).") from None
    arrays = ANSWER.unwrap(content, file)
    arrays |= {name: tuple(arrays[name]) for name in BANDS if name in arrays}
    return Answer(selected, selects=selects, **arrays)


def kept_bytes(result_file: Path) -> int:
    file = answer_file(result_file)
    return file.stat().st_size if file.exists() else 0


def _arrays(answer: Answer) -> dict[str, np.ndarray]:
    return {name: np.asarray(value) for name in (*ARRAYS, *BANDS) if (value := getattr(answer, name)) is not None}
