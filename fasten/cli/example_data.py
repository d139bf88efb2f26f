"""Simulated files for the tutorial: plant growth, of which temperature, rain and fertiliser are the causes."""

from pathlib import Path

import click
import numpy as np
import pandas as pd

from fasten.io.result_tables import responses
from fasten.runtime.escape import write_csv

N_TRAIN, N_NEW = 120, 10


def write_example(folder: Path) -> None:
    rng, n = np.random.default_rng(0), N_TRAIN + N_NEW
    days, weeks = np.arange(61.0), np.arange(1.0, 21.0)

    def curves(points: np.ndarray) -> np.ndarray:
        waves = np.cos(np.pi * np.outer(np.arange(10), (points - points[0]) / np.ptp(points)))
        return rng.standard_normal((n, 10)) / (1 + np.arange(10)) @ waves

    levels = {"temperature": (15, 3), "rain": (8, 1.5), "humidity": (65, 6), "wind": (12, 2), "light": (400, 50)}
    weather = {name: curves(days) for name in levels}
    scalars = {"fertiliser": rng.uniform(0, 2, n), "altitude": rng.uniform(100, 900, n)}
    s, t = days[:, None] / 60, weeks / 20
    surfaces = {"temperature": 6 * np.exp(-((s - t) ** 2) / 0.1), "rain": 5 * np.cos(np.pi * s) * t}
    growth = 10 + 30 * t + 3 * np.outer(scalars["fertiliser"], t) + 0.5 * curves(weeks)
    growth += sum(np.trapezoid(weather[name][:, :, None] * b, s[:, 0], axis=1) for name, b in surfaces.items())

    ids = [f"plot{number + 1:03}" for number in range(n)]
    tables = {name: responses(ids, mean + sd * weather[name], days, name) for name, (mean, sd) in levels.items()}
    tables |= {"site": pd.DataFrame({"id": ids, **scalars}), "growth": responses(ids, growth, weeks, "growth")}
    files = {folder / "train" / f"{name}.csv": table[:N_TRAIN] for name, table in tables.items()}
    files |= {folder / "new" / f"{name}.csv": table[N_TRAIN:] for name, table in tables.items() if name != "growth"}
    write_tables(files)
    click.echo(f"Wrote simulated data to {folder}. Growth depends on temperature, rain and fertiliser alone.")


def write_tables(files: dict[Path, pd.DataFrame]) -> None:
    if existing := [path for path in files if path.exists()]:
        raise ValueError(f"{existing[0]} exists. Choose another folder.")
    for path, table in files.items():
        write_csv(path, table.round(3))
