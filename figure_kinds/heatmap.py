"""The paper's comparison of two methods: a panel for each metric and regime, a cell for each snr and p0."""

# | needs: two methods, the paper's design
# | metrics: false_negatives, false_positives, mse_coef, mse_pred, cpu_seconds

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PatchCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, Patch, Polygon, Rectangle

from fasten.bench import Metric, Results
from fasten.bench.model.sources import PAPER_DESIGN
from fasten.bench.report.display import number
from fasten.bench.report.pairing import finished_methods, paired
from fasten.plot_style import DIVERGING, page
from fasten.runtime.escape import for_plot
from figure_kinds._captions import missing_fits, nothing_to_draw

SIGN_ONLY = 0.4  # Where on the colour scale a difference sits when it cannot be standardised.


def cell_statistics(runs: pd.DataFrame, pair: list[str], metric: Metric) -> pd.DataFrame:
    """For each scenario: both means over the shared data sets, their standardised difference, the rim, and `n`.

    The difference is divided by the second method's sd. It is NaN if that is zero or unknown.
    """
    groups = paired(runs, pair, metric.name, metric.worst).set_axis(["first", "second"], axis=1).groupby("scenario")
    cells, sd = groups.mean(), groups["second"].std()
    difference = _difference(cells, metric)
    usable = (sd > 1e-12 * cells["second"].abs()) & np.isfinite(difference)
    rim = difference.abs() > (metric.rim or np.inf)
    return cells.assign(standardised=difference / sd.where(usable), rim=rim, n=groups.size())


def _difference(cells: pd.DataFrame, metric: Metric) -> pd.Series:
    """The first mean less the second. With a target, it is that of their distances from it."""
    means = cells[["first", "second"]]
    means = means if metric.target is None else (means - metric.target).abs()
    return means["first"] - means["second"]


def draw(results: Results, methods: list[str], metrics: list[Metric]) -> tuple[Figure, str]:
    """The first two of `methods` that have results."""
    runs = results.runs[results.runs["design"] == PAPER_DESIGN]
    pair = finished_methods(runs, methods)[:2]
    if len(pair) < 2:
        return nothing_to_draw(results, methods, "fewer than two of its methods have results.")
    facets = _facets(runs)
    n_rows = [facet["snr"].nunique() for facet in facets.values()]
    figure = page(0.8 + sum(0.8 + 0.42 * count for count in n_rows))
    axes = figure.subplots(len(facets), len(metrics), squeeze=False, height_ratios=n_rows)
    for column, metric in enumerate(metrics):
        cells = cell_statistics(runs, pair, metric)
        axes[0, column].set_title(for_plot(metric.title), y=1)
        for ax, (name, facet) in zip(axes[:, column], facets.items(), strict=True):
            _panel(figure, ax, facet.join(cells, on="scenario"), metric)
            if column == 0:
                snrs = sorted(facet["snr"].unique())
                ax.set_yticks(np.arange(len(snrs)) + 0.5, [f"snr {snr:g}" for snr in snrs])
                ax.set_ylabel(for_plot(name.replace(", ", "\n")), fontweight="bold")
            else:
                ax.yaxis.set_visible(False)
    first, second = (results.method_names[method] for method in pair)
    figure.suptitle(for_plot(f"Upper number: {first}.   Lower number: {second}."))
    tried = methods[: methods.index(pair[1]) + 1]
    return figure, (
        "Means over the data sets that both share, counted at the foot of a cell; – if there are none. Colour: their "
        f"difference over the sd of {results.titles[pair[1]]}; blue favours {results.titles[pair[0]]}, and each panel "
        "has its own scale. A marked corner: that sd is zero or there is one replicate, so the tint shows only the "
        "sign. A rim: the means differ by more than 5 features, 0.05 in error or 5 seconds. "
        f"{missing_fits(results, tried, metrics)}"
    )


def _facets(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The scenarios that differ only in snr and p0, under the name of what they share."""
    scenarios = runs.drop_duplicates("scenario")[["scenario", "snr", "p0"]].astype({"snr": float, "p0": float})
    rest = [[p for p in name.split(",") if not p.startswith(("snr=", "p0="))] for name in scenarios["scenario"]]
    shared = {part for part in set.intersection(*map(set, rest)) if not part.startswith("regime=")}
    names = [", ".join(part.removeprefix("regime=") for part in parts if part not in shared) for parts in rest]
    return dict(list(scenarios.groupby(np.array(names), sort=False)))


def _panel(figure: Figure, ax: Axes, cells: pd.DataFrame, metric: Metric) -> None:
    snrs, p0s = sorted(cells["snr"].unique()), sorted(cells["p0"].unique())
    largest = cells["standardised"].abs().max()
    limit = largest if largest > 0 else 1.0
    colours = colormaps[DIVERGING].reversed() if metric.better == "higher" else colormaps[DIVERGING]
    patches: list[Patch] = []
    for cell, difference in zip(cells.itertuples(), _difference(cells, metric), strict=True):
        x, y = p0s.index(cell.p0), snrs.index(cell.snr)
        sign_only = np.isnan(cell.standardised)
        level = np.nan_to_num(SIGN_ONLY * np.sign(difference) if sign_only else cell.standardised / limit)
        patches.append(Rectangle((x, y), 1, 1, facecolor=colours(0.5 + 0.45 * level), edgecolor="white", linewidth=0.8))
        if sign_only and not np.isnan(difference):
            corner = [(x + 0.85, y + 0.02), (x + 0.98, y + 0.02), (x + 0.98, y + 0.14)]
            patches.append(Polygon(corner, facecolor="#555555", linewidth=0))
        ink = "white" if abs(level) > 0.7 else "black"
        _write(ax, x + 0.5, y + 0.43, f"{number(cell.first, metric)}\n{number(cell.second, metric)}", 6.5, ink)
        _write(ax, x + 0.5, y + 0.89, f"[{np.nan_to_num(cell.n):.0f}]", 4.5, ink)
        if cell.rim is True:
            rim = FancyBboxPatch(
                (x + 0.15, y + 0.16), 0.7, 0.52, "round,pad=0.07", fill=False, edgecolor=ink, linewidth=0.7
            )
            patches.append(rim)
    ax.add_collection(PatchCollection(patches, match_original=True, joinstyle="miter"), autolim=False)
    ax.set(xlim=(0, len(p0s)), ylim=(len(snrs), 0))
    ax.tick_params(length=0, labelsize=6.5)
    ax.set_xticks(np.arange(len(p0s)) + 0.5, [f"p₀ {p0:g}" for p0 in p0s])
    ax.spines[:].set_visible(False)

    scale = ScalarMappable(Normalize(-limit / 0.9, limit / 0.9), colours)
    bar = figure.colorbar(scale, ax=ax, orientation="horizontal", aspect=22, shrink=0.8, pad=0.03)
    labels = [f"−{number(limit)}", "0", number(limit)] if largest > 0 else ["lower", "", "higher"]
    bar.set_ticks([-limit, 0, limit], labels=labels)
    bar.ax.tick_params(labelsize=6, length=1.5, pad=1)
    bar.ax.spines[:].set_visible(False)
    bar.ax.yaxis.set_visible(False)
    for axis in (ax.xaxis, bar.ax.xaxis):
        axis.set_label_coords(0.5, 0)  # Or each draw measures the ticks to place a label that is empty.


def _write(ax: Axes, x: float, y: float, text: str, size: float, ink: str) -> None:
    """Inside a cell, so the layout need not measure it."""
    ax.text(x, y, text, ha="center", va="center", fontsize=size, color=ink, in_layout=False)
