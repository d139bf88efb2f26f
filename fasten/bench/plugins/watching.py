"""Log the files and packages that this process loads, however it loads them.

Python's audit hooks report every file that is opened, and watch.R reports R's. Each becomes a line of a log at once,
so that it survives a crash, and forked and spawned helpers add theirs. Nothing is hashed here, since the fit is being
timed. A line is `[kind, name, state]`, where `state` is the file's size and times when it was loaded:

declared      the study or the method names a file
read          a file was read, or looked for
listed        a folder was listed
write         a file was written
named         a file was named on a command line, or opened for an unknown purpose
module        code asked for a package; the names of R packages start with "R:"
library       an installed library asked for a package

Only the standard library may be imported here: see child_site/sitecustomize.py.
"""

from __future__ import annotations

import contextlib
import functools
import importlib.machinery
import importlib.util
import json
import marshal
import os
import pathlib
import re
import sys
from collections.abc import Callable, Sequence
from types import CodeType
from typing import Any

LOG_VARIABLE = "FASTEN_BENCH_WATCH"
R_VARIABLE = "R_TESTS"  # See child_site/profile.R.
HERE = os.path.dirname(os.path.abspath(__file__))
PACKAGE = os.path.dirname(os.path.dirname(HERE)) + os.sep
STANDARD_LIBRARY = os.path.dirname(os.__file__) + os.sep
C_SUFFIXES = (".c", ".cc", ".cpp", ".cxx", ".h", ".hpp")
PYCACHE = f"{os.sep}__pycache__{os.sep}"
NUMBA_SUFFIXES = (".nbi", ".nbc")  # Of its cache: an index, and compiled code.
EXECUTABLE_MAP = re.compile(rb" r.xp [^/\n]*(/.*)")
INCLUDE = re.compile(rb'^\s*#\s*include\s*"([^"]+)"', re.MULTILINE)

_log: str | None = None
_descriptor: int | None = None  # Opened at the first line, since most logs stay empty.
_mapped_size: list[bytes] = []  # Of all compiled libraries, when they were last listed.
_seen: set[tuple[str, str]] = set()  # Each log with its lines.
_hooked = False


def start(log: str) -> None:
    """From now on, append to the file `log`. New Python and R processes do so too."""
    global _log, _hooked
    stop()
    _log = log
    os.environ[LOG_VARIABLE] = log
    if not _hooked:
        _hooked = True
        paths = [os.path.join(HERE, "child_site"), os.environ.get("PYTHONPATH", "")]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        os.environ[R_VARIABLE] = os.path.join(HERE, "child_site", "profile.R")
        sys.addaudithook(_on_event)
        sys.meta_path.insert(0, _ImportWatcher())
        _ignore_local_bytecode()
        for owner, name in (
            (os.path, "exists"),
            (os.path, "isfile"),
            (pathlib.Path, "exists"),
            (pathlib.Path, "is_file"),
        ):
            setattr(owner, name, _noting(getattr(owner, name)))


def stop() -> None:
    global _log, _descriptor
    if _descriptor is not None:
        os.close(_descriptor)
    _log = _descriptor = None
    os.environ.pop(LOG_VARIABLE, None)


def current_log() -> pathlib.Path:
    assert _log is not None
    return pathlib.Path(_log)


def note(kind: str, name: Any) -> None:
    global _descriptor
    if _log is None or name is _log or not isinstance(name, (str, bytes, os.PathLike)):
        return
    name, state = os.fsdecode(name), None
    if kind not in ("module", "library"):
        name = os.path.abspath(name)
        if kind != "declared" and _is_no_input(name):
            return
        state = file_state(name)
    line = json.dumps([kind, name, None if kind == "write" else state]) + "\n"
    if (_log, line) in _seen or (kind == "named" and state is None):
        return
    _seen.add((_log, line))
    if _descriptor is None:
        _descriptor = os.open(_log, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
    os.write(_descriptor, line.encode())
    for header in included_files(name) if kind != "write" else ():
        note("named", header)


def note_loaded_modules() -> None:
    """What was imported before the watch began. A method that imports it again opens no file."""
    for module in list(sys.modules.values()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if not (isinstance(file, str) and is_installed(file)):  # Nearly all are, and `note` is slow to find that.
            note("read", file)


def note_mapped_files() -> None:
    """Compiled libraries that C code loaded by itself. Only Linux lists them."""
    global _mapped_size
    with contextlib.suppress(OSError):
        size = re.findall(rb"VmLib:.*", pathlib.Path("/proc/self/status").read_bytes())
        if size and size == _mapped_size:  # Reading the whole list takes milliseconds.
            return
        _mapped_size = size
        for name in set(EXECUTABLE_MAP.findall(pathlib.Path("/proc/self/maps").read_bytes())):
            note("read", name.removesuffix(b" (deleted)"))


def file_state(name: str) -> list[int] | None:
    """None if there is no such file."""
    try:
        status = os.stat(name)
    except (OSError, ValueError):
        return None
    return [status.st_size, status.st_mtime_ns, status.st_ino]


def is_installed(name: str) -> bool:
    """Whether a file belongs to Python or to an installed package other than this one."""
    if name.startswith(PACKAGE):
        return False
    return name.startswith(STANDARD_LIBRARY) or not {"site-packages", "dist-packages"}.isdisjoint(name.split(os.sep))


def _is_no_input(name: str) -> bool:
    """Packages count by their versions, and caches and the table of processes not at all."""
    return name.startswith("/proc/") or PYCACHE in name or name.endswith(NUMBA_SUFFIXES) or is_installed(name)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open":
        _refuse_numba_cache(arguments[0])
        writes = arguments[2] & (os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
        note("write" if writes else "named" if arguments[2] & os.O_RDWR else "read", arguments[0])
    elif event in ("os.listdir", "os.scandir"):
        if _is_asked_by_local_code():
            note("listed", arguments[0] or ".")
    elif event == "os.rename":
        note("write", arguments[1])
    elif event == "import":
        note("read", arguments[1])  # The file of a compiled extension; else None.
    elif event in ("ctypes.dlopen", "sqlite3.connect"):
        note("named", arguments[0])
    elif event in ("subprocess.Popen", "os.exec", "os.posix_spawn"):
        _note_command(arguments[1], arguments[2] if event == "subprocess.Popen" else None)
    elif event == "os.system":
        _note_command([arguments[0]], None)


def _noting(test: Callable[..., bool]) -> Callable[..., bool]:
    """Python has no audit event for asking whether a file is there."""

    @functools.wraps(test)
    def noted(path: Any, *more: Any, **options: Any) -> bool:
        if not sys._getframe(1).f_code.co_filename.startswith(PACKAGE):
            note("read", path)
        return test(path, *more, **options)

    return noted


def _is_asked_by_local_code() -> bool:
    """Directly, or through the standard library. Imports and libraries list folders for ends of their own."""
    frame: Any = sys._getframe(2)
    while frame:
        file = frame.f_code.co_filename
        if "importlib" in file or "site-packages" in file or not file.startswith((STANDARD_LIBRARY, "<frozen")):
            return "importlib" not in file and not is_installed(file) and not file.startswith(PACKAGE)
        frame = frame.f_back
    return False


def _refuse_numba_cache(name: Any) -> None:
    """numba's cache outlives a change to a function or constant from another file, so local code is compiled anew.

    The cache may lie anywhere, so the function that it is for is looked up among the callers. Our own kernels are
    safe: see runtime/jit.py.
    """
    if _log is None or not isinstance(name, str) or not name.endswith(NUMBA_SUFFIXES[0]):
        return
    frame, function = sys._getframe(2), None
    while frame.f_back and function is None:
        if frame.f_globals.get("__name__") == "numba.core.caching":
            function = getattr(frame.f_locals.get("self"), "_py_func", None)
        frame = frame.f_back
    source = function.__code__.co_filename if function else name
    if not is_installed(source) and not source.startswith(PACKAGE):
        raise FileNotFoundError(name)


def _note_command(command: Any, folder: Any) -> None:
    """Any word of a command line may be a script, a program or its input, here or in a folder that `cd` leads to."""
    for argument in command if isinstance(command, (list, tuple)) else [command]:
        if isinstance(argument, (str, bytes, os.PathLike)):
            text = os.fsdecode(argument)
            for place in ["", *re.findall(r"""\bcd\s+["']?([^\s"';&|]+)""", text)]:
                for word in {text, *re.split(r"""[\s"'<>|;&=()]+""", text)} - {""}:
                    note("named", os.path.join(os.fsdecode(folder or ""), place, word))


def included_files(source: str) -> list[str]:
    """A compiler reads headers unseen. Rcpp also compiles the .cpp file that lies beside a header."""
    if not source.endswith(C_SUFFIXES) or not os.path.isfile(source):
        return []
    with open(source, "rb") as file:
        headers = [os.path.join(os.path.dirname(source), os.fsdecode(name)) for name in INCLUDE.findall(file.read())]
    return headers + [os.path.splitext(header)[0] + ".cpp" for header in headers]


class _ImportWatcher:
    """Sees each import, and leaves the finding to others."""

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: Any = None) -> None:
        package = name.partition(".")[0]
        if _log is None or package in getattr(sys, "stdlib_module_names", ()):
            return
        frame: Any = sys._getframe(1)
        while frame.f_back and "importlib" in frame.f_code.co_filename:
            frame = frame.f_back
        if is_installed(frame.f_code.co_filename) or frame.f_code.co_filename.startswith(PACKAGE):
            note("library", package)
            return
        note("module", package)
        if package != "fasten":  # A file that appears in one of these places would be imported next time.
            for folder in path or sys.path:
                stem = os.path.join(folder, name.rpartition(".")[2])
                note("read", stem + ".py")
                note("read", os.path.join(stem, "__init__.py"))


def _ignore_local_bytecode() -> None:
    """Cached bytecode misses an edit made within the same second, and would hide the source file from the log."""
    from_cache = importlib.machinery.SourceFileLoader.get_code

    def get_code(loader: Any, name: str) -> CodeType | None:
        if is_installed(loader.path):
            return from_cache(loader, name)
        if loader.path.startswith(PACKAGE) and not sys.pycache_prefix:
            return _code_by_content(loader)
        return loader.source_to_code(loader.get_data(loader.path), loader.path)

    importlib.machinery.SourceFileLoader.get_code = get_code  # type: ignore[assignment]


def _code_by_content(loader: Any) -> CodeType:
    """Every job imports much of this package, so its bytecode is kept, under a hash of the source and its place."""
    source = loader.get_data(loader.path)
    stamp = importlib.util.source_hash(os.fsencode(loader.path) + source)
    file = importlib.util.cache_from_source(loader.path, optimization=f"watched{sys.flags.optimize}")
    with contextlib.suppress(OSError, EOFError, ValueError):
        if (kept := loader.get_data(file)).startswith(stamp):
            return marshal.loads(kept[len(stamp) :])
    code = loader.source_to_code(source, loader.path)
    if not sys.dont_write_bytecode:
        loader.set_data(file, stamp + marshal.dumps(code))  # Whole or not at all, and never an error.
    return code
