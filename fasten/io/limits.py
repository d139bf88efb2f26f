"""Limits on users' files. They are checked before the work that they guard."""

from pathlib import Path

from fasten.io.text import InputError

MAX_TEXT_MB = 500
MAX_WORKBOOK_MB = 1000  # Unpacked.
MAX_ARCHIVE_MB = 16_000  # Unpacked .npz, model files too. A .npy file is memory-mapped, and has no limit.
MAX_POINTS = 10_000


def check_size(path: Path, n_bytes: int, limit_mb: int) -> None:
    if n_bytes > limit_mb * 1e6:
        raise InputError(
            f"{path} holds {n_bytes / 1e6:,.0f} MB, over the limit of {limit_mb:,} MB for its kind. "
            "Large data go into a .npy file, which is read in pieces."
        )
