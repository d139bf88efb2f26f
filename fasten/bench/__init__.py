"""The benchmark engine. These are the names that plug-ins and notebooks need."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fasten.bench.model.contract import Answer, Data, Fit, trapezoid_weights
    from fasten.bench.model.dataset import Dataset
    from fasten.bench.model.fpc import FPCScores
    from fasten.bench.model.metrics import Metric
    from fasten.bench.model.seeds import Streams
    from fasten.bench.model.sources import Outline
    from fasten.bench.report.results import Results, load_results
    from fasten.bench.run.data import empty_array
    from fasten.bench.workflow.notebook import run_study

# Loaded on first use, so that the engine's small processes start without numpy.
_MODULES = {
    "Answer": "model.contract",
    "Data": "model.contract",
    "Dataset": "model.dataset",
    "FPCScores": "model.fpc",
    "Fit": "model.contract",
    "Metric": "model.metrics",
    "Outline": "model.sources",
    "Results": "report.results",
    "Streams": "model.seeds",
    "empty_array": "run.data",
    "load_results": "report.results",
    "run_study": "workflow.notebook",
    "trapezoid_weights": "model.contract",
}
__all__ = [
    "Answer",
    "Data",
    "Dataset",
    "FPCScores",
    "Fit",
    "Metric",
    "Outline",
    "Results",
    "Streams",
    "empty_array",
    "load_results",
    "run_study",
    "trapezoid_weights",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'fasten.bench' has no attribute {name!r}")
    return getattr(import_module(f"fasten.bench.{_MODULES[name]}"), name)
