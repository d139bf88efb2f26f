"""Time against a size such as n or p on logarithmic axes, with the fitted slope: the power at which the time grows."""

# | keys: x, facet
# | metrics: cpu_seconds

import itertools
import math
import textwrap
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from fasten.bench import Metric, Results
from fasten.bench.report.display import counted, listed
from fasten.bench.report.estimates import Estimate
from fasten.bench.report.labels import key_label, value_label
from fasten.runtime.escape import for_plot
from figure_kinds import _marks as marks
from figure_kinds._captions import missing_fits, nothing_to_draw

USUAL_SIZES = ("p", "n")
Keys = dict[str, Any]
Sizes = dict[str, float]  # The value of x in each of some scenarios.


def draw(
    results: Results,
    methods: list[str],
    metrics: list[Metric],
    x: str | None = None,
    facet: str | list[str] | None = None,
    scenario: str | Keys | None = None,
) -> tuple[Figure, str]:
    """By default `x` is p if that varies, else n, and each combination of the other keys has a panel."""
    keys = {name: note.keys for name, note in results.scenarios.items() if not scenario or note.matches(scenario)}
    facets = [facet] if isinstance(facet, str) else facet
    for key in [*filter(None, [x]), *(facets or [])]:
        if not any(key in note.keys for note in results.scenarios.values()):
            raise ValueError(f"{key!r} is no scenario key. For an option of a method, use the kind `versus`.")
    x = x or next((key for key in USUAL_SIZES if len(set(_sizes(keys, key).values())) > 1), None)
    if x is None:
        return nothing_to_draw(results, methods, "neither p nor n varies. Name another size in `x`.")
    sizes = _sizes(keys, x)
    others = [key for key in _varying([keys[name] for name in sizes]) if key != x]
    groups: dict[str, Sizes] = defaultdict(dict)
    for name, size in sizes.items():
        place = {key: keys[name][key] for key in (others if facets is None else facets) if key in keys[name]}
        groups[key_label(place)][name] = size
    groups = {title: own for title, own in groups.items() if len(set(own.values())) > 1}
    if not groups:
        advice = f" If {listed(others)} may change with it, set facet: []." if len(set(sizes.values())) > 1 else ""
        return nothing_to_draw(results, methods, f"no panel has two positive values of {x}.{advice}")

    shown = marks.finished(results, methods)
    figure, axes = marks.panels(len(groups) * len(metrics), 3, 2.4 + 0.13 * len(shown))
    for index, ax in enumerate(axes):
        if index % len(groups):  # A metric's panels share a scale, so that their slopes compare by eye.
            ax.sharey(axes[index - index % len(groups)])
    unplaced = 0
    for ax, (metric, (title, own)) in zip(axes, itertools.product(metrics, groups.items()), strict=True):
        unplaced += sum(_line(ax, results, method, metric, own) for method in shown)
        ax.set(xscale="log", yscale="log", xlabel=for_plot(x), ylabel=for_plot(metric.title))
        ax.set_title(for_plot(textwrap.fill(title, 40)))
        if ax.get_lines():
            lines = [line for line in ax.get_lines() if line.get_gid()]
            ax.legend(lines, [str(line.get_gid()) for line in lines], loc="upper left", bbox_to_anchor=(0, -0.22))
    for ax, own in zip(axes, itertools.cycle(groups.values())):
        _ticks(ax, sorted(set(own.values())))

    mixed = dict.fromkeys(key for own in groups.values() for key in _varying([keys[name] for name in own]) if key != x)
    left_out = len(keys) - sum(map(len, groups.values()))
    return figure, (
        "A point is the geometric mean of a method's finished fits in a scenario. The line is fitted to the points by "
        f"least squares on these logarithmic axes, so a slope of 2 means that doubling {x} multiplies the value by 4. "
        "In brackets is its 95% interval from the replicates, which does not say whether a line fits. "
        + (f"The points of a line also differ in {listed(list(mixed))}, which the slope includes. " if mixed else "")
        + (
            "A hollow point has fits that ran out of time, so it is too low, and the line ignores it. "
            if _timed_out(results, shown) & {name for own in groups.values() for name in own}
            else ""
        )
        + (f"{counted(unplaced, 'point')} with a value that has no logarithm cannot be shown. " if unplaced else "")
        + (f"Scenarios without a positive {x}, or without a second one to compare: {left_out}. " if left_out else "")
        + missing_fits(results, methods, metrics)
    )


def slope(results: Results, logs: pd.Series, sizes: Sizes) -> Estimate:
    """Of the scenarios' means of `logs` on the logarithm of their size.

    That is a weighted mean of the means, so `overall` gives its Monte Carlo error, also where scenarios share draws.
    """
    log_size = np.log(pd.Series(sizes))
    centred = log_size - log_size.mean()
    weights = len(sizes) * centred / (centred**2).sum()
    own = logs[logs.index.get_level_values("scenario").isin(sizes)]
    found = results.overall(own * weights[own.index.get_level_values("scenario")].to_numpy())
    return found if own.groupby("scenario").size().min() > 1 else Estimate(found.mean)


def _line(ax: Axes, results: Results, method: str, metric: Metric, sizes: Sizes) -> int:
    """Draw a method's points and line. Returns the number of points that logarithmic axes have no place for."""
    values = results.values(metric.name)[method].dropna()
    values = values[values.index.get_level_values("scenario").isin(sizes)]
    fits_axes = ((values > 0) & np.isfinite(values)).groupby("scenario").transform("all").astype(bool)
    logs = np.log(values[fits_axes])
    means, look = logs.groupby("scenario").mean(), marks.look_of(results, method)
    timed_out = _timed_out(results, [method])
    whole = {name: sizes[name] for name in means.index if name not in timed_out}
    if cut_short := [name for name in means.index if name in timed_out]:
        ax.plot([sizes[name] for name in cut_short], np.exp(means[cut_short]), markerfacecolor="white", **look)
    text, centre = "no slope", means[list(whole)].mean()
    if len(set(whole.values())) > 1:
        found, log_size = slope(results, logs, whole), np.log(list(whole.values()))
        ends = np.array([log_size.min(), log_size.max()])
        ax.plot(np.exp(ends), np.exp(centre + found.mean * (ends - log_size.mean())), color=look["color"])
        text = f"slope {found.mean:.2f}" + ("" if math.isnan(found.se) else f" [{found.lower:.2f}, {found.upper:.2f}]")
    if len(means):
        label = for_plot(textwrap.fill(f"{results.method_names[method]}: {text}", 48))
        ax.plot(list(whole.values()), np.exp(means[list(whole)]), gid=label, **look)
    return int(values[~fits_axes].index.get_level_values("scenario").nunique())


def _sizes(keys: dict[str, Keys], x: str) -> Sizes:
    return {name: own[x] for name, own in keys.items() if type(own.get(x)) in (int, float) and 0 < own[x] < math.inf}


def _varying(keys: list[Keys]) -> list[str]:
    names = dict.fromkeys(key for own in keys for key in own)
    return [key for key in names if len({value_label(own.get(key)) for own in keys}) > 1]


def _timed_out(results: Results, methods: list[str]) -> set[str]:
    runs = results.runs
    return set(runs.loc[runs["method"].isin(methods) & (runs["status"] == "timeout"), "scenario"])


def _ticks(ax: Axes, sizes: list[float]) -> None:
    ax.set_xticks(sizes[:: math.ceil(len(sizes) / 6)])
    ax.set_xticks([], minor=True)
    low, high = ax.get_ylim()
    ax.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5)))
    marks.plain_ticks(ax.xaxis)
    marks.plain_ticks(ax.yaxis)
    ax.grid(color="#eeeeee", linewidth=0.5)
