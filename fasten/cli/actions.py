"""What `fasten fit`, `predict` and `stability` do."""

import warnings

import click

from fasten import plots
from fasten.analysis.held_out import held_out_r2
from fasten.analysis.stability import selection_frequencies
from fasten.cli import brain, printing
from fasten.cli.inputs import Inputs, Options, Remembered, has_images, notes_of, opened, paths_of
from fasten.cli.options import protect
from fasten.cli.training import Training
from fasten.estimators.base import FunctionalRegressor
from fasten.estimators.paper import FAStEN
from fasten.estimators.plus import FAStENPlus
from fasten.io import result_tables
from fasten.io.escape import for_terminal, write_csv
from fasten.io.model_file import load_model, save_model
from fasten.io.text import some
from fasten.paths.blocks import time_blocks
from fasten.plot_style import save
from fasten.runtime.checks import FitWarning

FIT_TABLES = ("selected", "coefficients", "intercept", "fitted", "path")
FIT_PLOTS = ("path", "surfaces", "fitted")
PLUS_TABLES = ("inclusion", "row_weights", "variance_shares")
OWN_OPTIONS = {"paper": ("criterion", "adaptive"), "plus": ("goal", "keep", "weigh_rows")}
MOST_DENSE_COEFFICIENTS = 10**8  # Their table takes about 10 GB of memory.


def fit(options: Options) -> None:
    out, model = options["out"], _estimator(options)
    if options["folds"] == 1:
        raise ValueError("--folds must be at least 2, or 0 for no held-out R².")
    outputs = ["model.npz", *(f"{name}.csv" for name in _table_names(model)), *(f"{name}.png" for name in FIT_PLOTS)]
    outputs += brain.fit_files(model) if has_images(options) else []
    protect((out / name for name in outputs), [*paths_of(options), *options["mask"]], options["force"])
    with opened(options) as inputs:
        data = _training(inputs, model)
        model.fit(data.X, data.Y, groups=data.read.groups, row_time=data.read.row_time)
        _write_fit(inputs, model, data)
        printing.print_task(model, data)
        printing.print_selection(result_tables.selected(model))
        if isinstance(model, FAStENPlus):
            printing.print_plus_findings(model, data)
        click.echo(f"R² on the training rows: {model.score(data.X, data.Y):.3f}")
        if options["folds"]:
            click.echo(f"R² on held-out rows: {_held_out(model, data, options)}")
    click.echo(f"Wrote the model, tables and plots to {out}")


def _table_names(model: FunctionalRegressor) -> tuple[str, ...]:
    return (*FIT_TABLES, *PLUS_TABLES) if isinstance(model, FAStENPlus) else FIT_TABLES


def _write_fit(inputs: Inputs, model: FunctionalRegressor, data: Training) -> None:
    out, X, ids = inputs.options["out"], data.X, data.read.ids
    notes = {"response": data.response, "levels": X.levels} | notes_of(inputs, model.selected_names_ or [])
    save_model(data.for_new_data(model), out / "model.npz", notes)

    fitted = result_tables.predictions(model, ids, model.predict(X), data.response)
    tables = [result_tables.selected(model), result_tables.coefficients(model), result_tables.intercept(model)]
    tables += [fitted, model.path_]
    if isinstance(model, FAStENPlus):
        tables += [result_tables.inclusion(model), result_tables.row_weights(model, ids)]
        tables += [result_tables.variance_shares(model)]
    for name, table in zip(_table_names(model), tables, strict=True):
        write_csv(out / f"{name}.csv", table)
    figures = plots.plot_path(model), plots.plot_surfaces(model), plots.plot_predictions(model, X, data.Y, ids)
    for name, figure in zip(FIT_PLOTS, figures, strict=True):
        save(figure, out / f"{name}.png")
    if inputs.images:
        brain.write_fit(out, model, data, inputs.images.space)


def _held_out(model: FunctionalRegressor, data: Training, options: Options) -> str:
    """The model has been written by now, so too few rows for the folds are no error."""
    groups, row_time = data.read.groups, data.read.row_time
    blocks = time_blocks(options["folds"], groups, row_time)
    units = groups if blocks is None else blocks
    folds = min(options["folds"], len(data.read.ids) if units is None else len(set(units)))
    arguments = {"groups": groups, "cv": folds, "random_state": options["seed"], "progress": options["progress"]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # The fit on all rows has had its say.
        try:
            r2 = held_out_r2(model, data.unscreened, data.Y, row_time=row_time, screening=data.screening, **arguments)
        except ValueError as error:
            return f"not known, because a fold could not be fitted. {for_terminal(error)}"
    return f"{r2:.3f} ({folds} {'folds' if blocks is None else 'blocks of time'})"


def predict(options: Options) -> None:
    out, level = options["out"], options["interval"]
    bounds = [] if level is None else [out.with_stem(f"{out.stem}_{side}") for side in ("lower", "upper")]
    protect([out, *bounds], [options["model"], *paths_of(options)], options["force"])
    model = load_model(options["model"])
    if bounds and not isinstance(model, FAStENPlus):
        raise ValueError("--interval needs a FAStENPlus model. Fit with --method plus.")
    if options["fill_gaps"]:
        model.set_params(gaps="smooth")
    notes, fills = model.notes_, model.gaps == "smooth"
    levels = notes.get("levels", model.intake_.levels)
    text_variables = {f"{name}={value}": name for name, values in levels.items() for value in values}
    wanted = list(dict.fromkeys(text_variables.get(name, name) for name in model.selected_names_ or []))
    with opened(options, Remembered.of(notes, wanted, levels)) as inputs:
        if lacking := [name for name in wanted if name not in inputs.catalogue]:
            raise ValueError(
                f"The model needs {some(lacking)}, but the files hold {some(inputs.catalogue.names)}. A file's only "
                "curve is named after the file."
            )
        if model.selected_names_ is None:  # Fitted in Python without names: features go by position.
            data = inputs.sample(inputs.catalogue.names, fills=fills)
        else:  # A model without features still needs the ids.
            data = inputs.sample(wanted or inputs.catalogue.names[:1], fills=fills, levels=levels if wanted else None)
        results = [model.predict(data.X)]
        if bounds and isinstance(model, FAStENPlus):
            results += model.predict_interval(data.X, level)
    for path, values in zip([out, *bounds], results, strict=True):
        write_csv(path, result_tables.predictions(model, data.ids, values, notes.get("response", "prediction")))
    click.echo(f"Wrote {len(data.ids)} predictions to {', '.join(map(str, [out, *bounds]))}")


def stability(options: Options) -> None:
    out, names = options["out"], ["frequencies.csv", "frequencies.png"]
    names += ["frequency.nii.gz", *brain.SHARED_FILES] if has_images(options) else []
    protect((out / name for name in names), [*paths_of(options), *options["mask"]], options["force"])
    model = _estimator(options)
    with opened(options) as inputs:
        data = _training(inputs, model)
        frequencies = selection_frequencies(
            model,
            data.X,
            data.Y,
            groups=data.read.groups,
            row_time=data.read.row_time,
            scheme=options["scheme"] or "auto",
            n_bootstrap=options["samples"],
            random_state=options["seed"],
            n_jobs=options["jobs"],
            progress=options["progress"],
        ).sort_values(ascending=False, kind="stable")
    write_csv(out / "frequencies.csv", frequencies.reset_index())
    save(plots.plot_frequencies(frequencies), out / "frequencies.png")
    if inputs.images:
        brain.write_stability(out, frequencies, data, inputs.images.space)
    printing.print_task(model, data)
    printing.print_frequencies(frequencies, options["samples"], was_screened=data.threshold is not None)
    click.echo(f"Wrote {' and '.join(str(out / name) for name in names)}")


def _training(inputs: Inputs, model: FunctionalRegressor) -> Training:
    data = Training.of(inputs)
    if data.keep:
        model.set_params(keep=data.keep)
    count = data.Y.grid.size * sum(len(group.columns) * group.grid.size for group in data.X.groups)
    if inputs.images and inputs.options.get("goal") == "predict" and count > MOST_DENSE_COEFFICIENTS:
        raise ValueError(f"--goal predict would give {count:,} coefficients. Use a smaller --mask, or --screen.")
    return data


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
