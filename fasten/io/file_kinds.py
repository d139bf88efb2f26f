"""Tell what a file is by its first bytes, and unpack it."""

import bz2
import codecs
import gzip
import lzma
import shlex
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fasten.io import limits
from fasten.io.text import InputError, decoded

_PACKERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz")
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an Excel 97 workbook",
    b"PK\x03\x04": "a zip archive or an OpenDocument file",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB ": "a MATLAB file",
    b"CDF\x01": "a NetCDF file",
    b"CDF\x02": "a NetCDF file",
    b"X\n\x00\x00": "an R data file",
    b"RDX": "an R workspace",
    b"$FL": "an SPSS file",
    b"<stata_dta>": "a Stata file",
    b"HEADER RECORD*": "a SAS transport file",
    bytes(12) + b"\xc2\xea\x81\x60": "a SAS data set",
    b"ARROW1": "a Feather file",
    b"SQLite format": "an SQLite database",
    b"\x80\x04\x95": "a Python pickle",
    b"\x80\x05\x95": "a Python pickle",
    b"\x93NUMPY": "a NumPy array that is not named .npy",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}


def stem_of(path: Path) -> str:
    """The name without its suffixes: x for x.csv.gz."""
    return Path(path.stem).stem if path.suffix.lower() in _PACKED_SUFFIXES else path.stem


def check_fetched(path: Path) -> None:
    """Until a file is fetched, DataLad has in its place a link to nowhere, or a line that names its content."""
    if path.is_symlink() and not path.exists():
        if "annex" not in path.readlink().parts:
            raise InputError(f"{path} is a link to {path.readlink()}, which does not exist.")
    elif not (path.is_file() and path.stat().st_size < 1000 and path.read_bytes().startswith(b"/annex/objects/")):
        return
    raise InputError(f"{path} is a DataLad link that has not been fetched. Run: datalad get {shlex.quote(str(path))}")


def kind_of(path: Path) -> str:
    """One of "image", "arrays", "workbook", "parquet" and "text"."""
    if path.name.lower().endswith((".nii", ".nii.gz")):
        return "image"
    if path.suffix.lower() in (".npy", ".npz"):
        return "arrays"
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return "workbook"
    with path.open("rb") as file:
        return "parquet" if file.read(4) == b"PAR1" and path.suffix.lower() != ".csv" else "text"


def read_utf8(path: Path, encoding: str | None) -> bytes:
    """A text file's content, unpacked, in UTF-8 and with \\n for line ends."""
    limits.check_size(path, path.stat().st_size, limits.MAX_TEXT_MB)
    raw = _unpacked(path)
    if kind := _binary_kind(raw[:2000]):
        raise InputError(f"{path} is {kind}, which cannot be read. Save it as .csv, .xlsx, .parquet or .npy.")
    if not (encoding is None and raw.isascii() and b"\0" not in raw and not raw.endswith(b"\x1a")):
        raw = decoded(raw, path, encoding).encode()
    return raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in raw else raw


def _unpacked(path: Path) -> bytes:
    with path.open("rb") as file:
        start = file.read(6)
    opener = next((opener for mark, opener in _PACKERS.items() if start.startswith(mark)), None)
    if opener is None:
        return path.read_bytes()
    try:
        with opener(path) as file:
            parts, size = [], 0
            while part := file.read(2**24):
                parts.append(part)
                limits.check_size(path, size := size + len(part), limits.MAX_TEXT_MB)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path} is a damaged compressed file ({error}).") from None
    return b"".join(parts)


def _binary_kind(start: bytes) -> str | None:
    """A table's header can begin like one of the marks, so the bytes must also be more than plain text."""
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)):
        return None
    named = next((name for mark, name in _FOREIGN.items() if start.startswith(mark)), None)
    if named and (b"\0" in start or not start.isascii() or start.startswith(b"%PDF")):
        return named
    controls = sum(0 < byte < 9 or 13 < byte < 26 for byte in start)
    return "a binary file of an unknown kind" if controls > max(len(start) / 100, 1) else None
