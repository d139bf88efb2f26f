"""Find, weigh and end the processes that descend from this one."""

import contextlib
import ctypes
import os
import signal
import sys
import time

import psutil

PR_SET_PDEATHSIG, PR_SET_CHILD_SUBREAPER = 1, 36
LOOK_SECONDS = 0.02
# Weighing helpers is slow. It is done so often, but takes at most this share of the time.
SEARCH_SECONDS, SEARCH_SHARE = 0.125, 0.03
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
_strangers: dict[int, int] = {}  # Processes that do not descend from this one, with the inodes of their /proc folders.


class MemoryGauge:
    """The memory of a process with its helpers. It may be asked at any rate, and looks only as often as is cheap."""

    def __init__(self, process: psutil.Process) -> None:
        self._process, now = process, time.monotonic()
        self._next_look, self._next_search = now + LOOK_SECONDS, now + SEARCH_SECONDS

    def megabytes(self) -> float:
        """Zero between two looks."""
        if (now := time.monotonic()) < self._next_look:
            return 0.0
        self._next_look = now + LOOK_SECONDS
        try:
            size = self._process.memory_info().rss
            if now >= self._next_search:
                started = time.process_time()
                size = max(size, self._with_helpers())
                self._next_search = now + max(SEARCH_SECONDS, (time.process_time() - started) / SEARCH_SHARE)
        except psutil.Error:
            return 0.0
        return size / 1e6

    def _with_helpers(self) -> int:
        """Forked helpers share pages with their parent and with each other, and those must count once.

        Two sums fall short of that in different ways, so the larger is taken: the parent and what each helper has to
        itself, or every process's proportional share.
        """
        sizes = []
        for helper in _below(self._process.pid):
            with contextlib.suppress(psutil.Error):
                sizes.append(helper.memory_full_info())
        if not sizes:
            return 0
        own = self._process.memory_full_info()
        return max(own.rss + sum(size.uss for size in sizes), sum(getattr(size, "pss", 0) for size in [own, *sizes]))


def children(recursive: bool = False) -> set[psutil.Process]:
    """Of this process. The kernel is first asked if there are any, which is quicker than listing them."""
    if hasattr(os, "waitid"):
        try:
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        except ChildProcessError:
            return set()
    return _below(os.getpid(), recursive)


def family(process: psutil.Process) -> set[psutil.Process]:
    """One of this process's descendants, with its own."""
    return {process, *_below(process.pid)} if process.is_running() else set()


def _below(pid: int, recursive: bool = True) -> set[psutil.Process]:
    parents, found, generation = _parents(), set(), {pid}
    while generation := {child for child, parent in parents.items() if parent in generation}:
        for child in generation:
            del parents[child]
            with contextlib.suppress(psutil.Error):
                found.add(psutil.Process(child))
        if not recursive:
            break
    return found


def _parents() -> dict[int, int]:
    """The parent of each process that may descend from this one.

    A machine may run thousands of others. Those never become descendants, so on Linux each is read only once.
    """
    if sys.platform != "linux":
        return {process.pid: process.info["ppid"] for process in psutil.process_iter(["ppid"])}
    with os.scandir("/proc") as entries:
        inodes = {int(entry.name): entry.inode() for entry in entries if entry.name.isdigit()}
    for pid, _ in _strangers.items() - inodes.items():  # Its number may be given to a new process.
        del _strangers[pid]
    parents = {}
    for pid in sorted(inodes.keys() - _strangers.keys() - {os.getpid()}):
        with contextlib.suppress(OSError, IndexError), open(f"/proc/{pid}/stat", "rb", buffering=0) as file:
            parent = int(file.read().rpartition(b")")[2].split(None, 2)[1])
            if parent == 0 or parent in _strangers:
                _strangers[pid] = inodes[pid]
            else:
                parents[pid] = parent
    return parents


def kill(processes: set[psutil.Process], reap: bool = True) -> bool:
    """Kill them, reap those that are our children, and say whether there was anything to kill."""
    killed = []
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()
            killed.append(process)
    for process in killed if reap else ():
        with contextlib.suppress(ChildProcessError):
            os.waitpid(process.pid, 0)
    return bool(killed)


def adopt_orphans(adopt: bool) -> None:
    """Have orphans, daemons too, come to this process and not to init. Only Linux can."""
    if _prctl:
        _prctl(PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(adopt), 0, 0, 0)


def die_with_parent() -> None:
    if _prctl:
        _prctl(PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL), 0, 0, 0)


def become_guarded() -> None:
    """Die with the parent, adopt orphans, and take no input."""
    die_with_parent()
    adopt_orphans(True)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # Ctrl-C is for the job, and is no failed fit. R and others set handlers of their own, but leave the mask.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"The process exited with code {code} and no result"
    return f"The process was killed by signal {-code}: {signal.strsignal(-code)}"
