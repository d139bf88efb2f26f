"""What `fasten fit` and `stability` do."""

import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
from sklearn.metrics import auc

from fasten import plots
from fasten.analysis.forecast import Forecast
from fasten.analysis.resampling import Resampler
from fasten.analysis.stability import selection_frequencies
from fasten.analysis.target import CLASSES, NORMAL, family_of
from fasten.analysis.validation import CrossValidation, Unjudged
from fasten.cli import brain, printing
from fasten.cli.family import family_in
from fasten.cli.inputs import Inputs, Options, has_images, notes_of, opened, paths_of
from fasten.cli.options import protect
from fasten.cli.training import Training
from fasten.estimators.base import FunctionalModel
from fasten.estimators.classifier import FAStENPlusClassifier
from fasten.estimators.paper import FAStEN
from fasten.estimators.plus import FAStENPlus
from fasten.estimators.plus_model import PlusModel
from fasten.family_plots import forecast_figure, roc_curves
from fasten.io import result_tables
from fasten.io.escape import for_terminal, write_csv
from fasten.io.model_file import save_model
from fasten.io.text import note, some
from fasten.paths.blocks import time_blocks
from fasten.plot_style import save
from fasten.runtime.checks import FitWarning

FIT_TABLES = ("selected", "coefficients", "intercept", "fitted", "path")
FIT_PLOTS = ("path", "surfaces", "fitted")
HELD_OUT_FILES = ("held_out.csv", "held_out.png")  # For classes, counts and survival times.
OWN_OPTIONS = {"paper": ("criterion", "adaptive"), "plus": ("goal", "keep", "weigh_rows")}
MOST_DENSE_COEFFICIENTS = 10**8  # Their table takes about 10 GB of memory.


def fit(options: Options) -> None:
    out, model = options["out"], _estimator(options)
    if options["folds"] == 1:
        raise ValueError("--folds must be at least 2, or 0 for no held-out R².")
    outputs = ["model.npz", *(f"{name}.csv" for name in _table_names(model)), *(f"{name}.png" for name in FIT_PLOTS)]
    outputs += brain.fit_files(model) if has_images(options) else []
    outputs += HELD_OUT_FILES if family_of(model) != NORMAL else ()
    protect((out / name for name in outputs), [*paths_of(options), *options["mask"]], options["force"])
    with opened(options) as inputs:
        data = _training(inputs, model)
        model.fit(data.X, data.observed, **data.per_row)
        _write_fit(inputs, model, data)
        printing.print_task(model, data)
        printing.print_selection(model, result_tables.selected(model))
        if isinstance(model, PlusModel):
            printing.print_plus_findings(model, data)
        click.echo(f"{data.target.skill_name} on the training rows: {_training_skill(model, data):.3f}")
        if options["folds"]:
            _held_out(model, data, options)
    click.echo(f"Wrote the model, tables and plots to {out}")


def _table_names(model: FunctionalModel) -> list[str]:
    names = [*FIT_TABLES, *(("inclusion", "variance_shares") if isinstance(model, PlusModel) else ())]
    names += ["row_weights"] if isinstance(model, PlusModel) and family_of(model) == NORMAL else []
    return names + (["survival"] if hasattr(model, "predict_survival") else [])


def _write_fit(inputs: Inputs, model: Any, data: Training) -> None:
    out, X, ids, target = inputs.options["out"], data.X, data.read.ids, data.target
    notes = {"response": data.response, "levels": X.levels} | notes_of(inputs, model.selected_names_ or [])
    notes |= {"offset": asdict(data.roles.offset)} if data.roles.offset else {}
    save_model(data.for_new_data(model), out / "model.npz", notes)

    forecast = Forecast.of(model, X, target.offset)
    tables: dict[str, pd.DataFrame] = {
        "selected": result_tables.selected(model),
        "coefficients": result_tables.coefficients(model),
        "intercept": result_tables.intercept(model),
        "fitted": result_tables.predictions(model, ids, forecast.values, data.response),
        "path": model.path_,
    }
    if isinstance(model, PlusModel):
        tables |= {"inclusion": result_tables.inclusion(model), "row_weights": result_tables.row_weights(model, ids)}
        tables |= {"variance_shares": result_tables.variance_shares(model)}
    if forecast.survival is not None:
        tables["survival"] = result_tables.responses(ids, forecast.survival, forecast.times, data.response)
    for name in _table_names(model):
        write_csv(out / f"{name}.csv", tables[name])
    if target.family == NORMAL:
        fitted = plots.plot_predictions(model, X, data.Y, ids)
    else:
        fitted = forecast_figure(target, forecast, "Training rows")
        for name in HELD_OUT_FILES:  # Those of an earlier fit would pass for this one's, if it writes none.
            (out / name).unlink(missing_ok=True)
    for name, figure in zip(FIT_PLOTS, (plots.plot_path(model), plots.plot_surfaces(model), fitted), strict=True):
        save(figure, out / f"{name}.png")
    if inputs.images:
        brain.write_fit(out, model, data, inputs.images.space)


def _training_skill(model: Any, data: Training) -> float:
    """A classifier's own `score` is its accuracy, which says little where a class is rare."""
    target = data.target
    if target.family != CLASSES:
        known = {name: value for name, value in target.arguments.items() if name != "grid_y"}
        return float(model.score(data.X, data.observed, **known))
    error, total = target.errors(model.decision_function(data.X), target)
    return 1 - error / total


def _held_out(model: FunctionalModel, data: Training, options: Options) -> None:
    """The model has been written by now, so too few rows for the folds are no error."""
    lead, counted = f"{data.target.skill_name} on held-out rows:", data.target.counted
    groups, row_time = (
        None if values is None else values[counted] for values in (data.read.groups, data.read.row_time)
    )
    blocks = time_blocks(options["folds"], groups, row_time)
    units = groups if blocks is None else blocks
    folds = min(options["folds"], len(counted) if units is None else len(set(units)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # The fit on all rows has had its say.
        try:
            rows = Resampler.of(model, data.unscreened, data.observed, None, None, **{"groups": None} | data.per_row)
            found = CrossValidation.of(rows, folds, data.screening, options["seed"], progress=options["progress"])
        except ValueError as error:
            cause = "" if isinstance(error, Unjudged) else ", because a fold could not be fitted"
            click.echo(f"{lead} not known{cause}. {for_terminal(error)}")
            return
    click.echo(f"{lead} {found.skill:.3f} ({folds} {'folds' if blocks is None else 'blocks of time'})")
    if left_out := [data.read.ids[row] for row in np.setdiff1d(counted, found.rows)]:
        note(f"that leaves out {some(left_out)}, because the other folds lack their class, a second class or an event.")
    if data.target.family != NORMAL:
        _write_held_out(model, data, found, options["out"])


def _write_held_out(model: FunctionalModel, data: Training, found: CrossValidation, out: Path) -> None:
    target, ids = data.target.rows(found.rows), [data.read.ids[row] for row in found.rows]
    table, figure = (out / name for name in HELD_OUT_FILES)
    write_csv(table, result_tables.predictions(model, ids, found.forecast.values, data.response))
    save(forecast_figure(target, found.forecast, "Held-out rows"), figure)
    if target.classes is not None:
        labels, curves = target.classes.tolist(), roc_curves(target, found.forecast)
        areas = [f"{auc(*curve):.3f} for {labels[k]!r}" for k, curve in curves.items()]
        click.echo(f"Area under the ROC curve on held-out rows: {for_terminal(', '.join(areas))}")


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
            data.observed,
            **data.per_row,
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


def _training(inputs: Inputs, model: FunctionalModel) -> Training:
    data = Training.of(inputs)
    if data.keep:
        model.set_params(keep=data.keep)
    width = data.Y.grid.size if data.target.classes is None else len(data.target.classes) - 1
    count = width * sum(len(group.columns) * group.grid.size for group in data.X.groups)
    if inputs.images and inputs.options.get("goal") == "predict" and count > MOST_DENSE_COEFFICIENTS:
        raise ValueError(f"--goal predict would give {count:,} coefficients. Use a smaller --mask, or --screen.")
    return data


def _estimator(options: Options) -> Any:
    given = {name: value for name, value in options.items() if value is False or value}
    for method, names in OWN_OPTIONS.items():
        if method != options["method"] and (foreign := [name for name in names if name in given]):
            raise ValueError(f"--{foreign[0].replace('_', '-')} is an option of --method {method}.")
    chosen = {name: options[name] for name in ("basis", "alpha", "max_selected", "tol", "progress")}
    chosen |= {"random_state": options["seed"], "gaps": "smooth" if options["fill_gaps"] else "refuse"}
    chosen |= {name: given[name] for name in OWN_OPTIONS[options["method"]] if name in given}
    family, n_components = family_in(options), options["n_components"] or "auto"
    if family == CLASSES:
        return FAStENPlusClassifier(n_components, **{name: chosen[name] for name in chosen if name != "basis"})
    if options["method"] == "paper":
        return FAStEN(n_components, **chosen)
    return FAStENPlus(n_components, family=family, **chosen)
