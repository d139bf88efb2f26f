"""The report's tables and paragraphs, as plain values for its template."""

from dataclasses import dataclass, field

import pandas as pd

from fasten.bench.model.catalogue import DesignNote, ScenarioNote
from fasten.bench.model.metrics import Metric
from fasten.bench.report.display import counted, in_a_sentence, listed, number, some_of
from fasten.bench.report.estimates import Estimate
from fasten.bench.report.findings import cell_text, ranking_note, verdict
from fasten.bench.report.labels import value_label
from fasten.bench.report.problems import Cause, replay_command
from fasten.bench.report.ranking import Ranking
from fasten.bench.report.results import Results
from fasten.bench.report.tables import DEFAULT_SHARE, overall_name, target_of


@dataclass(frozen=True)
class Cell:
    """`style` is a class of page.css."""

    text: str
    style: str = ""


@dataclass(frozen=True)
class Table:
    """Columns from `numbers_from` on are aligned as numbers. `footer` stays below however the rows are sorted."""

    headings: list[str]
    rows: list[list[Cell | str]]
    numbers_from: int | None = None
    footer: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, frame: pd.DataFrame, numbers_from: int | None = None) -> "Table":
        return cls(list(frame.columns), [list(map(str, row)) for row in frame.itertuples(index=False)], numbers_from)


@dataclass(frozen=True)
class RankedSection:
    title: str
    table: Table
    note: str
    verdicts: dict[str, str]


@dataclass(frozen=True)
class DesignSection:
    title: str
    text: str
    parameters: Table


def ranked(ranking: Ranking, names_model: bool) -> RankedSection:
    results, summaries = ranking.results, ranking.summaries
    rows: list[list[Cell | str]] = []
    for method in ranking.methods:
        cells = [
            Cell(cell_text(one, method), "worse" if method in one.broken else "best" if method in one.leaders else "")
            for one in summaries
        ]
        rows.append([str(ranking.place(method) or "–"), results.method_names[method], *cells])
    headings = ["Rank", "Method", *(one.metric.title for one in summaries)]
    subject = ranking.model.capitalize() if names_model and ranking.model else "The methods"
    return RankedSection(
        f"{subject}, ranked by {in_a_sentence(ranking.by.metric.title)}",
        Table(headings, rows, 2, ["", "Data sets", *(str(one.basis.n) for one in summaries)]),
        ranking_note(ranking),
        {one.metric.title: text for one in summaries if (text := verdict(results, one))},
    )


def contrasts(results: Results, metrics: list[Metric], is_overall: bool) -> Table:
    """The differences from the reference: over all scenarios, or in each."""
    table = results.contrasts[results.contrasts["metric"].isin([metric.name for metric in metrics])]
    table = table[(table["scenario"] == overall_name(results.scenarios)) == is_overall]
    found = {(one.scenario, one.method, one.metric): one for one in table[table["n_pairs"] > 0].itertuples()}
    rows: list[list[Cell | str]] = []
    for scenario, method in dict.fromkeys(key[:2] for key in found):
        cells: list[Cell | str] = [] if is_overall else [results.scenario_names[scenario]]
        cells.append(results.method_names[method])
        for metric in metrics:
            if one := found.get((scenario, method, metric.name)):
                cells.append(_difference(Estimate(one.difference, one.se, one.df, one.n_pairs), one.clear, metric))
            else:
                cells.append("–")
        rows.append(cells)
    leading = ["Method"] if is_overall else ["Scenario", "Method"]
    return Table([*leading, *(metric.title for metric in metrics)], rows, len(leading))


def _difference(gap: Estimate, is_clear: bool, metric: Metric) -> Cell:
    text = ("+" if gap.mean > 0 else "") + number(gap.mean, metric, gap.se)
    if pd.notna(gap.se):
        text += f" ± {number(gap.half_width, metric)}"
    text += f" [{gap.n}]"
    if not is_clear:
        return Cell(text)
    if not metric.better:
        return Cell(f"{text} differs", "best")
    verdict = "better" if (gap.mean > 0) == (metric.better == "higher") else "worse"
    return Cell(f"{text} {verdict}", verdict)


def replicates(results: Results, metrics: list[Metric]) -> Table:
    """For each metric, what the method and scenario with the largest spread would need."""
    rows: list[list[Cell | str]] = []
    for metric in metrics:
        own = results.replicates[results.replicates["metric"] == metric.name].dropna(subset="replicates")
        if own.empty:
            continue
        target, worst = target_of(results, metric.name), own.loc[own["replicates"].idxmax()]
        paired = own["replicates_paired"].max()
        rows.append(
            [
                metric.title,
                f"{results.titles[worst['method']]} on {results.scenario_names[worst['scenario']]}",
                f"{target:g}" if target else f"{DEFAULT_SHARE:.0%} of the mean",
                f"{own['replicates'].median():.0f}",
                str(worst["replicates"]),
                "–" if pd.isna(paired) else str(paired),
            ]
        )
    headings = ["Metric", "Method and scenario that need most", "Standard error wanted"]
    headings += ["Replicates for a typical mean", "Replicates for every mean", "Replicates for every paired difference"]
    return Table(headings, rows, 2)


def designs(results: Results) -> list[DesignSection]:
    described = {note.name: note for note in results.manifest.designs}
    groups: dict[tuple[str, str], list[ScenarioNote]] = {}
    for note in results.scenarios.values():
        groups.setdefault((note.design, "" if note.design else note.name), []).append(note)
    return [
        _design(described.get(design, DesignNote(design, "")), notes) if design else _data_set(notes[0])
        for (design, _), notes in groups.items()
    ]


def _design(design: DesignNote, notes: list[ScenarioNote]) -> DesignSection:
    keys = dict.fromkeys(key for note in notes for key in note.parameters)
    values = {
        key: list(dict.fromkeys(value_label(note.parameters.get(key, "its default")) for note in notes)) for key in keys
    }
    varying = [key for key in keys if len(values[key]) > 1]
    text = f"{design.description} The study has {counted(len(notes), 'scenario')} of it"
    text += f", which differ in {listed(varying)}." if varying else "."
    if shared := sorted({key for note in notes for key in note.share_draws}):
        text += f" Scenarios that differ only in {listed(shared)} may start from the same random numbers."
    if fixed := sum(note.fixed_truth for note in notes):
        text += f" In {counted(fixed, 'scenario')}, all replicates have the same support and coefficients."
    rows: list[list[Cell | str]] = [
        [Cell(key, "code"), ", ".join(values[key]), design.meanings.get(key, "")] for key in keys
    ]
    return DesignSection(f"The design {design.name}", text.strip(), Table(["Parameter", "Values", "Meaning"], rows))


def _data_set(note: ScenarioNote) -> DesignSection:
    given = note.data_files
    text = f"Replicate r holds out fold r of {given['folds']} shuffled folds." if given else ""
    if given.get("row_time"):
        text = f"Replicate r holds out fold r of {given['folds']} blocks of time"
        text += ", or of subjects if there are as many." if given["groups"] else "."
    keys = (
        note.parameters
        | given.get("reading", {})
        | {k: v for k, v in given.items() if v and k not in ("name", "reading")}
    )
    rows: list[list[Cell | str]] = [
        [Cell(key, "code"), ", ".join(map(str, value)) if isinstance(value, list) else str(value)]
        for key, value in keys.items()
    ]
    return DesignSection(f"The data set {note.name}", text, Table(["Key", "Value"], rows))


def methods(results: Results) -> Table:
    rows: list[list[Cell | str]] = []
    for label, note in results.methods.items():
        options = ", ".join(f"{key}={value_label(value)}" for key, value in note.options.items()) or "Its defaults"
        rows.append([results.method_names[label], Cell(label, "code"), note.description, options])
    return Table(["Method", "Label", "What it is", "Options"], rows)


def software(results: Results) -> Table:
    ran = results.runs[results.runs["status"] != "unavailable"]
    counts = ran.groupby(["method", "recorded", "versions", "machine", "threads"], sort=False).size()
    rows: list[list[Cell | str]] = [
        [results.titles[label], f"{count} recorded" if recorded else str(count), versions, machine, str(threads)]
        for (label, recorded, versions, machine, threads), count in counts.items()
    ]
    return Table(["Method", "Fits", "Versions", "Machine", "Threads"], rows)


def definitions(metrics: list[Metric]) -> Table:
    rows: list[list[Cell | str]] = [
        [metric.title, Cell(metric.name, "code"), metric.what_is_good.capitalize(), metric.definition]
        for metric in metrics
    ]
    return Table(["Metric", "Column", "What is good", "Definition"], rows)


def causes(results: Results, found: list[Cause], with_replay: bool) -> Table:
    rows: list[list[Cell | str]] = []
    for cause in found:
        names = list(dict.fromkeys(results.scenario_names[one.scenario] for one in cause.results))
        where = "All" if len(names) == len(results.scenarios) else some_of(names)
        rows.append(
            [
                results.method_names.get(cause.subject, cause.subject),
                str(len(cause.results)),
                cause.first.status,
                cause.message,
                where,
            ]
        )
        rows[-1] += [Cell(replay_command(results.manifest, cause.first), "code")] if with_replay else []
    return Table(
        ["What", "Times", "Status", "Cause", "Scenarios", *(["To rerun the first"] if with_replay else [])], rows
    )
