"""A conda environment in which a method or a design runs."""

from dataclasses import dataclass
from pathlib import Path

PYTHON_NEEDS = ("python>=3.11", "numpy", "psutil", "threadpoolctl")
R_NEEDS = ("r-base",)


@dataclass(frozen=True)
class Environment:
    """The plug-in's file of conda dependencies, and the packages that the engine `needs` there besides."""

    file: Path
    needs: tuple[str, ...]
