"""The checks of `fasten fit`."""

import warnings
from dataclasses import dataclass

import pandas as pd

from fasten.analysis.diagnosis import diagnose
from fasten.cli.training import Training
from fasten.estimators.base import FunctionalModel

NO_TESTS = ("duplicate rows", "common factor")  # They have no p-value, but always apply.
COLUMNS = ["check", "feature", "p_value", "is_flagged", "message"]


@dataclass(frozen=True)
class Checks:
    """The `table` of `diagnose`. It is empty if there was a `failure`."""

    table: pd.DataFrame
    failure: str = ""

    @classmethod
    def of(cls, model: FunctionalModel, data: Training) -> "Checks":
        """The model has been written by now, so a failure is no error. Its own fit has given the warnings."""
        try:
            with warnings.catch_warnings(action="ignore"):
                return cls(diagnose(model, data.X, data.observed, **data.per_row))
        except ValueError as error:
            return cls(pd.DataFrame(columns=COLUMNS), str(error))

    @property
    def verdicts(self) -> list[str]:
        return [
            "fault" if row.is_flagged else "passed" if row.check in NO_TESTS or pd.notna(row.p_value) else "not tested"
            for row in self.table.itertuples()
        ]

    def named(self, verdict: str) -> list[str]:
        """The checks with this verdict, each once."""
        pairs = zip(self.table["check"], self.verdicts, strict=True)
        return list(dict.fromkeys(check for check, own in pairs if own == verdict))
