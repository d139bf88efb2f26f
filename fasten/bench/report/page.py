"""Write a study's self-contained HTML report, and the figures that go into it."""

import base64
import hashlib
from pathlib import Path

import jinja2

from fasten.bench.report import findings, problems, sections
from fasten.bench.report.display import CELL_NOTE, counted, display_table
from fasten.bench.report.pairing import recorded_time_note
from fasten.bench.report.ranking import rank
from fasten.bench.report.results import Results
from fasten.bench.report.sections import Table
from fasten.bench.store.folder import TABLES
from fasten.bench.store.manifest import read_results
from fasten.runtime.atomic import write_text

TEMPLATES = Path(__file__).with_name("templates")
MOST_EMBEDDED_BYTES = 20_000_000  # A larger table is linked to, so that the page still opens.
_ENVIRONMENT = jinja2.Environment(loader=jinja2.FileSystemLoader(TEMPLATES), autoescape=True)


def write_report(results: Results, processes: int = 1) -> None:
    if results.manifest.figures:
        from fasten.bench.report.figures import draw_figures  # matplotlib is slow to import.

        draw_figures(results, processes)
    folder, plan, runs, rankings = results.folder, results.manifest, results.runs, rank(results)
    fits = read_results(folder, plan)
    metrics = list(dict.fromkeys(metric for one in rankings for metric in one.metrics))
    shared, own = (display_table(results, results.summary, is_shared) for is_shared in (True, False))
    fewest, most = runs.groupby("scenario")["replicate"].nunique().agg(["min", "max"])
    figures = {figure.name: _figure(folder / "figures", figure.name) for figure in plan.figures}
    script = (TEMPLATES / "page.js").read_text(encoding="utf-8")
    sizes = [counted(len(results.methods), "method"), counted(len(results.scenarios), "scenario")]

    page = _ENVIRONMENT.get_template("page.html").render(
        plan=plan,
        sizes=[*sizes, f"{fewest} to " * (fewest < most) + counted(most, "replicate")],
        counts=runs["status"].value_counts().to_dict(),
        n_recorded=int(runs["recorded"].sum()),
        rankings=[sections.ranked(one, len(rankings) > 1) for one in rankings if one.methods],
        caveats=findings.all_caveats(results, rankings) + plan.notes,
        reference=results.titles[results.reference],
        overall=sections.contrasts(results, metrics, is_overall=True),
        by_scenario=sections.contrasts(results, metrics, is_overall=False),
        replicates=sections.replicates(results, metrics),
        designs=sections.designs(results),
        methods=sections.methods(results),
        software=sections.software(results),
        definitions=sections.definitions([one for one in results.metrics.values() if runs[one.name].notna().any()]),
        figures=figures,
        summary=Table.of(shared, 2),
        own=None if own.equals(shared) else Table.of(own, 2),
        table_note=f"{CELL_NOTE} {recorded_time_note(runs)}",
        problems={
            "Failed fits": sections.causes(results, problems.failures(fits), with_replay=True),
            "Fits that did not run": sections.causes(results, problems.absences(fits), with_replay=False),
            "Warnings": sections.causes(results, problems.warnings_of(fits), with_replay=True),
        },
        downloads={name: _address(folder / "tables" / name) for name in TABLES if not name.endswith(".txt")},
        style=(TEMPLATES / "page.css").read_text(encoding="utf-8"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    write_text(folder / "report.html", page)


def _figure(folder: Path, name: str) -> tuple[str, str]:
    """Its image and its caption."""
    image = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
    return image, (folder / f"{name}.txt").read_text(encoding="utf-8")


def _address(file: Path) -> str:
    if file.stat().st_size > MOST_EMBEDDED_BYTES:
        return f"tables/{file.name}"
    kind = "text/csv" if file.suffix == ".csv" else "text/plain"
    return f"data:{kind};charset=utf-8;base64,{base64.b64encode(file.read_bytes()).decode()}"
