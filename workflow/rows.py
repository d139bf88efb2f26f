"""One fit's result, stored as one JSON file."""

import json
from pathlib import Path
from typing import Any

from fasten.io.atomic import write_text
from fasten.io.formats import Format, FormatError

ROW = Format("row", 1)
Row = dict[str, Any]


def write_row(path: Path, row: Row) -> None:
    write_text(path, json.dumps(ROW.header() | row, indent=1, allow_nan=False) + "\n")


def read_row(path: Path) -> Row:
    try:
        content = json.loads(path.read_bytes())
    except ValueError as error:
        raise FormatError(f"{path} is damaged ({error}). Delete it, and its fit runs again.") from None
    return ROW.unwrap(content, path)
