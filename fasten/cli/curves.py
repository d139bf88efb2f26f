"""The commands on users' own curves: their arguments and help. `fitting`, `predicting` and `resampling` do the work."""

from pathlib import Path
from typing import Any

import click

from fasten.cli.options import EXISTING, file_options, model_options, reading_options, reporting_problems

FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command()
@reading_options
@reporting_problems
def inspect(**options: Any) -> None:
    """Say how FILES are read: layout, ids, subjects, variables and grids.

    Each guess has an option that overrides it. VALUE holds for all files, and FILE=VALUE for one.

    \b
    Examples:
      fasten inspect data/*.csv
      fasten inspect visits.xlsx weather.csv --id visits=RID --layout weather=transposed --missing -999
    """
    from fasten.cli import inputs

    inputs.inspect(options)


@click.command()
@file_options
@model_options
@click.option(
    "--goal",
    type=click.Choice(["select", "predict"]),
    help="For --method plus: a sparse model, or one that may use every feature.  [default: select]",
)
@click.option(
    "--folds",
    type=click.IntRange(min=0),
    default=5,
    show_default=True,
    help="For the held-out R², deviance or concordance; 0 leaves it out.",
)
@click.option(
    "--fdr",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    metavar="Q",
    help="The false discovery rate of discoveries.csv and of the report (--method plus).  [default: 0.1]",
)
@click.option(
    "--checks/--no-checks", default=True, show_default=True, help="Test the model's assumptions. It takes one more fit."
)
@click.option("--full-surfaces", is_flag=True, help="Write every point of large surfaces to coefficients.csv.")
@click.option("-o", "--out", type=FOLDER, default="fit", show_default=True, help="The folder for the results.")
@reporting_problems
def fit(**options: Any) -> None:
    """Select features, estimate their surfaces, and write report.html.

    FILES hold the variables: wide, tidy, long or transposed tables, tables of scalars, a folder with a
    file for each subject, .npy, .npz, .rds, .mat, or a 4-D NIfTI image for each subject. `fasten inspect` says how
    they are read. Exits with 2 for bad input, and with 3 if the solver did not converge.

    \b
    Examples:
      fasten fit data/*.csv --response salinity --out fit
      fasten fit long.xlsx -y heart_rate --fill-gaps --keep age,sex --groups subject
      fasten fit sensors/*.csv condition.csv -y condition --family classes
      fasten fit sensors/*.csv stops.csv -y stops --family count --exposure years
      fasten fit sensors/*.csv life.csv -y months --family cox --event failed
      fasten fit daily/*.csv -y demand --row-time date
      fasten fit spectra.csv protein.csv -y protein --goal predict
      fasten fit sub-*_bold.nii.gz hrv.csv -y hrv --mask mask.nii.gz --smooth
      fasten fit sub-*_bold.nii.gz hrv.csv -y hrv --atlas atlas.nii.gz --atlas-names atlas.tsv
      fasten fit genes.csv outcome.csv -y outcome --regions pathways.csv --fdr 0.05
      fasten fit X.npy Y.npy -y Y --method paper --criterion cv
    """
    from fasten.cli import fitting

    fitting.fit(options)


@click.command()
@click.argument("model", type=EXISTING)
@file_options
@click.option(
    "-o", "--out", type=click.Path(dir_okay=False, path_type=Path), default="predictions.csv", show_default=True
)
@click.option("--interval", type=float, help="Also write bounds at this level, such as 0.95 (FAStENPlus).")
@click.option("--exposure", metavar="VARIABLE|NUMBER", help="Of the new rows.  [default: the variable of the fit]")
@click.option("--offset", metavar="VARIABLE|NUMBER", help="Of the new rows.  [default: the variable of the fit]")
@click.option(
    "--times", metavar="T1,T2,...", help="Of the survival curves.  [default: up to 100 of the fit's event times]"
)
@reporting_problems
def predict(**options: Any) -> None:
    """Predict from a saved MODEL. FILES need only hold the selected features.

    \b
    Examples:
      fasten predict fit/model.npz new/*.csv --out predictions.csv
      fasten predict fit/model.npz new/*.csv --interval 0.95
      fasten predict fit/model.npz new/*.csv --times 12,24,60
    """
    from fasten.cli import predicting

    predicting.predict(options)


@click.command()
@file_options
@model_options
@click.option("--samples", type=click.IntRange(min=1), default=100, show_default=True, help="How many to fit.")
@click.option(
    "--scheme",
    type=click.Choice(["subsample", "bootstrap"]),
    help="Halves of the subjects, or draws with replacement.  [default: subsample for plus, bootstrap for paper]",
)
@click.option("-j", "--jobs", type=click.IntRange(min=1), default=1, show_default=True, help="Fits at a time.")
@click.option("-o", "--out", type=FOLDER, default="stability", show_default=True, help="The folder for the results.")
@reporting_problems
def stability(**options: Any) -> None:
    """Count how often samples of the subjects select each feature.

    \b
    Examples:
      fasten stability data/*.csv -y salinity --samples 200 --jobs 4
      fasten stability cca.csv rcst.csv scalars.csv -y cca --use rcst,sex --groups subject --fill-gaps
    """
    from fasten.cli import resampling

    resampling.stability(options)


@click.command()
@click.argument("folder", type=FOLDER)
@click.option("--images", is_flag=True, help="Write brain images, a mask, an atlas and a response.")
@click.option("--pumps", is_flag=True, help="Write sensor curves with classes, counts and survival times to explain.")
@reporting_problems
def example(folder: Path, images: bool, pumps: bool) -> None:
    """Write simulated files to try the other commands on.

    \b
    Example:
      fasten example demo && fasten fit demo/train/*.csv -y growth
    """
    from fasten.cli.example_data import write_example
    from fasten.cli.example_images import CENTRES_MM, write_images
    from fasten.cli.example_pumps import write_pumps

    if images and pumps:
        raise ValueError("--images and --pumps are two examples. Choose one.")
    if pumps:
        write_pumps(folder)
    elif images:
        write_images(folder)
        click.echo(f"Wrote simulated images to {folder}. Regions about {CENTRES_MM.tolist()} mm drive hrv.csv.")
    else:
        write_example(folder)
