"""From a command's options to its estimator."""

from typing import Any

from fasten.analysis.target import CLASSES
from fasten.cli.family import family_in
from fasten.cli.inputs import Inputs, Options
from fasten.cli.training import Training
from fasten.estimators.base import FunctionalModel
from fasten.estimators.classifier import FAStENPlusClassifier
from fasten.estimators.paper import FAStEN
from fasten.estimators.plus import FAStENPlus

OWN_OPTIONS = {"paper": ("criterion", "adaptive"), "plus": ("goal", "keep", "weigh_rows")}
NEED_PROBABILITIES = ("fdr", "regions", "atlas")
MOST_DENSE_COEFFICIENTS = 10**8  # Their table takes about 10 GB of memory.


def with_training(model: FunctionalModel, inputs: Inputs) -> tuple[FunctionalModel, Training]:
    """The data, and the estimator with what they settle: its `keep` and its `regions`."""
    data = Training.of(inputs)
    width = data.Y.grid.size if data.target.classes is None else len(data.target.classes) - 1
    count = width * sum(len(group.columns) * group.grid.size for group in data.X.groups)
    if inputs.images and inputs.options.get("goal") == "predict" and count > MOST_DENSE_COEFFICIENTS:
        raise ValueError(f"--goal predict would give {count:,} coefficients. Use a smaller --mask, or --screen.")
    return data.estimator(model, data.X), data


def estimator_of(options: Options) -> Any:
    given = {name: value for name, value in options.items() if value is False or value}
    for method, names in OWN_OPTIONS.items():
        if method != options["method"] and (foreign := [name for name in names if name in given]):
            raise ValueError(f"--{foreign[0].replace('_', '-')} is an option of --method {method}.")
    if options["method"] == "paper" and (foreign := [name for name in NEED_PROBABILITIES if name in given]):
        raise ValueError(f"--{foreign[0]} needs --method plus. The paper's method gives no probabilities.")
    chosen = {name: options[name] for name in ("basis", "alpha", "max_selected", "tol", "progress")}
    chosen |= {"random_state": options["seed"], "gaps": "smooth" if options["fill_gaps"] else "refuse"}
    chosen |= {name: given[name] for name in OWN_OPTIONS[options["method"]] if name in given}
    family, n_components = family_in(options), options["n_components"] or "auto"
    if family == CLASSES:
        return FAStENPlusClassifier(n_components, **{name: chosen[name] for name in chosen if name != "basis"})
    if options["method"] == "paper":
        return FAStEN(n_components, **chosen)
    return FAStENPlus(n_components, family=family, **chosen)
