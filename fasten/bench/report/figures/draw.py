"""Draw a study's figures, as PNG and PDF: a job of the Snakefile."""

from pathlib import Path

from matplotlib import rc_context

from fasten.bench.model.metrics import PAPER_METRICS
from fasten.bench.model.sources import PAPER_DESIGN
from fasten.bench.plugins.design_files import find_design
from fasten.bench.report.figures import comparisons
from fasten.bench.report.figures.captions import nothing_to_draw
from fasten.bench.report.figures.heatmap import heatmap
from fasten.bench.report.figures.ranks import ranks
from fasten.bench.report.pairing import finished_methods
from fasten.bench.report.results import read_results
from fasten.bench.store.manifest import read_manifest
from fasten.plot_style import STYLE, save

FROM_RUNS = {
    "heatmap": heatmap,
    "ranking": comparisons.ranking,
    "by_scenario": comparisons.by_scenario,
    "boxplots": comparisons.boxplots,
    "timing": comparisons.timing,
    "ranks": ranks,
}
DEFAULT_METRICS = {"heatmap": PAPER_METRICS, "ranks": ["f1", "r2_test"]}


def draw_figures(folder: Path) -> None:
    plan, results = read_manifest(folder), read_results(folder)
    runs, fitted = results.runs, None
    with rc_context(STYLE):
        for wanted in plan.figures:
            kind, methods = wanted.kind, wanted.methods
            if kind not in FROM_RUNS:
                from fasten.bench.report.figures import examples  # Only these figures need the solver.

                fitted = fitted or examples.Example.fit(
                    find_design(PAPER_DESIGN).scenario(plan.first_source, **plan.first_scenario), plan.seed
                )
                figure = getattr(examples, kind)(fitted)
            elif finished_methods(runs, methods):
                figure = FROM_RUNS[kind](runs, methods, results.shown(wanted.metrics or DEFAULT_METRICS.get(kind)))
            else:
                figure = nothing_to_draw(runs, methods, "none of its methods has results.")
            for suffix in ("png", "pdf"):
                save(figure, folder / "figures" / f"{wanted.name}.{suffix}")
