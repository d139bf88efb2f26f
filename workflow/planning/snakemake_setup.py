"""What the Snakefile needs from the planner, and from Snakemake's own settings."""

import shlex
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fasten.cli.harness import module_command
from fasten.io.formats import FormatError
from workflow.planning.plan import Plan, memory_budget, read_plans, write_plans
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
        _resume_without_flags(workflow)
        declared = workflow.global_resources.get("mem_mb")
        budget = memory_budget(getattr(declared, "value", None), _on_cluster(workflow))
        if budget is not None:
            workflow.register_resource("mem_mb", int(budget))
        return Path(settings.results), write_plans(
            settings, budget, force=getattr(workflow.dag_settings, "forceall", False)
        )
    except (StudyError, FormatError) as error:
        sys.exit(f"Error: {error}")


def python(module: str) -> str:
    """The shell command that runs a module of the harness."""
    return shlex.join(module_command(module))


def _resume_without_flags(workflow: Any) -> None:
    """Let a killed run resume without --unlock or --rerun-incomplete. Rows are atomic, so that is safe."""
    if workflow.execution_settings is not None:
        workflow.execution_settings.lock = False
    if workflow.dag_settings is not None:
        workflow.dag_settings.force_incomplete = True


def _on_cluster(workflow: Any) -> bool:
    """Snakemake picks the executor after it reads the Snakefile, but only a cluster run has a limit on jobs."""
    return workflow.resource_settings.nodes is not None
