"""The README of an archive, for a reader who has never seen fasten-bench."""

import os
import platform
import shlex
from collections import Counter
from pathlib import Path

import jinja2

from fasten.bench.model.sources import Scenario
from fasten.bench.store.result import FitResult
from fasten.bench.study.load import Study
from fasten.bench.workflow.archive.contents import Contents
from fasten.bench.workflow.archive.software import Versions
from fasten.runtime.escape import for_markdown, for_terminal


def readme(
    study: Study, results: list[FitResult], contents: Contents, command: str, versions: Versions, notes: list[str]
) -> str:
    templates = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined)
    templates.filters |= {"text": for_markdown, "line": for_terminal, "quote": shlex.quote}
    templates.filters["placed"] = lambda name: os.path.normpath(os.path.join(contents.project, name))
    live = [result for result in results if result.ran_here]
    return templates.from_string(Path(__file__).with_name("readme.md.jinja").read_text(encoding="utf-8")).render(
        study=study,
        contents=contents,
        command=command,
        versions=versions,
        notes=notes,
        python=platform.python_version(),
        statuses=Counter(result.status for result in results),
        recorded=Counter(result.method for result in results if result.recorded),
        unavailable=Counter(result.method for result in results if result.status == "unavailable"),
        has_r_design=any(isinstance(source, Scenario) and source.in_r for source in study.sources),
        machines=sorted({result.machine for result in live}),
        environments=sorted({entry.method.name for entry in study.entries if entry.method.conda}),
    )
