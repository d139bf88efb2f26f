"""Find, weigh and end the processes that descend from this one."""

import contextlib
import ctypes
import os
import sys

import psutil

PR_SET_PDEATHSIG, PR_SET_CHILD_SUBREAPER = 1, 36
ADOPTS_ORPHANS = sys.platform == "linux"  # Elsewhere, a process can be found only while its parent lives.


def descendants() -> set[psutil.Process]:
    """Listing them reads the whole process table, so the kernel is first asked whether there are any."""
    if hasattr(os, "waitid"):
        try:
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        except ChildProcessError:
            return set()
    return set(psutil.Process().children(recursive=True))


def resident_mb(processes: set[psutil.Process]) -> float:
    """Forked helpers share pages with their parent, so several processes are measured by proportional size.

    That walks their page tables, which is too slow to do at every poll.
    """
    sizes = []
    for process in list(processes):
        try:
            shared = len(processes) > 1 and sys.platform == "linux"
            sizes.append(process.memory_full_info().pss if shared else process.memory_info().rss)
        except psutil.ZombieProcess:
            continue
        except psutil.Error:
            processes.discard(process)
    return sum(sizes) / 1e6


def kill(processes: set[psutil.Process]) -> bool:
    """Kill and reap, and say whether there was anything to kill."""
    killed = []
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()
            killed.append(process)
    for process in killed:
        with contextlib.suppress(ChildProcessError):
            os.waitpid(process.pid, 0)
    return bool(killed)


def adopt_orphans(adopt: bool) -> None:
    """Have orphans, daemons too, come to this process and not to init."""
    _prctl(PR_SET_CHILD_SUBREAPER, adopt)


def signal_at_parents_death(number: int) -> None:
    _prctl(PR_SET_PDEATHSIG, number)


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value), 0, 0, 0)
