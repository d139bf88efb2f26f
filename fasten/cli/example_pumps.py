"""Simulated files for the example of classes, counts and survival times: pumps, of whose sensors three tell wear."""

from pathlib import Path

import click
import numpy as np
import pandas as pd

from fasten.cli.example_data import write_tables
from fasten.io.result_tables import responses

N_TRAIN, N_NEW = 300, 10
# The mean and the scale of each sensor's readings.
SENSORS = {
    "current": (30, 2),
    "flow": (120, 8),
    "humidity": (55, 5),
    "noise": (70, 3),
    "oil_level": (80, 4),
    "pressure": (6, 0.5),
    "speed": (1450, 20),
    "temperature": (60, 4),
    "vibration": (5, 0.7),
    "voltage": (400, 5),
}


def write_pumps(folder: Path) -> None:
    rng, n, hours = np.random.default_rng(0), N_TRAIN + N_NEW, np.arange(25.0)
    s = hours / 24
    waves = np.cos(np.pi * np.outer(np.arange(10), s)) / (1 + np.arange(10))[:, None] ** 0.75
    curves = {name: rng.standard_normal((n, 10)) @ waves for name in SENSORS}
    effects = {
        "vibration": 4 * np.exp(-(((s - 0.25) / 0.2) ** 2)),
        "temperature": 3 * s**2,
        "pressure": -3.5 * np.cos(np.pi * s),
    }
    wear = sum(np.trapezoid(curves[name] * effect, s, axis=1) for name, effect in effects.items())

    years, size = rng.uniform(1, 5, n), rng.choice([1.0, 3.0], n)
    life, watched = 40 * rng.exponential(np.exp(-0.5 * wear)) ** (2 / 3), rng.uniform(24, 72, n)
    outcomes = {
        "condition": {"condition": np.where(wear + rng.logistic(size=n) > 1, "worn", "sound")},
        "stops": {"stops": rng.poisson(years * np.exp(0.4 * wear) * rng.gamma(5, 1 / 5, n)), "years": years},
        "life": {"months": np.ceil(np.minimum(life, watched)).astype(int), "failed": 1 * (life < watched)},
        "survey": {"stands_for": (10 * size).astype(int)},
    }
    ids = [f"pump{number + 1:03}" for number in range(n)]
    files = {folder / f"{name}.csv": pd.DataFrame({"id": ids, **own})[:N_TRAIN] for name, own in outcomes.items()}
    for name, (mean, scale) in SENSORS.items():
        table = responses(ids, mean + scale * curves[name], hours, name)
        files |= {folder / "sensors" / f"{name}.csv": table[:N_TRAIN], folder / "new" / f"{name}.csv": table[N_TRAIN:]}
    write_tables(files)
    click.echo(f"Wrote simulated data to {folder}. Wear shows in vibration, temperature and pressure alone.")
