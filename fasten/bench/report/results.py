"""A finished study, as notebooks and figures see it."""

import contextlib
import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from fasten.bench.model.catalogue import ScenarioNote, one_scenario
from fasten.bench.model.contract import Answer
from fasten.bench.model.dataset import Dataset, checked_dataset
from fasten.bench.model.fingerprint import fingerprint, same_data, summary_of
from fasten.bench.model.names import suggestion
from fasten.bench.model.places import named_file
from fasten.bench.model.sources import DataFiles
from fasten.bench.plugins.designs import find_design, make_data
from fasten.bench.report.comparison import Comparison
from fasten.bench.report.findings import ranking_text
from fasten.bench.report.ranking import rank, ranking_table
from fasten.bench.report.tables import contrast_table, feature_names, replicate_table, selection_table, summarise
from fasten.bench.store.answers import is_kept, read_answer
from fasten.bench.store.manifest import NAME, is_unfinished, read_manifest
from fasten.bench.store.result import FitResult, read_result
from fasten.bench.store.runs import read_runs

Wanted = str | dict[str, Any] | None


@dataclass(frozen=True, repr=False, eq=False)
class Results(Comparison):
    """The tables of a study, with its data sets and kept answers. `load_results` and `run_study` return one.

    Printing it shows the ranked table.

    Attributes
    ----------
    runs : DataFrame
        A row for each requested fit, as in `runs.csv`.
    summary, contrasts, ranking, replicates, selections : DataFrame
        As in the CSV files of those names.
    folder : Path
        Where the results lie.

    Examples
    --------
    >>> from fasten.bench import load_results
    >>> results = load_results("results/tiny")
    >>> results.paired("false_negatives").columns.tolist()
    ['fasten', 'screening']
    """

    folder: Path = Path()

    def __repr__(self) -> str:
        return ranking_text(self, rank(self)).rstrip("\n")

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summarise(self)

    @cached_property
    def contrasts(self) -> pd.DataFrame:
        return self.contrasts_from(self.reference)

    @cached_property
    def ranking(self) -> pd.DataFrame:
        return ranking_table(rank(self))

    @cached_property
    def replicates(self) -> pd.DataFrame:
        return replicate_table(self)

    @cached_property
    def selections(self) -> pd.DataFrame:
        return selection_table((result for _, result in self._stored.values()), self.scenarios)

    def feature_names(self, scenario: Wanted = None, replicate: int = 1) -> list[str]:
        """What tables and figures call the features of a data set.

        Parameters
        ----------
        scenario : str or dict, optional
            As for `dataset`.
        replicate : int, default 1
            Counted from 1.

        Returns
        -------
        list of str
            The design's `feature_names`. Without those, numbers from 0 for a design in Python and from 1 for one in R.

        Examples
        --------
        >>> from fasten.bench import load_results
        >>> load_results("results/tiny").feature_names({"snr": 10})[:3]
        ['0', '1', '2']
        """
        name = self._rows_of(scenario, replicate)["scenario"].iloc[0]
        kept = (result.data for key, (_, result) in self._stored.items() if key[1:] == (name, replicate))
        data = next(filter(None, kept), None) or summary_of(self.dataset(name, replicate))
        return feature_names(data, self.scenarios[name])

    def contrasts_from(self, reference: str) -> pd.DataFrame:
        """Paired differences from another method than the study's reference.

        Parameters
        ----------
        reference : str
            A method's label.

        Returns
        -------
        DataFrame
            With the columns of `contrasts.csv`.

        Examples
        --------
        >>> from fasten.bench import load_results
        >>> load_results("results/tiny").contrasts_from("screening")["method"].unique().tolist()
        ['fasten']
        """
        return contrast_table(self, self._known_method(reference))

    def dataset(self, scenario: Wanted = None, replicate: int = 1) -> Dataset:
        """Make a data set again, exactly as the methods got it.

        Parameters
        ----------
        scenario : str or dict, optional
            Its name in `runs`, or enough of its keys to tell it from the others, such as `{"snr": 10}`.
        replicate : int, default 1
            Counted from 1.

        Returns
        -------
        Dataset
            With the truth, if it is known.

        Raises
        ------
        ValueError
            If the design or the files have changed, so that the data are no longer those of the fits.

        Examples
        --------
        >>> from fasten.bench import load_results
        >>> load_results("results/tiny").dataset({"snr": 10}, replicate=2).X.shape
        (60, 8, 100)
        """
        rows = self._rows_of(scenario, replicate)
        note = self.scenarios[rows["scenario"].iloc[0]]
        data = make_again(note, int(replicate), int(rows["seed"].iloc[0]), self.folder / self.manifest.root)
        seen = rows.loc[rows["fingerprint"] != "", "fingerprint"]
        if len(seen) and not same_data(seen.iloc[0], fingerprint(data)):
            raise ValueError(f"The data of {note.name} are no longer those of the fits: its design or files changed.")
        return data

    def answer(self, method: str, scenario: Wanted = None, replicate: int = 1) -> Answer:
        """What a method gave for one data set.

        Parameters
        ----------
        method : str
            Its label.
        scenario : str or dict, optional
            As for `dataset`.
        replicate : int, default 1
            Counted from 1.

        Returns
        -------
        Answer
            With `selected`, and where the method gave them `coef`, `predictions`, `scores` and the bands.

        Raises
        ------
        ValueError
            If the fit did not finish, or its answer was not kept. `row` still has the selection.

        Examples
        --------
        >>> from fasten.bench import load_results
        >>> results = load_results("results/tiny")
        >>> answer, data = results.answer("fasten", {"snr": 10}), results.dataset({"snr": 10})
        >>> answer.predictions.shape == data.Y_test.shape
        True
        """
        file, result = self._find(method, scenario, replicate)
        if result.status != "ok":
            raise ValueError(f"{method} has no answer for {result.scenario}, replicate {replicate}: {result.reason}")
        if not is_kept(file, result):
            why = "it is a recorded result" if result.recorded else "see `answers_mb`"
            raise ValueError(
                f"The answer of {method} for {result.scenario}, replicate {replicate} was not kept: {why}."
            )
        return read_answer(file, result)

    def row(self, method: str, scenario: Wanted = None, replicate: int = 1) -> FitResult:
        """The stored result of one fit.

        Parameters
        ----------
        method : str
            Its label.
        scenario : str or dict, optional
            As for `dataset`.
        replicate : int, default 1
            Counted from 1.

        Returns
        -------
        FitResult
            Beside the columns of `runs` it has `selected`, even where the rest of the answer was not kept.

        Examples
        --------
        >>> from fasten.bench import load_results
        >>> load_results("results/tiny").row("fasten", {"snr": 10}).status
        'ok'
        """
        return self._find(method, scenario, replicate)[1]

    def has_answer(self, method: str, scenario: Wanted = None, replicate: int = 1) -> bool:
        """Whether `answer` would return one."""
        file, result = self._find(method, scenario, replicate)
        return result.status == "ok" and is_kept(file, result)

    def _known_method(self, method: str) -> str:
        if method not in self.methods:
            hint = suggestion(method, self.methods) or f" It has: {', '.join(self.methods)}."
            raise ValueError(f"The study has no method {method!r}.{hint}")
        return method

    def _rows_of(self, scenario: Wanted, replicate: int) -> pd.DataFrame:
        name = one_scenario(list(self.scenarios.values()), scenario).name
        rows = self.runs[self.runs["scenario"] == name]
        if replicate not in set(rows["replicate"]):
            span = f"{rows['replicate'].min()} to {rows['replicate'].max()}"
            raise ValueError(f"{name} has no replicate {replicate!r}, but {span}.")
        return rows[rows["replicate"] == replicate]

    def _find(self, method: str, scenario: Wanted, replicate: int) -> tuple[Path, FitResult]:
        key = self._known_method(method), self._rows_of(scenario, replicate)["scenario"].iloc[0], replicate
        if key not in self._stored:
            raise ValueError(f"{self.folder} has no result file of {method} for {key[1]}, replicate {replicate}.")
        return self._stored[key]

    @cached_property
    def _stored(self) -> dict[tuple[str, str, int], tuple[Path, FitResult]]:
        found = {file: read_result(file) for name in self.manifest.rows if (file := self.folder / name).is_file()}
        return {(result.method, result.scenario, result.replicate): (file, result) for file, result in found.items()}


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open the results of a study, of this or an earlier version.

    Parameters
    ----------
    folder : str or path
        The study's own, such as "results/paper".

    Returns
    -------
    Results
        Its tables, data sets and kept answers.

    Raises
    ------
    ValueError
        If the folder has no results, or its last run did not finish.

    Examples
    --------
    >>> from fasten.bench import load_results
    >>> results = load_results("results/tiny")
    >>> results.contrasts.columns[:8].tolist()
    ['scenario', 'metric', 'method', 'reference', 'difference', 'lower', 'upper', 'n_pairs']
    """
    place = Path(folder).expanduser().absolute()
    if is_unfinished(place):
        raise ValueError(f"The last run in {folder} did not finish. Run the study again: its finished fits are kept.")
    if not any((place / name).is_file() for name in ("tables/runs.csv", "runs.csv")):
        inside = sorted(str(Path(folder) / file.parent.name) for file in place.glob(f"*/{NAME}"))
        raise ValueError(f"{folder} has no results of a study." + (f" Try {', '.join(inside)}." if inside else ""))
    if not (place / NAME).is_file():
        return Results(read_runs(place), folder=place)
    return Results(read_runs(place), read_manifest(place), place)


def make_again(note: ScenarioNote, replicate: int, seed: int, root: Path) -> Dataset:
    """The user's files are looked for in `root`, where the study ran, and then in the current folder."""
    places = [place for place in (root, Path.cwd()) if place.is_dir()]
    complete = [place for place in places if all((place / named_file(name)).exists() for name in note.files)]
    if not complete:
        missing = next(name for name in note.files if not named_file(name).exists())
        raise ValueError(f"The data of {note.name} need {missing}. Work in the folder where the study ran.")
    with contextlib.chdir(complete[0]):
        if note.design:
            scenario = find_design(note.design).scenario(note.parameters, note.share_draws, note.fixed_truth)
            return make_data(scenario, replicate, seed)
        if not note.data_files:
            raise ValueError(f"These results do not say which files {note.name} came from. Run the study again.")
        from fasten.bench.plugins.user_data import split_files  # Its readers are slow to import.

        files = tuple(named_file(name).absolute() for name in note.data_files["files"])
        return checked_dataset(split_files(replace(DataFiles(**note.data_files), files=files), replicate, seed))
