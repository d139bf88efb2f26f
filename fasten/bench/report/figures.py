"""Draw a study's figures, each as PNG and PDF with its caption beside them."""

import gc
import multiprocessing
import traceback
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

from matplotlib import rc_context
from matplotlib.figure import Figure

from fasten.bench.model.catalogue import FigureSpec
from fasten.bench.plugins.figure_files import find_kind
from fasten.bench.report.results import Results
from fasten.plot_style import STYLE, freeze_layout, notice, save
from fasten.runtime.atomic import write_text

_worker_results: Results  # In a process of the pool, from `_start_worker`.


def draw_figures(results: Results, processes: int = 1) -> None:
    """Several `processes` are forked, so that they share the imports and the results."""
    figures = results.manifest.figures
    processes = min(processes, len(figures))
    if processes <= 1:
        for wanted in figures:
            _write_figure(results, wanted)
        return
    with ProcessPoolExecutor(processes, multiprocessing.get_context("fork"), _start_worker, (results,)) as pool:
        jobs = [pool.submit(_write_in_worker, wanted) for wanted in figures]
    lost = [one.name for one, job in zip(figures, jobs, strict=True) if isinstance(job.exception(), BrokenExecutor)]
    if lost:
        raise ValueError(f"A process died while it drew one of these figures: {', '.join(lost[:processes])}.")
    for job in jobs:
        job.result()


def _start_worker(results: Results) -> None:
    global _worker_results
    _worker_results = results


def _write_in_worker(wanted: FigureSpec) -> None:
    _write_figure(_worker_results, wanted)


def _write_figure(results: Results, wanted: FigureSpec) -> None:
    folder = results.folder
    gc.collect()  # The figure before this one is full of cycles, and holds its pixels.
    with rc_context(STYLE):
        try:
            figure, caption = draw_figure(results, wanted)
            freeze_layout(figure)
            for suffix in ("png", "pdf"):
                save(figure, folder / "figures" / f"{wanted.name}.{suffix}")
        except (Exception, SystemExit) as error:
            traceback.print_exc()
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            raise ValueError(f"The figure {wanted.name!r}, of the kind {wanted.kind}, failed. {cause}") from None
    write_text(folder / "figures" / f"{wanted.name}.txt", caption + "\n")


def draw_figure(results: Results, wanted: FigureSpec) -> tuple[Figure, str]:
    """The figure and its caption. Its kind gets those of its methods that have results."""
    kind, options = find_kind(wanted.kind), dict(wanted.options)
    methods = [method for method in wanted.methods if method in results.methods]
    if not set(methods) & set(results.finished) and "a FAStEN fit" not in kind.needs:
        return notice("Nothing to draw: none of its methods has results."), ""
    if "metrics" in kind.signature.names:
        options["metrics"] = results.shown(wanted.metrics)
    drawn = kind.load()(results, methods, **options)
    figure, caption = drawn if isinstance(drawn, tuple) and len(drawn) == 2 else (drawn, "")
    if not isinstance(figure, Figure) or not isinstance(caption, str):
        raise TypeError(f"draw() must return a matplotlib Figure, or one and its caption, not {type(figure).__name__}")
    return figure, caption
