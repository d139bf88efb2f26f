"""Metrics against a scenario key or an option of the methods, with 95% intervals and a row of panels for each facet.

A name is a scenario key if there is one, and else an option. `options.NAME` is always the option.
"""

# | keys: x, facet

import itertools
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from fasten.bench import Metric, Results
from fasten.bench.report.estimates import Estimate
from fasten.bench.report.labels import key_label, value_label
from fasten.bench.report.pairing import shared_scenarios
from fasten.plot_style import page
from fasten.runtime.escape import for_plot
from figure_kinds import _marks as marks
from figure_kinds._captions import goal_lines, missing_fits, nothing_to_draw

Keys = dict[str, Any]
DODGE_INCHES = 0.025


@dataclass(frozen=True)
class Study:
    """The keys of each scenario, and the options of each method, under the names that a figure uses."""

    results: Results
    scenarios: dict[str, Keys]
    methods: dict[str, Keys]

    def levels(self, key: str) -> list[Any]:
        found = [keys[key] for keys in (*self.scenarios.values(), *self.methods.values()) if key in keys]
        distinct = list({value_label(value): value for value in found}.values())
        return sorted(distinct) if _are_numbers(distinct) else distinct

    def is_option(self, key: str) -> bool:
        return not any(key in keys for keys in self.scenarios.values())

    def scenarios_at(self, place: Keys) -> list[str]:
        wanted = {key: value for key, value in place.items() if not self.is_option(key)}
        return [name for name in self.scenarios if self.results.scenarios[name].matches(wanted)]

    def methods_at(self, place: Keys) -> list[str]:
        """A method without an option counts for each of its values."""
        return [name for name, own in self.methods.items() if all(own.get(k, v) == v for k, v in place.items())]


def draw(
    results: Results,
    methods: list[str],
    metrics: list[Metric],
    x: str,
    facet: str | list[str] | None = None,
    scenario: str | Keys | None = None,
) -> tuple[Figure, str]:
    study = _study(results, marks.finished(results, methods), scenario)
    facets = [facet] if isinstance(facet, str) else facet or []
    places = [dict(zip(facets, values, strict=True)) for values in itertools.product(*map(study.levels, facets))]
    places = [place for place in places if study.scenarios_at(place)]
    if not places or not study.levels(x):
        return nothing_to_draw(results, methods, f"no result has {', '.join([x, *facets])}.")
    lines = {method: _line_name(study, method, [x, *facets]) for method in study.methods}
    looks = {name: marks.look_of(results, method) for method, name in reversed(lines.items())}

    # With one metric the facets stand side by side, and share its axis.
    if len(metrics) == 1:
        figure, axes = marks.panels(len(places), 4, 2.2)
    else:
        figure = page(0.5 + 1.7 * len(places))
        axes = list(figure.subplots(len(places), len(metrics), squeeze=False).ravel())
    drawn = []
    for index, (ax, (place, metric)) in enumerate(zip(axes, itertools.product(places, metrics), strict=True)):
        if index >= len(metrics):
            ax.sharey(axes[index % len(metrics)])
        drawn.append(_panel(ax, study, metric, x, place, lines, looks))
        ax.set_title(for_plot(textwrap.fill(key_label(place), max(100 // len(metrics), 20))))
    for column, metric in enumerate(metrics):
        _scale_y(axes[column], metric, results.values(metric.name)[list(study.methods)], study)
    marks.legend(figure, {name: looks[name] for name in lines.values()})
    return figure, (
        "Means over the data sets that the methods share, with 95% t intervals if there are replicates. An axis "
        "spans the single values, and cuts off an interval that reaches further. "
        f"{_averaging_note(study, x, places, drawn)}{goal_lines(metrics)}{missing_fits(results, methods, metrics)}"
    )


def _study(results: Results, methods: list[str], scenario: str | Keys | None) -> Study:
    scenarios = {name: note.keys for name, note in results.scenarios.items() if not scenario or note.matches(scenario)}
    taken = {key for keys in scenarios.values() for key in keys}
    options = {}
    for method in methods:
        own = results.methods[method].options
        options[method] = {key: value for key, value in own.items() if key not in taken}
        options[method] |= {f"options.{key}": value for key, value in own.items()}
    return Study(results, scenarios, options)


def _scale_y(ax: Axes, metric: Metric, values: pd.DataFrame, study: Study) -> None:
    """To the range of the single values: with few replicates, an interval can reach far beyond what is possible."""
    values = values[values.index.get_level_values("scenario").isin(study.scenarios)]
    shown = pd.Series([*values.to_numpy().ravel(), metric.goal], dtype=float)
    low, high = shown[np.isfinite(shown)].agg(["min", "max"])
    if metric.cost and 0 < 20 * low < high:
        ax.set(yscale="log", ylim=(low / 1.3, high * 1.3))
    elif low < high:
        ax.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))


def _line_name(study: Study, method: str, used: list[str]) -> str:
    """The entries of a sweep make one line, but for the swept options that the figure does not use."""
    results, note = study.results, study.results.methods[method]
    on_axes = {key.removeprefix("options.") for key in used if study.is_option(key)}
    if not on_axes & set(note.swept):
        return results.method_names[method]
    rest = key_label({key: note.options[key] for key in note.swept if key not in on_axes})
    family = results.titles[method].removesuffix(method.removeprefix(note.family)).rstrip()
    return family + (f" ({rest})" if rest else "") + results.marks[method]


def _panel(
    ax: Axes, study: Study, metric: Metric, x: str, place: Keys, lines: dict[str, str], looks: dict[str, Keys]
) -> list[list[str]]:
    """Returns the scenarios behind each point."""
    behind = []
    levels, values = study.levels(x), study.results.paired(metric.name, study.methods_at(place))
    positions = levels if _are_numbers(levels) else list(range(len(levels)))
    points: dict[str, list[tuple[float, Estimate]]] = {}
    for position, level in zip(positions, levels, strict=True):
        here = place | {x: level}
        own = shared_scenarios(values[values.index.get_level_values("scenario").isin(study.scenarios_at(here))])
        behind.append(list(own.index.get_level_values("scenario").unique()))
        for method in study.methods_at(here):
            points.setdefault(lines[method], []).append((position, study.results.overall(own[method]).replicated))

    constant = {lines[method] for method, own in study.methods.items() if study.is_option(x) and x not in own}
    for index, (name, found) in enumerate(points.items()):
        table = pd.DataFrame([(at, one.mean, one.half_width) for at, one in found], columns=["x", "y", "error"])
        if name in constant:
            ax.plot(table["x"], table["y"], color=looks[name]["color"], linestyle="--")
            low, high = table["y"] - table["error"], table["y"] + table["error"]
            ax.fill_between(table["x"], low, high, color=looks[name]["color"], alpha=0.12, linewidth=0)
        else:
            line: Keys = {"linestyle": "-" if _are_numbers(levels) else ":", "elinewidth": 0.7, "capsize": 1.5}
            ax.update_datalim(table[["x", "y"]].dropna().to_numpy())
            # The lines stand a little apart, so that their intervals do not hide each other.
            apart = ScaledTranslation(DODGE_INCHES * (index - (len(points) - 1) / 2), 0, ax.figure.dpi_scale_trans)
            ax.errorbar(table["x"], table["y"], table["error"], transform=ax.transData + apart, **looks[name] | line)
    marks.draw_goal(ax, metric, "y")
    ax.margins(x=0.08)
    if _are_numbers(levels) and 0 < 20 * levels[0] <= levels[-1]:
        ax.set_xscale("log")
        ax.minorticks_off()
    if len(levels) <= 8 or not _are_numbers(levels):
        ax.set_xticks(positions, [for_plot(value_label(level)) for level in levels])
    if sum(len(value_label(level)) for level in levels) > 24 and not _are_numbers(levels):
        ax.tick_params(axis="x", rotation=60)
    ax.set(xlabel=for_plot(x.removeprefix("options.")), ylabel=for_plot(metric.title))
    ax.grid(axis="y", color="#eeeeee", linewidth=0.5)
    return behind


def _averaging_note(study: Study, x: str, places: list[Keys], drawn: list[list[list[str]]]) -> str:
    """Which keys a point averages over, and whether the points of a line differ in more than `x`."""
    averaged, is_confounded = set(), False
    for panel in drawn:
        mixes = set()
        for names in filter(None, panel):
            others = [{k: value_label(v) for k, v in study.scenarios[name].items() if k != x} for name in names]
            averaged |= {
                key for one in others for key in one if any(two.get(key, one[key]) != one[key] for two in others)
            }
            mixes.add(frozenset(frozenset(one.items()) for one in others))
        is_confounded |= len(mixes) > 1
    shown = {name for place in places for level in study.levels(x) for name in study.scenarios_at(place | {x: level})}
    sentences = [f"Each point averages over {', '.join(sorted(averaged))}. "] if averaged else []
    if is_confounded:
        sentences.append(f"The scenarios along a line differ in more than {x}, so it shows more than that effect. ")
    if lacking := len(study.scenarios) - len(shown):
        sentences.append(f"Scenarios without these keys are left out: {lacking}. ")
    if unshared := shown - {name for panel in drawn for names in panel for name in names}:
        sentences.append(f"Scenarios that the methods do not share are left out: {len(unshared)}. ")
    if study.is_option(x) and any(x not in own for own in study.methods.values()):
        sentences.append(f"A method for which the study sets no {x.removeprefix('options.')} is a dashed line. ")
    return "".join(sentences)


def _are_numbers(values: list[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)
