"""Feature selection and estimation in high-dimensional functional regression."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from fasten.analysis.diagnosis import diagnose
    from fasten.analysis.held_out import error_by_components, held_out_r2
    from fasten.analysis.screening import marginal_r2, screen
    from fasten.analysis.stability import false_selection_bound, selection_frequencies
    from fasten.curves.features import Features
    from fasten.curves.filling import fill_gaps
    from fasten.curves.smoothing import smooth
    from fasten.estimators.classifier import FAStENPlusClassifier
    from fasten.estimators.paper import FAStEN
    from fasten.estimators.plus import FAStENPlus
    from fasten.io.model_file import load_model, save_model
    from fasten.paths.path import Path
    from fasten.paths.solve import solve_path
    from fasten.runtime.checks import FitWarning

# Loaded on first use, so that the command line and the workflow start without numba and scikit-learn.
_MODULES = {
    "FAStEN": "estimators.paper",
    "FAStENPlus": "estimators.plus",
    "FAStENPlusClassifier": "estimators.classifier",
    "Features": "curves.features",
    "FitWarning": "runtime.checks",
    "Path": "paths.path",
    "diagnose": "analysis.diagnosis",
    "error_by_components": "analysis.held_out",
    "false_selection_bound": "analysis.stability",
    "fill_gaps": "curves.filling",
    "held_out_r2": "analysis.held_out",
    "load_model": "io.model_file",
    "marginal_r2": "analysis.screening",
    "save_model": "io.model_file",
    "screen": "analysis.screening",
    "selection_frequencies": "analysis.stability",
    "smooth": "curves.smoothing",
    "solve_path": "paths.solve",
}
__all__ = [
    "FAStEN",
    "FAStENPlus",
    "FAStENPlusClassifier",
    "Features",
    "FitWarning",
    "Path",
    "diagnose",
    "error_by_components",
    "false_selection_bound",
    "fill_gaps",
    "held_out_r2",
    "load_model",
    "marginal_r2",
    "save_model",
    "screen",
    "selection_frequencies",
    "smooth",
    "solve_path",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'fasten' has no attribute {name!r}")
    return getattr(import_module(f"fasten.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *__all__])
