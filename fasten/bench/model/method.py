"""A method as its file declares it, and the software that is installed for it."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from fasten.bench.model.places import PYTHON_NEEDS, R_NEEDS, Environment
from fasten.bench.model.sources import GAUSSIAN, MODELS, kind_of


@dataclass(frozen=True)
class Method:
    """A method's file, and the `#| key: value` lines in it.

    Attributes
    ----------
    title : its name in figures, the report and the LaTeX tables.
    requires : packages of the method's language, each `name`, `name==version` or `name>=version`.
    install : how to get them.
    models : the regression models that it can fit.
    families : the kinds of response that it can fit.
    knows_truth : whether it is shown the true support.
    warm_up : whether a tiny fit runs first, outside the timer.
    read_only : whether it does without writing to X. It then needs no copy of a shared data set.
    stateless : whether no fit leaves anything behind that a later one could notice. Its fits then need no forks.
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
    stateless: bool = False
    families: tuple[str, ...] = (GAUSSIAN,)

    @property
    def kinds(self) -> list[str]:
        """Each pair of its models and families that data can have."""
        pairs = ((model, family) for family in self.families for model in self.models)
        return [kind_of(*pair) for pair in pairs if pair[1] == GAUSSIAN or pair[0] == "scalar-on-function"]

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


@dataclass(frozen=True)
class Entry:
    """A method with its options, under the label that tables and figures show.

    Attributes
    ----------
    family : the label in the study file, which the entries of one sweep share.
    max_features : the method is not run on data with more.
    swept : the options that its sweep varies.
    """

    label: str
    method: Method
    options: dict[str, Any]
    family: str = ""
    max_features: int | None = None
    swept: tuple[str, ...] = ()

    def why_unsuited(self, model: str | None, family: str | None, features: int | None, has_support: bool) -> str:
        """Why the method is not to run on such data. Empty if it is, as far as is known."""
        if model is not None and model not in self.method.models:
            return f"{self.method.name} does not fit {model} models."
        if family is not None and family not in self.method.families:
            return f"{self.method.name} does not fit the {family} family, but only {', '.join(self.method.families)}."
        if self.method.knows_truth and not has_support:
            return f"{self.method.name} needs the true support, which these data do not have."
        if self.max_features is not None and (features or 0) > self.max_features:
            return f"Not run: the data have more features than its max_features, {self.max_features}."
        return ""


REQUIREMENT = re.compile(r"([\w.-]+) *(?:(==|>=) *([\w.+!-]+))?")


class Requirement(NamedTuple):
    name: str
    relation: str | None
    version: str | None


def parse_requirement(text: str) -> Requirement | None:
    match = REQUIREMENT.fullmatch(text)
    return Requirement(*match.groups()) if match else None


def requirements(method: Method) -> list[Requirement]:
    return [found for text in method.requires if (found := parse_requirement(text))]


def distribution_key(name: str) -> str:
    """pip takes scikit_learn and Scikit-Learn for one name."""
    return re.sub(r"[-_.]+", "-", name).lower()
