"""Write a study's self-contained HTML report: a job of the Snakefile."""

import base64
import sys
from pathlib import Path

import jinja2
import pandas as pd

from fasten.io.atomic import write_text
from workflow.planning.plan import Plan
from workflow.reporting.display import display_table
from workflow.reporting.runs import read_runs
from workflow.reporting.summary import summarise


def write_report(folder: Path) -> None:
    plan, runs = Plan.read(folder), read_runs(folder)
    figures = {
        figure["name"]: base64.b64encode((folder / "figures" / f"{figure['name']}.png").read_bytes()).decode()
        for figure in plan.figures
    }
    broken = runs[runs["status"].isin(["failed", "timeout"])]
    ran = runs[runs["status"] != "unavailable"]

    def counted(rows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
        return rows.groupby(columns, sort=False).size().reset_index(name="fits")

    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    page = environment.get_template("report.html").render(
        plan=plan,
        counts=runs["status"].value_counts().to_dict(),
        n_recorded=int(runs["recorded"].sum()),
        figures=figures,
        summary=display_table(runs, summarise(runs)),
        problems={
            "Failed fits": broken[["method", "scenario", "replicate", "status", "recorded", "reason"]],
            "Fits that could not run here": counted(runs[runs["status"] == "unavailable"], ["method", "reason"]),
            "Warnings": counted(runs[runs["warnings"] != ""], ["method", "warnings"]),
        },
        versions=counted(ran, ["method", "options", "threads", "recorded", "versions", "machine"]),
    )
    write_text(folder / "report.html", page)


if __name__ == "__main__":
    write_report(Path(sys.argv[1]))
