"""All that one run of `fasten fit` has found."""

from dataclasses import dataclass

import pandas as pd

from fasten.analysis.bands import Bands
from fasten.cli.checking import Checks
from fasten.cli.inputs import Inputs
from fasten.cli.skill import HeldOut
from fasten.cli.training import Training
from fasten.estimators.base import FunctionalModel


@dataclass(frozen=True)
class Findings:
    """
    Attributes
    ----------
    shown, bands : the model on the points at which it is drawn, and its bands there.
    tables, pictures : those that were written, by their files' names without a suffix.
    fdr : the rate of the table "discoveries".
    skill : on the training rows.
    held_out, checks : None if the user left them out.
    messages : the warnings and notes, as they were printed.
    """

    inputs: Inputs
    data: Training
    model: FunctionalModel
    shown: FunctionalModel
    bands: Bands
    tables: dict[str, pd.DataFrame]
    pictures: list[str]
    fdr: float
    skill: float
    held_out: HeldOut | None
    checks: Checks | None
    messages: list[str]
