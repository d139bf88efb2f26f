"""What `fasten fit`, `predict` and `stability` do."""

import warnings
from pathlib import Path
from typing import Any

import click

from fasten import plots
from fasten.analysis.held_out import held_out_r2
from fasten.analysis.stability import selection_frequencies
from fasten.cli import printing
from fasten.cli.options import protect
from fasten.estimators.base import FunctionalRegressor
from fasten.estimators.paper import FAStEN
from fasten.estimators.plus import FAStENPlus
from fasten.io import result_tables
from fasten.io.dataset import Catalogue, Sample
from fasten.io.escape import for_terminal, write_csv
from fasten.io.model_file import load_model, save_model
from fasten.plot_style import save
from fasten.runtime.checks import FitWarning

Options = dict[str, Any]
FIT_TABLES = ("selected", "coefficients", "intercept", "fitted", "path")
FIT_PLOTS = ("path", "surfaces", "fitted")
PLUS_TABLES = ("inclusion", "row_weights")
OWN_OPTIONS = {"paper": ("criterion", "adaptive"), "plus": ("goal", "keep", "weigh_rows")}


def fit(options: Options) -> None:
    out, model = options["out"], _estimator(options)
    if options["folds"] == 1:
        raise ValueError("--folds must be at least 2, or 0 for no held-out R².")
    names = [*FIT_TABLES, *PLUS_TABLES] if isinstance(model, FAStENPlus) else FIT_TABLES
    outputs = ["model.npz", *(f"{name}.csv" for name in names), *(f"{name}.png" for name in FIT_PLOTS)]
    protect((out / name for name in outputs), _inputs(options), options["force"])
    response, data = _training_sample(options, model)
    model.fit(data.X, data.Y, grid_y=data.grid_y, groups=data.groups)
    save_model(model, out / "model.npz", {"response": response, "levels": data.levels})

    selected = result_tables.selected(model)
    fitted = result_tables.responses(data.ids, model.predict(data.X), model.grid_y_, response)
    tables = [selected, result_tables.coefficients(model), result_tables.intercept(model), fitted, model.path_]
    if isinstance(model, FAStENPlus):
        tables += [result_tables.inclusion(model), result_tables.row_weights(model, data.ids)]
    for name, table in zip(names, tables, strict=True):
        write_csv(out / f"{name}.csv", table)
    figures = (
        plots.plot_path(model),
        plots.plot_surfaces(model),
        plots.plot_predictions(model, data.X, data.Y, data.ids),
    )
    for name, figure in zip(FIT_PLOTS, figures, strict=True):
        save(figure, out / f"{name}.png")

    printing.print_task(model, response, data)
    printing.print_selection(selected)
    if isinstance(model, FAStENPlus):
        printing.print_plus_findings(model, data)
    click.echo(f"R² on the training rows: {model.score(data.X, data.Y):.3f}")
    if options["folds"]:
        click.echo(f"R² on held-out rows: {_held_out(model, data, options)}")
    click.echo(f"Wrote the model, tables and plots to {out}")


def _held_out(model: FunctionalRegressor, data: Sample, options: Options) -> str:
    """The model has been written by now, so too few rows for the folds are no error."""
    folds = min(options["folds"], len(data.ids) if data.groups is None else len(set(data.groups)))
    arguments = {"groups": data.groups, "cv": folds, "random_state": options["seed"], "progress": options["progress"]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # The fit on all rows has had its say.
        try:
            return f"{held_out_r2(model, data.X, data.Y, grid_y=data.grid_y, **arguments):.3f} ({folds} folds)"
        except ValueError as error:
            return f"not known, because a fold could not be fitted. {for_terminal(error)}"


def predict(options: Options) -> None:
    out, level = options["out"], options["interval"]
    bounds = [] if level is None else [out.with_stem(f"{out.stem}_{side}") for side in ("lower", "upper")]
    protect([out, *bounds], [options["model"], *_inputs(options)], options["force"])
    model = load_model(options["model"])
    if bounds and not isinstance(model, FAStENPlus):
        raise ValueError("--interval needs a FAStENPlus model. Fit with --method plus.")
    if options["fill_gaps"]:
        model.set_params(gaps="smooth")
    catalogue, notes = _catalogue(options), model.notes_
    levels = notes.get("levels", {})
    text_variables = {f"{name}={value}": name for name, values in levels.items() for value in values}
    wanted = list(dict.fromkeys(text_variables.get(name, name) for name in model.selected_names_ or []))
    flags = _matching(options, model)
    if model.selected_names_ is None:  # Fitted in Python without names: features go by position.
        data = catalogue.sample(catalogue.names, **flags)
    else:  # A model without features still needs the ids.
        data = catalogue.sample(wanted or catalogue.names[:1], levels=levels if wanted else None, **flags)

    results = [model.predict(data.X)]
    if bounds and isinstance(model, FAStENPlus):
        results += model.predict_interval(data.X, level)
    for path, values in zip([out, *bounds], results, strict=True):
        write_csv(path, result_tables.responses(data.ids, values, model.grid_y_, notes.get("response", "prediction")))
    click.echo(f"Wrote {len(data.ids)} predictions to {', '.join(map(str, [out, *bounds]))}")


def stability(options: Options) -> None:
    table, plot = (options["out"] / f"frequencies.{suffix}" for suffix in ("csv", "png"))
    protect([table, plot], _inputs(options), options["force"])
    model = _estimator(options)
    response, data = _training_sample(options, model)
    frequencies = selection_frequencies(
        model,
        data.X,
        data.Y,
        grid_y=data.grid_y,
        groups=data.groups,
        scheme=options["scheme"] or "auto",
        n_bootstrap=options["samples"],
        random_state=options["seed"],
        n_jobs=options["jobs"],
        progress=options["progress"],
    ).sort_values(ascending=False, kind="stable")
    write_csv(table, frequencies.reset_index())
    save(plots.plot_frequencies(frequencies), plot)
    printing.print_task(model, response, data)
    printing.print_frequencies(frequencies, options["samples"])
    click.echo(f"Wrote {table} and {plot}")


def _inputs(options: Options) -> list[Path]:
    response = [Path(options["response"])] if Path(options.get("response", "")).is_file() else []
    return [*options["files"], *response, *options["scalars"]]


def _catalogue(options: Options) -> Catalogue:
    if not _inputs(options):
        raise ValueError("No files were given. See --help.")
    return Catalogue(_inputs(options), options["scalars"], options["encoding"], options["decimal"])


def _matching(options: Options, model: FunctionalRegressor) -> dict[str, Any]:
    return {name: options[name] for name in ("by_order", "drop_incomplete")} | {"allow_gaps": model.gaps == "smooth"}


def _training_sample(options: Options, model: FunctionalRegressor) -> tuple[str, Sample]:
    catalogue = _catalogue(options)
    response, groups = (
        catalogue.resolve(options["response"]),
        options["groups"] and catalogue.resolve(options["groups"]),
    )
    excluded = {response, groups, *map(catalogue.resolve, options["ignore"])}
    candidates = dict.fromkeys(map(catalogue.resolve, options["use"])) or catalogue.names
    features = [name for name in candidates if name not in excluded]
    data = catalogue.sample(features, response, groups, **_matching(options, model))
    if options["keep"]:
        model.set_params(keep=_kept_features(list(map(catalogue.resolve, options["keep"])), data))
    return response, data


def _kept_features(variables: list[str], data: Sample) -> list[str]:
    """A text variable stands for all of its indicators."""
    kept = []
    for variable in variables:
        own = [variable, *(f"{variable}={level}" for level in data.levels.get(variable, []))]
        if not (found := [name for name in own if name in (data.X.names or [])]):
            raise ValueError(f"--keep names {variable!r}, which is not among the features.")
        kept += found
    return kept


def _estimator(options: Options) -> FunctionalRegressor:
    given = {name: value for name, value in options.items() if value is False or value}
    for method, names in OWN_OPTIONS.items():
        if method != options["method"] and (foreign := [name for name in names if name in given]):
            raise ValueError(f"--{foreign[0].replace('_', '-')} is an option of --method {method}.")
    chosen = {name: options[name] for name in ("basis", "alpha", "max_selected", "tol", "progress")}
    chosen |= {"random_state": options["seed"], "gaps": "smooth" if options["fill_gaps"] else "refuse"}
    chosen |= {name: given[name] for name in OWN_OPTIONS[options["method"]] if name in given}
    estimator = FAStEN if options["method"] == "paper" else FAStENPlus
    return estimator(options["n_components"] or "auto", **chosen)
