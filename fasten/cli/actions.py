"""What `fasten fit`, `predict` and `stability` do."""

from pathlib import Path
from typing import Any

import click

from fasten import plots
from fasten.analysis.stability import selection_frequencies
from fasten.cli.options import protect
from fasten.curves.features import Features
from fasten.estimators.base import FunctionalRegressor
from fasten.estimators.paper import FAStEN
from fasten.estimators.plus import FAStENPlus
from fasten.io import result_tables
from fasten.io.dataset import Catalogue, Sample
from fasten.io.escape import for_terminal, write_csv
from fasten.io.model_file import load_model, save_model
from fasten.plot_style import save

Options = dict[str, Any]
FIT_TABLES = ("selected", "coefficients", "intercept", "fitted", "path")
FIT_PLOTS = ("path", "surfaces", "fitted")
MOST_PRINTED = 20


def fit(options: Options) -> None:
    out = options["out"]
    outputs = ["model.npz", *(f"{name}.csv" for name in FIT_TABLES), *(f"{name}.png" for name in FIT_PLOTS)]
    protect((out / name for name in outputs), _inputs(options), options["force"])
    model = _estimator(options)
    response, data = _training_sample(options, model)
    model.fit(data.X, data.Y, grid_y=data.grid_y, groups=data.groups)
    save_model(model, out / "model.npz", {"response": response, "levels": data.levels})

    selected = result_tables.selected(model, data.X)
    fitted = result_tables.responses(data.ids, model.predict(data.X), model.grid_y_, response)
    tables = selected, result_tables.coefficients(model), result_tables.intercept(model), fitted, model.path_
    for name, table in zip(FIT_TABLES, tables, strict=True):
        write_csv(out / f"{name}.csv", table)
    figures = (
        plots.plot_path(model),
        plots.plot_surfaces(model),
        plots.plot_predictions(model, data.X, data.Y, data.ids),
    )
    for name, figure in zip(FIT_PLOTS, figures, strict=True):
        save(figure, out / f"{name}.png")

    click.echo(f"{type(model).__name__}: {_describe(response, data)}")
    click.echo(
        f"Selected {len(selected)}" + ", each with the sd of its term over that of the response:" * bool(len(selected))
    )
    _print_values(selected.set_index("feature")["relative_sd"])
    click.echo(f"R² on the training rows: {model.score(data.X, data.Y):.3f}")
    click.echo(f"Wrote the model, tables and plots to {out}")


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
        n_bootstrap=options["samples"],
        random_state=options["seed"],
        n_jobs=options["jobs"],
        progress=options["progress"],
    ).sort_values(ascending=False, kind="stable")
    write_csv(table, frequencies.reset_index())
    save(plots.plot_frequencies(frequencies), plot)
    click.echo(f"{type(model).__name__}: {_describe(response, data)}")
    click.echo(f"Share of {options['samples']} bootstrap samples that select each feature:")
    _print_values(frequencies[frequencies > 0])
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
    return response, catalogue.sample(features, response, groups, **_matching(options, model))


def _estimator(options: Options) -> FunctionalRegressor:
    shared = {name: options[name] for name in ("basis", "alpha", "max_selected", "tol", "progress")}
    shared |= {"random_state": options["seed"], "gaps": "smooth" if options["fill_gaps"] else "refuse"}
    paper_only = {name: options[name] for name in ("criterion", "adaptive") if options[name]}
    if paper_only and options["method"] != "paper":
        raise ValueError(f"--{next(iter(paper_only))} is an option of --method paper.")
    estimator = FAStEN if options["method"] == "paper" else FAStENPlus
    return estimator(options["n_components"] or "auto", **shared, **paper_only)


def _describe(response: str, data: Sample) -> str:
    kind = f"a curve of {data.Y.shape[1]} points" if data.Y is not None and data.Y.ndim == 2 else "a scalar"
    return f"{for_terminal(response)} ({kind}) on {_count_kinds(data.X)}, {len(data.ids)} rows"


def _count_kinds(features: Features) -> str:
    curves = sum(len(group.columns) for group in features.groups if group.grid.points is not None)
    counts = {"curve": curves, "scalar": features.n_features - curves}
    return " and ".join(f"{count} {kind}{'s' * (count > 1)}" for kind, count in counts.items() if count)


def _print_values(values: Any) -> None:
    shown = values.sort_values(ascending=False, kind="stable").head(MOST_PRINTED)
    for name, value in shown.items():
        click.echo(f"  {value:5.2f}  {for_terminal(name)}")
    if len(values) > len(shown):
        click.echo(f"  and {len(values) - len(shown)} more")
