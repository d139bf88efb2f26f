"""What BIDS names say: whose a file is, of which recording, and where its sidecar lies."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from fasten.curves.labels import loose_key
from fasten.io.file_kinds import check_fetched, stem_of
from fasten.io.text import InputError, note, read_text, some

# The entities that tell a subject's recordings apart.
RECORDING = {"ses": "session", "task": "task", "run": "run", "acq": "acquisition", "dir": "encoding direction"}
LEVELS = 4  # Folders in which a sidecar may lie: the file's own, the session's, the subject's and the data set's.


def entities(path: Path) -> dict[str, str]:
    """{"sub": "01", "task": "rest"} for sub-01_task-rest_bold.nii.gz. Outside BIDS, people also write s01_Run2."""
    loose = re.findall(r"(?:^|[\W_])(run|ses)(?:sion)?[-_]?(\d+)", path.name.lower())
    return dict([*loose, *re.findall(r"(?:^|_)([a-z]+)-([^\W_]+)", path.name)])


def bids_subject(path: Path) -> str | None:
    return f"sub-{label}" if (label := entities(path).get("sub")) else None


def pattern_of(path: Path) -> Path:
    """The same for the files of one kind, of whichever subject, session and run."""
    return Path(re.sub(r"(^|_)(sub|ses|run)-[^\W_]+", r"\1\2-*", path.name))


def check_recordings(paths: Iterable[Path]) -> None:
    """Files are paired by subject, so the rest of their names must not say that they are of different recordings.

    If all subjects' files differ in the same way, as when rest is to explain a task, that is taken as meant.
    """
    named = {path: entities(path) for path in paths}
    for entity, word in RECORDING.items():
        labels = {path: f"{entity}-{loose_key(own[entity])}" for path, own in named.items() if entity in own}
        subjects: defaultdict[str, dict[Path, str]] = defaultdict(dict)
        for path in filter(bids_subject, labels):
            subjects[loose_key(named[path]["sub"])][path] = labels[path]
        paired = [files for files in subjects.values() if len(files) > 1]
        if mixed := [files for files in paired if len(set(files.values())) > 1]:
            first, second, *_ = {label: path for path, label in mixed[0].items()}.values()
            cause = f"{first} and {second} are of different {word}s"
            if len({frozenset(files.values()) for files in paired}) > 1:
                count = f"{len(mixed)} of {len(subjects)} subjects"
                raise InputError(f"{cause}, as are the files of {count}. Pass files of the same {word}.")
            note(f"{cause}. They were paired all the same, as were those of the other subjects.")
        elif len(different := sorted(set(labels.values()))) > 1:
            note(f"By their names, the files are of different {word}s: {some(different)}.")


def check_sampling(paths: Iterable[Path]) -> None:
    """Files without times are paired row by row, so their own sidecars should not put the rows at other times."""
    stated = {}
    for sidecar in filter(Path.is_file, (path.with_name(f"{stem_of(path)}.json") for path in paths)):
        with suppress(InputError):  # The table can be read without it.
            stated[sidecar.name] = _read_json(sidecar)
    for key in ("SamplingFrequency", "StartTime"):
        given = {loose_key(str(own[key])): f"{own[key]} in {name}" for name, own in stated.items() if key in own}
        if len(values := list(given.values())) > 1:
            note(f"The subjects' rows were taken to lie at the same times, but {key} is {some(values)}. Add times.")


def sidecar_value(path: Path, key: str) -> tuple[Any, Path] | None:
    """From the nearest JSON file that has the key, and whose name holds nothing that this file's lacks."""
    parts = stem_of(path).split("_")
    for folder in list(path.absolute().parents)[:LEVELS]:
        files = [file for file in folder.glob("*.json") if file.stem.split("_")[-1] == parts[-1]]
        for file in sorted(files, key=lambda file: -len(file.name)):
            if set(file.stem.split("_")) <= set(parts) and key in (content := _read_json(file)):
                return content[key], file
        if not bids_subject(path) or not any(part.startswith("sub-") for part in folder.parts[-3:]):
            break
    return None


def _read_json(path: Path) -> dict[str, Any]:
    check_fetched(path)
    text = read_text(path)
    try:
        return dict(json.loads(text))
    except (ValueError, TypeError) as error:
        raise InputError(f"The sidecar {path} is not a JSON object ({error}).") from None
