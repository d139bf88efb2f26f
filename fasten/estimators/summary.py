"""The table of `summary`."""

import numpy as np
import pandas as pd

WORTH_A_ROW = 0.1  # The inclusion of a feature that is neither selected nor in a credible set.


def summary_table(
    contributions: dict[str, np.ndarray], names: np.ndarray, sets: list[np.ndarray], regions: np.ndarray | None
) -> pd.DataFrame:
    """The arrays have a value for each feature. One that is in several `sets` is shown with the smallest."""
    numbers = pd.array([None] * len(names), dtype="Int64")
    for k in sorted(range(len(sets)), key=lambda k: -len(sets[k])):
        numbers[sets[k]] = k + 1
    has_term, inclusion = np.isfinite(contributions["loss"]), contributions["inclusion"]
    table = pd.DataFrame(
        {
            "feature": names,
            **({} if regions is None else {"region": regions}),
            "selected": has_term | contributions["is_kept"],
            "kept": contributions["is_kept"],
            "inclusion": inclusion,
            "log10_bayes_factor": contributions["log_factor"] / np.log(10),
            "credible_set": numbers,
            "variance_share": np.where(has_term, contributions["share"], np.nan),
            "loss_without": contributions["loss"],
        }
    )
    least = inclusion[has_term & ~contributions["is_kept"]].min(initial=WORTH_A_ROW)
    shown = table[table["selected"] | table["credible_set"].notna() | (inclusion >= max(least, WORTH_A_ROW / 10))]
    return shown.sort_values(["inclusion", "variance_share"], ascending=False, kind="stable", ignore_index=True)
