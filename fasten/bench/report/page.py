"""Write a study's self-contained HTML report: a job of the Snakefile."""

import base64
from pathlib import Path

import jinja2
import pandas as pd

from fasten.bench.report.display import CELL_NOTE, display_table
from fasten.bench.report.labels import scenario_labels
from fasten.bench.report.pairing import recorded_time_note
from fasten.bench.report.results import read_results
from fasten.bench.report.summary import summarise
from fasten.bench.store.manifest import read_manifest
from fasten.io.atomic import write_text


def write_report(folder: Path) -> None:
    plan, results = read_manifest(folder), read_results(folder)
    runs, summary = results.runs, summarise(results)
    figures = {
        figure.name: base64.b64encode((folder / "figures" / f"{figure.name}.png").read_bytes()).decode()
        for figure in plan.figures
    }
    broken = runs[runs["status"].isin(["failed", "timeout"])]
    ran = runs[runs["status"] != "unavailable"]

    def counted(rows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
        return rows.groupby(columns, sort=False).size().reset_index(name="fits")

    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    page = environment.get_template("page.html").render(
        plan=plan,
        counts=runs["status"].value_counts().to_dict(),
        n_recorded=int(runs["recorded"].sum()),
        figures=figures,
        summary=display_table(results, summary),
        own=display_table(results, summary, shared=False),
        table_note=f"{CELL_NOTE} {recorded_time_note(runs)}",
        problems={
            "Failed fits": broken[["method", "scenario", "replicate", "status", "recorded", "reason"]],
            "Fits that did not run": _not_run(runs),
            "Warnings": counted(runs[runs["warnings"] != ""], ["method", "warnings"]),
        },
        versions=counted(ran, ["method", "options", "threads", "recorded", "versions", "machine"]),
    )
    write_text(folder / "report.html", page)


def _not_run(runs: pd.DataFrame) -> pd.DataFrame:
    absent = runs[runs["status"] == "unavailable"]
    labels, everywhere = absent["scenario"].map(scenario_labels(runs)), runs["scenario"].nunique()
    groups = labels.groupby([absent["method"], absent["reason"]], sort=False)
    where = groups.agg(lambda names: "all" if names.nunique() == everywhere else "; ".join(names.unique()))
    return pd.DataFrame({"fits": groups.size(), "scenarios": where}).reset_index()
