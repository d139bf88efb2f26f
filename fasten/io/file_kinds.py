"""Tell what a file is by its name, and unpack it. Its size is checked before the work that the limit guards."""

import shlex
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from xopen import xopen

from fasten.io.text import InputError, decoded

PACKED = (".gz", ".bz2", ".xz")
KINDS = {
    **dict.fromkeys((".csv", ".tsv", ".txt", ".dat", ".tab"), "text"),
    **dict.fromkeys((".xlsx", ".xlsm"), "workbook"),
    **dict.fromkeys((".parquet", ".parq", ".pq"), "parquet"),
    **dict.fromkeys((".npy", ".npz"), "arrays"),
    ".rds": "rds",
    ".mat": "mat",
    ".nii": "image",
}
MAX_TEXT_MB = 500
MAX_WORKBOOK_MB = 1000  # Unpacked.
MAX_ARCHIVE_MB = 16_000  # Unpacked .npz, model files too. A .npy file is memory-mapped, and has no limit.


def stem_of(path: Path) -> str:
    """The name without its suffixes: x for x.csv.gz."""
    return Path(path.stem).stem if path.suffix.lower() in PACKED else path.stem


def kind_of(path: Path) -> str:
    """One of `KINDS`, as for x.csv so for x.CSV.gz. A file of an unknown suffix is text."""
    return KINDS.get((Path(path.stem) if path.suffix.lower() in PACKED else path).suffix.lower(), "text")


def check_fetched(path: Path) -> None:
    """Until a file is fetched, DataLad has in its place a link to nowhere, or a line that names its content."""
    if path.is_symlink() and not path.exists():
        if "annex" not in path.readlink().parts:
            raise InputError(f"{path} is a link to {path.readlink()}, which does not exist.")
    elif not (path.is_file() and path.stat().st_size < 1000 and path.read_bytes().startswith(b"/annex/objects/")):
        return
    raise InputError(f"{path} is a DataLad link that has not been fetched. Run: datalad get {shlex.quote(str(path))}")


def read_utf8(path: Path, encoding: str | None) -> bytes:
    """A text file's content, unpacked, in UTF-8 and with \\n for line ends."""
    raw = decoded(unpacked(path, MAX_TEXT_MB), path, encoding).encode()
    return raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in raw else raw


def unpacked(path: Path, limit_mb: int) -> bytes:
    check_size(path, path.stat().st_size, limit_mb)
    parts, size = [], 0
    with reading_as(path, "file"), xopen(path, "rb", threads=0) as file:
        while part := file.read(2**20):
            parts.append(part)
            check_size(path, size := size + len(part), limit_mb)
    return b"".join(parts)


@contextmanager
def reading_as(path: Path, kind: str, verb: str = "is not") -> Iterator[None]:
    """Libraries raise errors of any class on a damaged file."""
    try:
        yield
    except (InputError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:
        raise InputError(f"{path} {verb} a readable {kind} ({error}).") from None


def check_size(path: Path, n_bytes: int, limit_mb: int) -> None:
    if n_bytes > limit_mb * 1e6:
        raise InputError(
            f"{path} holds {n_bytes / 1e6:,.0f} MB, over the limit of {limit_mb:,} MB for its kind. "
            "Large data go into a .npy file, which is read in pieces."
        )


def check_zipped_size(path: Path, limit_mb: int) -> None:
    with zipfile.ZipFile(path) as archive:
        check_size(path, sum(member.file_size for member in archive.infolist()), limit_mb)
