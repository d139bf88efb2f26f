"""One fit's result, stored as one JSON file."""

import json
from pathlib import Path
from typing import Any

from fasten.io.atomic import write_text
from fasten.io.formats import Format, FormatError

ROW = Format("row", 1)
Row = dict[str, Any]
REQUIRED = (
    *("method", "competitor", "options", "threads", "scenario", "replicate", "seed"),
    *("status", "reason", "recorded", "fingerprint", "versions", "machine"),
)


def write_row(path: Path, row: Row) -> None:
    write_text(path, json.dumps(ROW.header() | row, indent=1, allow_nan=False) + "\n")


def read_row(path: Path) -> Row:
    def damaged(cause: object) -> FormatError:
        return FormatError(f"{path} is damaged ({cause}). Delete it, and its fit runs again.")

    try:
        content = json.loads(path.read_bytes())
    except ValueError as error:
        raise damaged(error) from None
    row = ROW.unwrap(content, path)
    if missing := [key for key in REQUIRED if row.get(key) is None]:
        raise damaged(f"it lacks {missing[0]!r}")
    return row
