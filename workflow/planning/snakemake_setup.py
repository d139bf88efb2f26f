"""What the Snakefile needs from the planner, and from Snakemake's own settings."""

import contextlib
import fcntl
import os
import shlex
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fasten.cli.harness import module_command
from fasten.io.formats import FormatError
from workflow.planning.plan import Plan, read_plans, write_plans
from workflow.planning.resources import memory_budget
from workflow.planning.schema import StudyError
from workflow.planning.settings import Settings


def set_up(workflow: Any, config: Mapping[str, Any]) -> tuple[Path, dict[str, Plan]]:
    """Plan the studies in the main process. A cluster job reads that plan instead.

    Returns the results folder, and each study's plan.
    """
    try:
        settings = Settings.from_config(config)
        if not workflow.is_main_process:
            return Path(settings.results), read_plans(settings)
        _clear_after_killed_run()
        declared = workflow.global_resources.get("mem_mb")
        budget = memory_budget(getattr(declared, "value", None), _on_cluster(workflow))
        if budget is not None:
            workflow.register_resource("mem_mb", int(budget))
        return Path(settings.results), write_plans(settings, budget, force=_forced())
    except (StudyError, FormatError) as error:
        sys.exit(f"Error: {error}")


def python(module: str) -> str:
    """The shell command that runs a module of the harness."""
    return shlex.join(module_command(module))


def _clear_after_killed_run() -> None:
    """Let a killed run resume without --unlock or --rerun-incomplete, which a Snakefile cannot set.

    Every run holds a shared lock that the system releases when the process dies. A run that can get
    it exclusively is alone, so Snakemake's own locks and marks of unfinished jobs are stale. Dropping
    the marks is safe, because every output here is written atomically.
    """
    state = Path(".snakemake")
    state.mkdir(exist_ok=True)
    held = os.open(state / "fasten-bench.lock", os.O_CREAT | os.O_RDWR)
    with contextlib.suppress(OSError):  # Another run is alive, or the file system has no locks.
        fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
        for name in ("locks", "incomplete"):
            shutil.rmtree(state / name, ignore_errors=True)
    with contextlib.suppress(OSError):
        fcntl.flock(held, fcntl.LOCK_SH)


def _on_cluster(workflow: Any) -> bool:
    """Snakemake picks the executor after it reads the Snakefile, but only a cluster run has a limit on jobs."""
    return workflow.resource_settings.nodes is not None


def _forced() -> bool:
    """Whether --forceall was given. Snakemake hands its settings to the workflow only after reading the Snakefile."""
    return bool({"-F", "--forceall"} & set(sys.argv))
