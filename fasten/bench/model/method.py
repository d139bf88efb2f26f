"""A method as its file declares it, and the software that is installed for it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fasten.bench.model.environment import PYTHON_NEEDS, R_NEEDS, Environment
from fasten.bench.model.sources import MODELS


@dataclass(frozen=True)
class Method:
    """A method's file, and the `#| key: value` lines in it.

    Attributes
    ----------
    title : its name in figures, the report and the LaTeX tables.
    requires : packages of the method's language, each `name`, `name==version` or `name>=version`.
    install : how to get them.
    models : the regression models that it can fit.
    knows_truth : whether it is shown the true support.
    warm_up : whether a tiny fit runs first, outside the timer.
    read_only : whether it does without writing to X. It then needs no copy of a shared data set.
    seconds : rough time of a fit at n = 300, p = 500, for batching.
    memory : rough peak memory of a fit, in multiples of the size of X.
    files : patterns, relative to the method's folder, of further files that its results depend on.
    options : the options that `fit` takes through `**options` or `...`.
    choices : for some options, the values that they may have.
    selects : False for a method that only predicts.
    environment : a conda environment file, relative to the method's folder.
    """

    file: Path
    requires: tuple[str, ...] = ()
    install: str = ""
    models: tuple[str, ...] = MODELS
    knows_truth: bool = False
    warm_up: bool = True
    seconds: float = 1.0
    memory: float = 2.0
    files: tuple[str, ...] = ()
    options: tuple[str, ...] = ()
    choices: dict[str, list[Any]] = field(default_factory=dict)
    selects: bool = True
    environment: str = ""
    title: str = ""
    read_only: bool = False

    @property
    def conda(self) -> Environment | None:
        needs = (*PYTHON_NEEDS, *R_NEEDS, "rpy2") if self.in_r else PYTHON_NEEDS
        return Environment(self.file.parent / self.environment, needs) if self.environment else None

    @property
    def name(self) -> str:
        return self.file.stem

    @property
    def in_r(self) -> bool:
        return self.file.suffix != ".py"


@dataclass(frozen=True)
class Signature:
    """The options of a `fit` function. It `takes_more` if it has `**options` or `...`."""

    names: list[str]
    required: list[str]
    takes_more: bool


@dataclass(frozen=True)
class Installation:
    """What Python or R finds here.

    Attributes
    ----------
    language : the versions of the language, and of rpy2 for R.
    versions : each package's version, by the names under which a method may require it.
    builds : by the name under which code loads a package, text that changes whenever the package does.
    libraries : the folders that hold installed packages.
    signatures : for R, those of the `fit` functions that were asked about, by file.
    problem : why the language does not start, if it does not.
    output : all that it printed then.
    unbuilt : whether this is an environment that can be built, but has not been.
    """

    language: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    builds: dict[str, str] = field(default_factory=dict)
    libraries: list[str] = field(default_factory=list)
    signatures: dict[str, Signature] = field(default_factory=dict)
    problem: str = ""
    output: str = ""
    unbuilt: bool = False
