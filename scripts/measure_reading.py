"""Time and memory of reading 100 MB tables, against pandas.read_csv: python scripts/measure_reading.py [MB]"""

import multiprocessing
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from fasten.bench.run.measure import measured
from fasten.io.dataset import Catalogue
from fasten.io.files import read_files
from fasten.io.reading import Reading

ROUNDS = 3


def wide(megabytes: float, width: int, prefix: str = "", digits: int = 4) -> pd.DataFrame:
    rng, rows = np.random.default_rng(0), int(megabytes * 1e6 / width / (digits + 3.4 if digits else 2))
    values = rng.normal(size=(rows, width)).round(digits) if digits else rng.integers(3, size=(rows, width))
    table = pd.DataFrame(values, columns=[f"{prefix}{k}" for k in range(width)])
    return pd.concat([pd.Series([f"s{row}" for row in range(rows)], name="id"), table], axis=1)


def long(megabytes: float) -> pd.DataFrame:
    table = wide(megabytes / 2.5, 100).melt("id", var_name="time")
    return table.assign(variable=np.where(table["time"].astype(int) < 50, "x", "y"))


def tidy(megabytes: float) -> pd.DataFrame:
    table = wide(megabytes / 2.1, 100).assign(id=lambda own: own.index + 1)
    return table.melt("id", var_name="time", value_name="x").sort_values("id", kind="stable")


TABLES = {
    "Wide, 100 points": lambda size: wide(size, 100),
    "Wide, 5,000 points": lambda size: wide(size, 5000),
    "Wide, 16 digits": lambda size: wide(size, 400, digits=16),
    "Scalars, 20 columns": lambda size: wide(size, 20, "gene"),
    "Scalars, 50,000 columns": lambda size: wide(size, 50_000, "gene"),
    "Genotypes, 20,000 columns": lambda size: wide(size, 20_000, "rs", 0),
    "Long": long,
    "Tidy, with numbers as ids": tidy,
}


def cost(path: Path, is_ours: bool) -> dict[str, float]:
    """Ours includes matching the rows and checking for gaps."""
    warnings.simplefilter("ignore")
    with measured() as result:
        if is_ours:
            catalogue = Catalogue(read_files([path], Reading()))
            catalogue.sample(catalogue.names)
        else:
            pd.read_csv(path)
    return result.columns()


def fresh_cost(path: Path, is_ours: bool) -> dict[str, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(cost, path, is_ours).result()


if __name__ == "__main__":
    print("| Table | MB | CPU seconds | Against pandas | Memory over size |\n|---|---|---|---|---|")
    for name, make in TABLES.items():
        with tempfile.TemporaryDirectory() as folder:
            make(float(sys.argv[1]) if sys.argv[1:] else 100).to_csv(path := Path(folder, "table.csv"), index=False)
            runs = [[fresh_cost(path, is_ours) for is_ours in (True, False)] for _ in range(ROUNDS)]
            ours, theirs = np.median([[one["cpu_seconds"] for one in pair] for pair in runs], axis=0)
            size, memory = path.stat().st_size / 1e6, max(pair[0]["extra_mb"] for pair in runs)
        print(f"| {name} | {size:.0f} | {ours:.1f} | {ours / theirs:.1f}× | {memory / size:.1f}× |", flush=True)
