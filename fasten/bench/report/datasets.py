"""Make a data set of a finished study again, from what its manifest says."""

import contextlib
from dataclasses import replace
from pathlib import Path

from fasten.bench.model.catalogue import ScenarioNote
from fasten.bench.model.dataset import Dataset, checked_dataset
from fasten.bench.model.places import named_file
from fasten.bench.model.sources import DataFiles
from fasten.bench.plugins.designs import find_design, make_data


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
