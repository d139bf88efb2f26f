"""A row as a JSON file. It is flat, with the column names of runs.csv."""

import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from fasten.bench.model.metrics import COSTS, METRICS
from fasten.bench.model.row import STATUSES, Provenance, Row
from fasten.bench.model.sources import PAPER_DESIGN
from fasten.io.atomic import write_text
from fasten.io.formats import Format, FormatError

ROW = Format("row", 2)
PAPER_PARAMETERS = (
    *("n", "p", "p0", "snr", "regime"),
    *("model", "correlation", "measurement_noise", "smoothness", "noise_df", "strength_ratio"),
)
REQUIRED = (
    *("method", "competitor", "options", "threads", "scenario", "replicate", "seed"),
    *("status", "reason", "recorded", "fingerprint", "versions", "machine"),
)
_NESTED = ("parameters", "scores", "costs", "info", "selected", "made_with")
# No parameter of a design, and no metric, may have one of these names.
RESERVED = {
    *(field.name for field in fields(Row)),
    *(*METRICS, *COSTS, "format", "format_version", "time"),
    *(f"n_{word}" for word in (*STATUSES, "requested", "recorded", "missing")),
}
PLAIN_FIELDS = [field.name for field in fields(Row) if field.name not in _NESTED]


def columns(row: Row) -> dict[str, Any]:
    plain = {name: getattr(row, name) for name in PLAIN_FIELDS}
    return plain | row.parameters | row.scores | row.costs | {f"info_{key}": value for key, value in row.info.items()}


def write_row(path: Path, row: Row) -> None:
    content = ROW.header() | columns(row) | {"parameters": list(row.parameters), "selected": row.selected}
    content["made_with"] = row.made_with and asdict(row.made_with)
    # One entry to a line, however long.
    lines = [f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in content.items()]
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read_row(path: Path) -> Row:
    try:
        content = ROW.unwrap(json.loads(path.read_bytes()), path)
        if missing := [key for key in REQUIRED if content.get(key) is None]:
            raise ValueError(f"it lacks {missing[0]!r}")
        if content["status"] not in STATUSES:
            raise ValueError(f"its status is {content['status']!r}")
        return _from_columns(content if "parameters" in content else _from_format_1(content))
    except FormatError:
        raise
    except (ValueError, TypeError, KeyError) as error:
        raise FormatError(f"{path} is damaged ({error}). Delete it, and its fit runs again.") from None


def _from_columns(content: dict[str, Any]) -> Row:
    parameters = {name: content.pop(name) for name in content.pop("parameters")}
    selected, made_with = content.pop("selected"), content.pop("made_with")
    plain = {name: content.pop(name) for name in PLAIN_FIELDS if name in content}
    info = {key.removeprefix("info_"): content.pop(key) for key in list(content) if key.startswith("info_")}
    numbers = {name: value + 0 for name, value in content.items() if value is not None}  # Text is a TypeError.
    return Row(
        **plain,
        parameters=parameters,
        scores={name: value for name, value in numbers.items() if name not in COSTS},
        costs={name: value for name, value in numbers.items() if name in COSTS},
        info=info,
        selected=selected,
        made_with=made_with and Provenance(**made_with),
    )


def _from_format_1(content: dict[str, Any]) -> dict[str, Any]:
    """Format 1 knew one design, and kept neither the selection nor what a row was made with."""
    content.pop("stamp", None)
    if "regime" in content:
        content["design"] = PAPER_DESIGN
    parameters = [name for name in ("design", *PAPER_PARAMETERS) if name in content]
    return content | {"parameters": parameters, "selected": None, "made_with": None}
