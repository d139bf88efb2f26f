"""What `fasten fit` does: fit, judge and check a model, and write its files."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import pandas as pd
from matplotlib.figure import Figure

from fasten import plots
from fasten.analysis.bands import Bands
from fasten.analysis.forecast import Forecast
from fasten.analysis.target import NORMAL, family_of
from fasten.analysis.validation import CrossValidation
from fasten.cli import brain, printing
from fasten.cli.checking import Checks
from fasten.cli.estimator import estimator_of, with_training
from fasten.cli.inputs import Inputs, Options, every_input, has_images, notes_of, opened
from fasten.cli.options import protect, recorded_messages
from fasten.cli.report.findings import Findings
from fasten.cli.report.page import write_report
from fasten.cli.skill import HeldOut, training_skill
from fasten.cli.training import Training
from fasten.effect_plots import effects_figure
from fasten.estimators.base import FunctionalModel
from fasten.estimators.plus_model import PlusModel
from fasten.family_plots import forecast_figure
from fasten.io import result_tables
from fasten.io.coarse import MOST_POINTS, coarsened
from fasten.io.model_file import save_model
from fasten.io.text import note
from fasten.plot_style import freeze_layout, save
from fasten.runtime.escape import write_csv

TABLES = ("selected", "intercept", "fitted", "path")
PLUS_TABLES = ("summary", "discoveries", "inclusion", "variance_shares")
PLOTS = ("path", "surfaces", "fitted")
# A run may write these or not. Those of an earlier fit would pass for this one's, so they are removed first.
HELD_OUT_FILES = ("held_out.csv", "held_out.png")  # For classes, counts and survival times.
CHECK_FILES = ("checks.csv", "checks.png")
COEFFICIENTS = "coefficients.csv"
REPORT = "report.html"
FDR = 0.1


def fit(options: Options) -> None:
    out, model, fdr = options["out"], estimator_of(options), options["fdr"] or FDR
    if options["folds"] == 1:
        raise ValueError("--folds must be at least 2, or 0 for no held-out R².")
    later = [REPORT, *CHECK_FILES, *(HELD_OUT_FILES if family_of(model) != NORMAL else ())]
    outputs = [
        "model.npz",
        COEFFICIENTS,
        *(f"{name}.csv" for name in _table_names(model, options)),
        *(f"{name}.png" for name in PLOTS),
    ]
    outputs += brain.fit_files(model, "regions.csv" in outputs) if has_images(options) else []
    protect((out / name for name in (*outputs, *later)), every_input(options), options["force"])
    with recorded_messages() as messages, opened(options) as inputs:
        model, data = with_training(model, inputs)
        model.fit(data.X, data.observed, **data.per_row)
        for name in later:
            (out / name).unlink(missing_ok=True)
        _write_model(inputs, model, data)
        forecast = Forecast.of(model, data.X, data.target.offset)
        tables = _write_tables(options, model, data, forecast, fdr)
        # The checks fit again, so they come before bands and figures take up memory.
        checks = Checks.of(model, data) if options["checks"] else None
        shown = coarsened(model)
        bands = Bands.of(shown)
        _write_coefficients(options, model, shown, bands)
        _write_plots(out, model, data, effects_figure(shown, bands), forecast)
        pictures = list(PLOTS)
        if inputs.images:
            brain.write_fit(out, model, data, inputs.images.space)
            pictures.append("brain")

        printing.print_task(model, data)
        printing.print_selection(model, tables["selected"])
        if isinstance(model, PlusModel):
            printing.print_discoveries(tables["discoveries"], fdr, tables.get("regions"))
            printing.print_plus_findings(model, data)
        skill = training_skill(model, data)
        click.echo(f"{data.target.skill_name} on the training rows: {skill:.3f}")
        if held_out := HeldOut.of(model, data, options) if options["folds"] else None:
            printing.print_held_out(held_out, data)
            if held_out.found and data.target.family != NORMAL:
                _write_held_out(out, model, data, held_out.found)
                pictures.append("held_out")
        if checks:
            _write_checks(out, model, data, checks)
            printing.print_checks(checks)
            pictures.append("checks")
        found = Findings(inputs, data, model, shown, bands, tables, pictures, fdr, skill, held_out, checks, messages)
        write_report(out / REPORT, found)
    click.echo(f"Wrote the model, tables and plots to {out}. Start with {out / REPORT}")


def _table_names(model: FunctionalModel, options: Options) -> list[str]:
    names = [*TABLES, *(PLUS_TABLES if isinstance(model, PlusModel) else ())]
    names += ["row_weights"] if isinstance(model, PlusModel) and family_of(model) == NORMAL else []
    names += ["regions"] if options["regions"] or options["atlas"] else []
    return names + (["survival"] if hasattr(model, "predict_survival") else [])


def _write_model(inputs: Inputs, model: FunctionalModel, data: Training) -> None:
    notes = {"response": data.response, "levels": data.X.levels} | notes_of(inputs, model.selected_names_ or [])
    notes |= {"offset": asdict(data.roles.offset)} if data.roles.offset else {}
    save_model(data.for_new_data(model), inputs.options["out"] / "model.npz", notes)


def _write_tables(
    options: Options, model: Any, data: Training, forecast: Forecast, fdr: float
) -> dict[str, pd.DataFrame]:
    ids = data.read.ids
    tables: dict[str, pd.DataFrame] = {
        "selected": result_tables.selected(model),
        "intercept": result_tables.intercept(model),
        "fitted": result_tables.predictions(model, ids, forecast.values, data.response),
        "path": model.path_,
    }
    if isinstance(model, PlusModel):
        tables |= {"summary": model.summary(), "discoveries": result_tables.discoveries(model, fdr)}
        tables |= {"inclusion": result_tables.inclusion(model), "row_weights": result_tables.row_weights(model, ids)}
        tables |= {"variance_shares": result_tables.variance_shares(model)}
    if data.regions:
        tables["regions"] = result_tables.regions(model, data.regions.of(data.unscreened), data.regions.labels)
    if forecast.survival is not None:
        tables["survival"] = result_tables.responses(ids, forecast.survival, forecast.times, data.response)
    for name in _table_names(model, options):
        write_csv(options["out"] / f"{name}.csv", tables[name])
    return tables


def _write_coefficients(options: Options, model: FunctionalModel, shown: FunctionalModel, bands: Bands) -> None:
    """`shown` is the model as it is drawn, and `bands` are its."""
    if shown is not model and options["full_surfaces"]:
        shown, bands = model, Bands.of(model)
    elif shown is not model:
        note(
            f"The surfaces are large, so {COEFFICIENTS} has them at up to {MOST_POINTS} points a side. "
            "--full-surfaces writes all points, and model.npz always has them."
        )
    write_csv(options["out"] / COEFFICIENTS, result_tables.coefficients(shown, bands.columns))


def _write_plots(out: Path, model: FunctionalModel, data: Training, effects: Figure, forecast: Forecast) -> None:
    if data.target.family == NORMAL:
        fitted = plots.plot_predictions(model, data.X, data.Y, data.read.ids)
    else:
        fitted = forecast_figure(data.target, forecast, "Training rows")
    for name, figure in zip(PLOTS, (plots.plot_path(model), effects, fitted), strict=True):
        _save(figure, out / f"{name}.png")


def _write_held_out(out: Path, model: FunctionalModel, data: Training, found: CrossValidation) -> None:
    target, ids = data.target.rows(found.rows), [data.read.ids[row] for row in found.rows]
    table, figure = (out / name for name in HELD_OUT_FILES)
    write_csv(table, result_tables.predictions(model, ids, found.forecast.values, data.response))
    _save(forecast_figure(target, found.forecast, "Held-out rows"), figure)


def _write_checks(out: Path, model: FunctionalModel, data: Training, checks: Checks) -> None:
    table, figure = (out / name for name in CHECK_FILES)
    if not checks.failure:
        write_csv(table, checks.table)
    per_row = {name: value for name, value in data.per_row.items() if name != "groups"}
    _save(plots.plot_checks(model, data.X, data.observed, **per_row), figure)


def _save(figure: Figure, path: Path) -> None:
    freeze_layout(figure)
    save(figure, path)
