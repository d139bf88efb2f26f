"""One page that needs no other file. The template escapes all text, and long lists are cut."""

import base64
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from fasten import __version__
from fasten.cli import printing
from fasten.cli.report import prose
from fasten.cli.report.effects import where_it_acts
from fasten.cli.report.findings import Findings
from fasten.cli.report.wording import probability, rate
from fasten.effect_plots import MOST_PANELS
from fasten.io.variables import describe
from fasten.runtime.atomic import write_text
from fasten.runtime.escape import for_terminal

MOST_ROWS, MOST_FILES = 50, 30


def _yes(value: bool) -> str:
    return "yes" if value else "no"


# A heading and a format for each column that the page shows. Those without a format are text.
COLUMNS: dict[str, tuple[str, Callable[[Any], str] | None]] = {
    "check": ("Check", None),
    "verdict": ("Result", None),
    "feature": ("Feature", None),
    "region": ("Region", None),
    "label": ("Label", "{:.0f}".format),
    "inclusion": ("Probability", probability),
    "passes": ("Passes the rate", _yes),
    "selected": ("In the model", _yes),
    "kept": ("Kept", _yes),
    "log10_bayes_factor": ("log₁₀ Bayes factor", "{:z.1f}".format),
    "credible_set": ("Credible set", "{:.0f}".format),
    "variance_share": ("Share of variance", "{:z.1%}".format),
    "loss_without": ("Loss without it", "{:z.3f}".format),
    "relative_sd": ("Relative sd", "{:.2f}".format),
    "n_features": ("Features", "{:,}".format),
    "n_fitted": ("Fitted on", "{:,}".format),
    "n_selected": ("Selected", "{:,}".format),
    "p_value": ("p", lambda value: "< 0.001" if value < 0.001 else f"{value:.3f}"),
    "message": ("What to do", None),
    "place": ("By the simultaneous 95% band, the effect is", None),
}


@dataclass(frozen=True)
class Table:
    """`more` counts the rows that were cut, and which `file` has."""

    headings: list[str]
    are_numbers: list[bool]
    rows: list[list[str]]
    more: int
    file: str

    @classmethod
    def of(cls, table: pd.DataFrame, file: str) -> "Table":
        names = [name for name in COLUMNS if name in table and (table[name].notna() & table[name].ne("")).any()]
        rows = [
            ["" if pd.isna(value) else (COLUMNS[name][1] or str)(value) for name, value in row.items()]
            for row in table[names].head(MOST_ROWS).to_dict("records")
        ]
        are_numbers = [COLUMNS[name][1] is not None for name in names]
        return cls([COLUMNS[name][0] for name in names], are_numbers, rows, len(table[MOST_ROWS:]), file)


def write_report(path: Path, found: Findings) -> None:
    """The pictures are read from the folder of `path`, so none is drawn twice."""
    environment = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    data, tables, checks, files = found.data, found.tables, found.checks, found.inputs.catalogue.contents
    pictures = {name: base64.b64encode(path.with_name(f"{name}.png").read_bytes()).decode() for name in found.pictures}
    page = environment.get_template("page.html").render(
        version=__version__,
        response=data.response,
        task=printing.task(found.model, data),
        messages=found.messages[:MOST_ROWS],
        more_messages=len(found.messages[MOST_ROWS:]),
        results=prose.results(found),
        methods=prose.methods(found),
        reading=[for_terminal(line) for file in files[:MOST_FILES] for line in describe(file)],
        more_files=len(files[MOST_FILES:]),
        regions_read=data.regions.describe() if data.regions else "",
        has_probabilities="summary" in tables,
        fdr=rate(found.fdr),
        features=_features(found),
        measure=printing.measure_of(found.model),
        regions=Table.of(tables["regions"], "regions.csv") if "regions" in tables else None,
        n_selected=len(found.model.selected_),
        places=_places(found),
        skill_name=data.target.skill_name,
        skill=f"{found.skill:z.3f}",
        held_out=found.held_out,
        checks=checks,
        check_table=Table.of(checks.table.assign(verdict=checks.verdicts), "checks.csv") if checks else None,
        pictures=pictures,
    )
    write_text(path, page)


def _features(found: Findings) -> Table:
    if (summary := found.tables.get("summary")) is None:
        return Table.of(found.tables["selected"].sort_values("relative_sd", ascending=False), "selected.csv")
    summary = summary.assign(passes=summary["feature"].isin(found.tables["discoveries"]["feature"]))
    return Table.of(summary if summary["kept"].any() else summary.drop(columns="kept"), "summary.csv")


def _places(found: Findings) -> Table | None:
    """Of the features that the picture shows."""
    if not found.bands.simultaneous:
        return None
    shown = found.tables["selected"].nlargest(MOST_PANELS, "relative_sd")
    places = [where_it_acts(found.shown, found.bands, position) for position in shown.index]
    places = [place or "not told from zero at any single point" for place in places]
    return Table.of(shown[["feature"]].assign(place=places), "coefficients.csv")
