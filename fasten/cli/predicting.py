"""What `fasten predict` does."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from fasten.analysis.forecast import Forecast
from fasten.cli.family import Offset
from fasten.cli.inputs import Inputs, Options, Remembered, opened, paths_of
from fasten.cli.options import protect
from fasten.curves.categories import Levels
from fasten.io import result_tables
from fasten.io.dataset import Sample
from fasten.io.model_file import load_model
from fasten.io.text import note, some
from fasten.runtime.escape import write_csv


def predict(options: Options) -> None:
    model: Any = load_model(options["model"])
    out, level, times = options["out"], options["interval"], _times(options["times"], model)
    parts = [
        *(() if level is None else ("lower", "upper")),
        *(["survival"] if hasattr(model, "predict_survival") else []),
    ]
    paths: list[Path] = [out, *(out.with_stem(f"{out.stem}_{part}") for part in parts)]
    protect(paths, [options["model"], *paths_of(options)], options["force"])
    if level is not None and not hasattr(model, "predict_interval"):
        raise ValueError("--interval needs a FAStENPlus model. Fit with --method plus.")
    if options["fill_gaps"]:
        model.set_params(gaps="smooth")
    notes, offset = model.notes_, _offset(options, model)
    levels, name = notes.get("levels", model.intake_.levels), notes.get("response", "prediction")
    text_variables = {f"{name}={value}": name for name, values in levels.items() for value in values}
    wanted = list(dict.fromkeys(text_variables.get(name, name) for name in model.selected_names_ or []))
    named = options | ({offset.option: offset.given} if offset else {})
    with opened(named, Remembered.of(notes, wanted, levels)) as inputs:
        if offset and not Offset.of(options) and offset.given not in inputs.catalogue:
            raise ValueError(
                f"The model was fitted with --{offset.option} {offset.given}, which the files lack. Add it, or pass "
                "--exposure 1 or --offset 0 to predict for one unit."
            )
        data = _sample(inputs, model, wanted, levels, offset.variables(inputs.catalogue) if offset else [])
        known = {"offset": offset.values(inputs.catalogue, data)} if offset else {}
        forecast = Forecast.of(model, data.X, known.get("offset"), times)
        tables = [result_tables.predictions(model, data.ids, forecast.values, name)]
        for side in () if level is None else model.predict_interval(data.X, level, **known):
            tables.append(result_tables.bounds(model, data.ids, side, name))
    if forecast.survival is not None:
        tables.append(result_tables.responses(data.ids, forecast.survival, forecast.times, name))
        if np.isnan(forecast.survival).any():
            note("Survival is left empty after the last time of the training rows, of which nothing is known.")
    for path, table in zip(paths, tables, strict=True):
        write_csv(path, table)
    click.echo(f"Wrote {len(data.ids)} predictions to {', '.join(map(str, paths))}")


def _sample(inputs: Inputs, model: Any, wanted: list[str], levels: Levels, extras: list[str]) -> Sample:
    names, fills = inputs.catalogue.names, model.gaps == "smooth"
    if lacking := [name for name in wanted if name not in inputs.catalogue]:
        raise ValueError(
            f"The model needs {some(lacking)}, but the files hold {some(names)}. A file's only curve is named after "
            "the file."
        )
    if model.selected_names_ is None:  # Fitted in Python without names: features go by position.
        return inputs.sample([name for name in names if name not in extras], fills=fills, extras=extras)
    # A model without features still needs the ids.
    return inputs.sample(wanted or names[:1], fills=fills, levels=levels if wanted else None, extras=extras)


def _offset(options: Options, model: Any) -> Offset | None:
    """That of the options, or else the one that the model was fitted with."""
    given, is_needed = Offset.of(options), getattr(model, "_has_offset", False)
    if given and not is_needed:
        raise ValueError(f"--{given.option} was given, but the model was fitted without an offset or an exposure.")
    if given or not is_needed:
        return given
    if "offset" not in model.notes_ or "response" not in model.notes_:
        raise ValueError("The model was fitted with an offset. Give that of the new rows with --offset or --exposure.")
    return Offset(**model.notes_["offset"])


def _times(text: str | None, model: Any) -> np.ndarray | None:
    if text is None:
        return None
    if not hasattr(model, "predict_survival"):
        raise ValueError("--times is for survival curves, which need a model of --family cox.")
    try:
        times = np.unique([float(part) for part in text.split(",")])
    except ValueError:
        times = np.array([np.nan])
    if not np.all(np.isfinite(times) & (times >= 0)):
        raise ValueError(f"--times must be numbers from 0 up, with commas between them; got {text!r}.")
    return times
