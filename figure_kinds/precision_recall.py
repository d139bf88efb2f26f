"""Precision against recall, a panel for each scenario. A method with `scores` is a curve, and its selection a mark."""

# | needs: data

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fasten.bench import Results
from fasten.runtime.escape import for_plot
from figure_kinds import _marks as marks
from figure_kinds._captions import missing_fits, nothing_to_draw

RECALLS = np.linspace(0, 1, 201)[1:]


def precision_at(scores: np.ndarray, support: np.ndarray, recalls: np.ndarray) -> np.ndarray:
    """At the highest threshold that reaches each recall. Features with equal scores enter together."""
    active = np.sort(scores[support])[::-1]
    thresholds = active[np.ceil(recalls * len(support) - 1e-9).astype(int) - 1, None]
    return (active >= thresholds).sum(axis=1) / (scores >= thresholds).sum(axis=1)


def draw(results: Results, methods: list[str], scenario: str | dict[str, Any] | None = None) -> tuple[Figure, str]:
    shown = marks.finished(results, methods)
    missed = results.paired("false_negatives", shown)
    names = [name for name, note in results.scenarios.items() if not scenario or note.matches(scenario)]
    names = [name for name in names if name in missed.index.get_level_values("scenario")]
    if not names:
        return nothing_to_draw(results, methods, "no selection can be held against a true support.")
    figure, axes = marks.panels(len(names), 4, 2.0 if len(names) > 2 else 2.8)
    without_curve: set[str] = set()
    for ax, name in zip(axes, names, strict=True):
        own = missed.loc[name].dropna(axis=1)
        without_curve |= _panel(ax, results, name, list(own.columns), list(own.index))
        ax.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03), xlabel="Recall", ylabel="Precision")
        ax.set_title(for_plot(f"{textwrap.fill(results.scenario_names[name], 32)} [{len(own)}]"))
    selecting = [method for method in shown if missed[method].notna().any()]
    marks.method_legend(figure, results, selecting)
    lacking = ", ".join(results.titles[method] for method in selecting if method in without_curve)
    return figure, (
        "A curve is the mean precision at each recall, as a threshold moves down a method's scores. A mark is the mean "
        "of its own selections; an empty one has precision 1. In brackets: the data sets that the methods share. "
        + (f"No scores were given or kept for some or all fits of {lacking}. " if lacking else "")
        + missing_fits(results, methods)
    )


def _panel(ax: Axes, results: Results, scenario: str, methods: list[str], replicates: list[int]) -> set[str]:
    """Returns the methods that get no curve."""
    supports: dict[int, np.ndarray] = {}
    without_curve = set()
    for method in methods:
        rows = [results.row(method, scenario, replicate).scores for replicate in replicates]
        chosen, false, missed = np.array(
            [[row[name] for name in ("n_selected", "false_positives", "false_negatives")] for row in rows]
        ).T
        active, look = chosen - false + missed, marks.look_of(results, method)
        look.update(markersize=6, markerfacecolor="none", zorder=3)
        if not active.all():
            ax.text(0.5, 0.5, "no active feature", ha="center", transform=ax.transAxes)
            return set()
        ax.plot(np.mean(1 - missed / active), np.mean(1 - false / np.maximum(chosen, 1)), **look)
        curves = []
        for replicate in replicates:
            kept = results.has_answer(method, scenario, replicate)
            if not kept or (scores := results.answer(method, scenario, replicate).scores) is None:
                without_curve.add(method)
                break
            if replicate not in supports:
                supports[replicate] = np.asarray(results.dataset(scenario, replicate).support)
            curves.append(precision_at(scores, supports[replicate], RECALLS))
        else:
            ax.plot(RECALLS, np.mean(curves, axis=0), color=look["color"], drawstyle="steps-pre")
    return without_curve
