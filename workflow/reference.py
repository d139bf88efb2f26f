"""Recorded rows of slow methods, which stand in where those methods do not run."""

import json
from pathlib import Path

from simulations.dataset import same_data
from workflow import ROOT
from workflow.planning.code_digest import digest
from workflow.rows import Row, read_row, write_row

LOCAL = Path("results/reference")
SHIPPED = ROOT / LOCAL


def find_recorded(row: Row) -> Path | None:
    """The recorded row of the same method, options, scenario, seed and replicate. The user's comes first."""
    return next((path for folder in (LOCAL, SHIPPED) if (path := folder / _name(row)).is_file()), None)


def adopt(path: Path, row: Row, fingerprint: str) -> Row | None:
    """The recorded row under the label of `row`, if it was made on these data with these options."""
    recorded = read_row(path)
    if not same_data(recorded["fingerprint"], fingerprint):
        return None
    if any(recorded[key] != row[key] for key in ("competitor", "options", "threads")):
        return None
    return recorded | {"method": row["method"], "stamp": row["stamp"], "recorded": True}


def with_partners(rows: list[Row], fasten_rows: list[Row]) -> list[tuple[Row, Row]]:
    """The rows that ran, each with FAStEN's row on the same data set, if it has one yet."""
    partners = {(row["scenario"], row["replicate"]): row for row in fasten_rows}
    pairs = ((row, partners.get((row["scenario"], row["replicate"]))) for row in rows)
    return [(row, partner) for row, partner in pairs if partner and row["status"] != "unavailable"]


def record(row: Row, fasten_row: Row, folder: Path = LOCAL) -> Path:
    """Store a live row with FAStEN's time beside it, since times from two machines make no ratio."""
    if fasten_row["status"] != "ok" or not same_data(row["fingerprint"], fasten_row["fingerprint"]):
        raise ValueError(f"FAStEN has no finished fit on the data of {row['scenario']}.")
    if row["machine"] != fasten_row["machine"]:
        raise ValueError(f"{row['method']} ran on {row['machine']}, but FAStEN on {fasten_row['machine']}.")
    kept = {key: value for key, value in row.items() if key != "stamp"}  # That belongs to the study, not the fit.
    path = folder / _name(row)
    write_row(path, kept | {"recorded": True, "fasten_cpu_seconds": fasten_row["cpu_seconds"]})
    return path


def _name(row: Row) -> Path:
    scenario = row["scenario"].replace("=", "-").replace(",", "_").replace("/", "_")
    variant = digest(json.loads(row["options"]), row["threads"])[:8]
    return Path(row["competitor"]) / f"{scenario}_seed-{row['seed']}_replicate-{row['replicate']}_{variant}.json"
