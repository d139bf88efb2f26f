"""CPU time against p, with a line for each p0."""

# | needs: the paper's design

from matplotlib.figure import Figure

from fasten.bench import Results
from fasten.plot_style import page
from fasten.runtime.escape import for_plot
from figure_kinds import _marks as marks
from figure_kinds._captions import missing_fits


def draw(results: Results, methods: list[str]) -> tuple[Figure, str]:
    shown, sizes = marks.finished(results, methods), results.runs.groupby("scenario")[["p", "p0"]].first().dropna()
    figure = page(2.6)
    for ax, method in zip(figure.subplots(1, len(shown), sharey=True, squeeze=False)[0], shown, strict=True):
        seconds = results.paired("cpu_seconds", shown)[method].dropna().rename("seconds")
        done = seconds.reset_index().join(sizes, on="scenario")
        for index, (p0, rows) in enumerate(done.groupby("p0")):
            times = rows.groupby("p")["seconds"]
            counts = ", ".join(map(str, times.size() if times.size().nunique() > 1 else times.size()[:1]))
            look = marks.look(index) | {"linestyle": "--"}
            ax.errorbar(times.mean().index, times.mean(), yerr=times.std(), label=f"p₀ = {p0:g} [{counts}]", **look)
        ticks = sorted(done["p"].dropna().unique())
        ax.set(title=for_plot(results.method_names[method]), xlabel="Features, p", xticks=ticks)
        ax.legend()
    figure.axes[0].set(ylabel="CPU seconds", ylim=(0, None))
    return figure, (
        f"Mean ± 1 sd of the whole fit, from raw curves; data sets in brackets. {missing_fits(results, methods)}"
    )
