"""Draw a study's figures, as PNG and PDF: a job of the Snakefile."""

import sys
from pathlib import Path

from matplotlib import rc_context

from fasten.plot_style import STYLE, save
from simulations.scenario import Scenario
from workflow.figures import comparisons
from workflow.figures.captions import nothing_to_draw
from workflow.figures.heatmap import heatmap
from workflow.planning.plan import Plan
from workflow.reporting.runs import read_runs
from workflow.reporting.summary import finished_methods

FROM_RUNS = {
    "heatmap": heatmap,
    "ranking": comparisons.ranking,
    "by_scenario": comparisons.by_scenario,
    "boxplots": comparisons.boxplots,
    "timing": comparisons.timing,
}


def draw_figures(folder: Path) -> None:
    plan, runs = Plan.read(folder), read_runs(folder)
    fitted = None
    with rc_context(STYLE):
        for wanted in plan.figures:
            kind, methods = wanted["kind"], wanted["methods"]
            if kind not in FROM_RUNS:
                from workflow.figures import examples  # Only these figures need the solver.

                fitted = fitted or examples.Example.fit(Scenario(**plan.first_source), plan.seed)
                figure = getattr(examples, kind)(fitted)
            elif finished_methods(runs, methods):
                figure = FROM_RUNS[kind](runs, methods)
            else:
                figure = nothing_to_draw(runs, methods, "none of its methods has results.")
            for suffix in ("png", "pdf"):
                save(figure, folder / "figures" / f"{wanted['name']}.{suffix}")


if __name__ == "__main__":
    draw_figures(Path(sys.argv[1]))
