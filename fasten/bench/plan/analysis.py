"""A study's `reference`, `rank_by`, `mc_error` and `table`, checked against its methods, metrics and scenarios."""

from collections.abc import Iterable
from typing import Any

from fasten.bench.model.errors import suggestion
from fasten.bench.model.metrics import Metric
from fasten.bench.model.sources import Source
from fasten.bench.model.study import Analysis, Entry
from fasten.bench.plan.entries import labels_named


def read_analysis(
    content: dict[str, Any], entries: list[Entry], sources: list[Source], metrics: dict[str, Metric]
) -> Analysis:
    table, reference, rank_by = content.get("table", {}), content.get("reference", ""), content.get("rank_by", "")
    if reference and len(labels := labels_named([reference], entries, "`reference`")) > 1:
        raise ValueError(f"`reference` must be one method, such as {labels[0]!r}, and not a whole sweep.")
    check_metrics([rank_by] if rank_by else [], metrics, "`rank_by`")
    if rank_by and not metrics[rank_by].better:
        raise ValueError(f"`rank_by` names {rank_by!r}, of which neither more nor less is better.")
    check_metrics(content.get("mc_error", {}), metrics, "`mc_error`")
    check_metrics(table.get("metrics", []), metrics, "`table`")
    keys = ["scenario", "design", *(key for source in sources for key in source.columns)]
    if unknown := [key for key in table.get("by", []) if key not in keys]:
        raise ValueError(f"`table` is by {unknown[0]!r}, which is no scenario key.{suggestion(unknown[0], keys)}")
    return Analysis(
        reference=labels[0] if reference else "",
        rank_by=rank_by,
        mc_error=content.get("mc_error", {}),
        table_metrics=table.get("metrics", []),
        table_methods=labels_named(table.get("methods", []), entries, "`table`"),
        table_by=table.get("by"),
    )


def check_metrics(names: Iterable[str], known: Iterable[str], where: str) -> None:
    if unknown := [name for name in names if name not in known]:
        hint = suggestion(unknown[0], known) or " A metric of your own must be in the study's `metrics` too."
        raise ValueError(f"{where} names the unknown metric {unknown[0]!r}.{hint}")
