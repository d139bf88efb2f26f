"""What `fit` and `stability` write when the features are voxels."""

from pathlib import Path

import pandas as pd

from fasten.brain_plot import plot_brain
from fasten.cli.printing import measure_of
from fasten.cli.training import Training
from fasten.estimators.base import FunctionalModel
from fasten.estimators.plus_model import PlusModel
from fasten.io.neuro.nifti import Space, voxel_table, write_map
from fasten.io.result_tables import evidence
from fasten.plot_style import save
from fasten.runtime.escape import write_csv

STABLE = 0.3  # The paper draws the voxels that 30 of 100 samples select.
LIKELY = 0.01  # The table has the voxels with at least this probability.
SHARED_FILES = ("voxels.csv", "brain.png")


def fit_files(model: FunctionalModel, has_regions: bool) -> list[str]:
    maps = ["selected", *["inclusion"] * isinstance(model, PlusModel), *["regions"] * has_regions]
    return [*(f"{name}.nii.gz" for name in maps), *SHARED_FILES]


def write_fit(out: Path, model: FunctionalModel, data: Training, space: Space) -> None:
    results = pd.DataFrame({"selected": model.get_support(), "relative_sd": model.feature_importances_}, data.X.names)
    if isinstance(model, PlusModel):
        results["inclusion"] = evidence(model)["inclusion"].to_numpy()
        if data.regions:
            members = pd.Series(data.regions.of(data.unscreened))
            shares = members.map(model.region_inclusion_).fillna(0).to_frame("inclusion")
            write_map(out / "regions.nii.gz", voxel_table(shares, space), "inclusion", space)
    table = voxel_table(results, space)
    for column in table.columns.intersection(["selected", "inclusion"]):
        write_map(out / f"{column}.nii.gz", table, column, space)
    listed = table[table["selected"] | (table.get("inclusion", 0) >= LIKELY)]
    if data.regions:
        listed = listed.assign(region=listed["feature"].map(data.regions.by_variable))
    write_csv(out / "voxels.csv", listed.sort_values(list(results.columns), ascending=False, kind="stable"))
    title = f"The {table['selected'].sum()} selected voxels, by the sd of their term {measure_of(model)}"
    _draw(out, table[table["selected"]], "relative_sd", title, data)


def write_stability(out: Path, frequencies: pd.Series, data: Training, space: Space) -> None:
    table = voxel_table(frequencies[frequencies > 0].to_frame("frequency"), space)
    write_map(out / "frequency.nii.gz", table, "frequency", space)
    write_csv(out / "voxels.csv", table)
    stable = table[table["frequency"] >= STABLE]
    _draw(out, stable, "frequency", f"The {len(stable)} voxels that at least {STABLE:.0%} of the samples select", data)


def _draw(out: Path, voxels: pd.DataFrame, column: str, title: str, data: Training) -> None:
    assert data.r2 is not None
    if voxels["x"].hasnans:
        voxels, title = voxels[:0], "The images give no coordinates, so no voxel is drawn"
    save(plot_brain(voxels, column, title, data.response, data.Y, data.r2, data.threshold), out / "brain.png")
