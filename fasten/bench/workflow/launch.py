"""Start Snakemake on the project's Snakefile."""

import itertools
import tempfile
from collections.abc import Sequence
from pathlib import Path

from fasten.bench.model.places import SHIPPED

SNAKEFILE = ["--snakefile", str(SHIPPED / "Snakefile")]
PROFILES = SHIPPED / "workflow" / "profiles"


def with_built_in_profiles(arguments: Sequence[str]) -> list[str]:
    """`--profile slurm` is the built-in profile, unless the user has a folder of that name."""
    given = [part for word in arguments for part in (word.split("=", 1) if word.startswith("--profile=") else [word])]
    for index, (flag, value) in enumerate(itertools.pairwise(list(given)), start=1):
        if flag == "--profile" and not Path(value).exists() and (PROFILES / value).is_dir():
            given[index] = str(PROFILES / value)
    return given


def check_writable(folder: Path) -> None:
    """Snakemake keeps its own state in the folder where it runs, and ends in a traceback if it cannot."""
    try:
        with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
            file.write(bytes(100_000))
    except OSError as error:
        raise ValueError(f"Cannot write in {folder}: {error.strerror}. Run the study in another folder.") from None
