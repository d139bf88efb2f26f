"""Make memory as cheap in a fork as it is in a warm loop.

A fork shares its pages with its parent, and the first write to each copies it, which takes some microseconds. A warm
process has free gaps all over its heap, and new objects go into those. So a fit that allocates 30 MB in small pieces,
as R code soon does, would be charged for copying 7,000 pages. A loop pays nothing of the kind.

A server does two things about that before it forks:

- It fills those gaps, and leaves room at the top of the heap in huge pages. New objects then come from there, 2 MB at
  a time.
- Old objects are written to as well, if only to count references. So it rehearses a fit, and notes which pages that
  wrote to. Each fork copies those before its timer starts.

Forking itself takes longer the more pages there are to share. So a server with many fits to run also merges its pages
into huge ones.

This needs Linux and glibc, and does nothing elsewhere.
"""

import contextlib
import ctypes
import mmap
import os
import re
import select
import signal
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fasten.bench.plugins.r_method import helper
from fasten.bench.run import processes

# glibc learns from the largest block that was freed, up to 32 MiB. It then takes blocks of that size from its heap, and
# keeps twice as much free room at the top.
LARGE_BYTES = 31 * 2**20
R_LENGTHS = (0, 1, 2, 4, 8, 16)  # Of vectors in each of its sizes of small object. 0 stands for a cell of a call.
R_BATCH, R_LEAST_BYTES = 10_000, 40  # Objects at a time, and less than any of them takes.
REHEARSAL_SECONDS = 0.3  # By then a fit has touched most of what it will.
MADV_POPULATE_WRITE, MADV_COLLAPSE = 23, 25
SYS_PROCESS_MADVISE, MOST_STRETCHES = 440, 1024  # The system call's number, and how much one call takes.
HUGE_BYTES = 2**21
SERVER_BYTES = 2**17  # What a server needs of the heap while it waits for requests.
NEARLY_FULL = 0.95  # Only such stretches become huge pages, so that the memory that fits report stays as it is.
# Bits of an entry of /proc/PID/pagemap: the page is in memory, and no other process has it.
IN_MEMORY, EXCLUSIVE = 63, 56
LARGEST_REGION = 2**32  # A larger one is mostly address space that is only reserved.
GAP_SIZES = (2**20, 2**16, 2**12, 2**9, 2**7)
NO_PAGES = np.empty((0, 2), int)


class _Statistics(ctypes.Structure):
    """glibc's `struct mallinfo`."""

    _fields_ = tuple(
        (name, ctypes.c_uint)
        for name in "arena ordblks smblks hblks hblkhd usmblks fsmblks uordblks fordblks keepcost".split()  # noqa: SIM905
    )


_libc = ctypes.CDLL(None)
if hasattr(_libc, "mallinfo"):
    _libc.mallinfo.restype, _libc.malloc.restype, _libc.sbrk.restype = _Statistics, ctypes.c_void_p, ctypes.c_void_p
    _libc.malloc.argtypes, _libc.sbrk.argtypes = [ctypes.c_size_t], [ctypes.c_ssize_t]
    _libc.free.argtypes, _libc.madvise.argtypes = [ctypes.c_void_p], [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int]


def fill_r_heap() -> None:
    """R keeps its small objects in pages of its own, with a list of free places for each size. Those are filled with
    objects that stay, until R has to ask for new pages."""
    if not _is_glibcs_heap():
        return
    helper("gc")(full=False)
    for length in R_LENGTHS:
        fill, asked = helper("keep_objects"), 0
        while asked < R_BATCH * R_LEAST_BYTES:
            before = _used_bytes()
            fill(length, R_BATCH)
            asked = _used_bytes() - before
    helper("gc")(full=False)


def prepare_for_forks() -> None:
    """Fill the gaps of the C heap, and leave room at its top in huge pages."""
    if not _is_glibcs_heap():
        return
    _libc.free(_libc.malloc(LARGE_BYTES))
    _libc.malloc_trim(0)  # The gaps then take no memory, and forks have fewer pages to share.
    found = _libc.mallinfo()
    top = _libc.sbrk(0) - found.keepcost
    for size in GAP_SIZES:
        for _ in range(found.fordblks // size):
            if (block := _libc.malloc(size)) + size > top:  # No gap of this size is left.
                _libc.free(block)
                break
    # A huge page that the server has touched would be copied in small pieces. So the top begins just short of one.
    start = top + SERVER_BYTES + HUGE_BYTES - (top + SERVER_BYTES) % HUGE_BYTES
    _libc.malloc(start - SERVER_BYTES - top)
    for block in [_libc.malloc(LARGE_BYTES - 2**20) for _ in range(2)]:
        _libc.free(block)
    # The header of the second block has touched a page in the middle of that room, which is given back.
    if room := _libc.malloc(size := 2 * LARGE_BYTES - 2 * HUGE_BYTES):
        _libc.madvise(room + mmap.PAGESIZE - room % mmap.PAGESIZE, size - mmap.PAGESIZE, mmap.MADV_DONTNEED)
        _libc.free(room)
    _libc.madvise(start, _libc.sbrk(0) - start, mmap.MADV_HUGEPAGE)


def pages_written_by(work: Callable[[], None]) -> np.ndarray:
    """Run `work` in a fork. Returns the start and size of each stretch of this process's memory that it wrote to."""
    if not _is_glibcs_heap():
        return NO_PAGES
    regions = _writable_regions()
    try:
        present = _pages("self", regions, IN_MEMORY)
    except OSError:
        return NO_PAGES
    prepare_for_forks()
    reading, writing = os.pipe()
    if (pid := os.fork()) == 0:
        try:
            processes.die_with_parent()
            work()
            os.write(writing, b"done")
            signal.pause()
        finally:
            os._exit(0)
    os.close(writing)
    try:
        select.select([reading], [], [], REHEARSAL_SECONDS)
        # This comes first, since a page that this process writes to is left to the fork alone, too.
        written = _pages(pid, regions, EXCLUSIVE)
    except OSError:
        return NO_PAGES
    finally:
        os.close(reading)
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
    pages = np.intersect1d(written, present, assume_unique=True)
    firsts = np.flatnonzero(np.diff(pages, prepend=-2) > 1)
    return np.column_stack([pages[firsts], np.diff(firsts, append=len(pages))]) * mmap.PAGESIZE


def copy_pages(stretches: np.ndarray) -> None:
    """In a fork: copy these, as a write would. No value changes, and a page that is gone is passed over."""
    for first in range(0, len(stretches), MOST_STRETCHES):
        if not _copy_at_once(part := stretches[first : first + MOST_STRETCHES]):
            for start, size in part.tolist():
                _libc.madvise(start, size, MADV_POPULATE_WRITE)


def merge_into_huge_pages() -> None:
    """No value changes. It takes about as long as it saves in some tens of forks, and needs Linux 6.1."""
    if not _is_glibcs_heap():
        return
    with contextlib.suppress(OSError):
        pages = _pages("self", _writable_regions(), IN_MEMORY)
        stretches, counts = np.unique(pages * mmap.PAGESIZE // HUGE_BYTES, return_counts=True)
        for stretch in stretches[counts * mmap.PAGESIZE >= NEARLY_FULL * HUGE_BYTES].tolist():
            _libc.madvise(stretch * HUGE_BYTES, HUGE_BYTES, MADV_COLLAPSE)


def _copy_at_once(stretches: np.ndarray) -> bool:
    """Whether one system call has copied them all, which needs Linux 6.13."""
    try:
        process = os.pidfd_open(os.getpid())
    except (AttributeError, OSError):
        return False
    arguments = SYS_PROCESS_MADVISE, process, stretches.ctypes.data, len(stretches), MADV_POPULATE_WRITE, 0
    copied = _libc.syscall(*map(ctypes.c_long, arguments))
    os.close(process)
    return bool(copied == stretches[:, 1].sum())


def _writable_regions() -> list[tuple[int, int]]:
    maps = re.findall(r"^(\w+)-(\w+) rw-p", Path("/proc/self/maps").read_text(errors="replace"), re.MULTILINE)
    return [(int(start, 16), int(end, 16)) for start, end in maps if int(end, 16) - int(start, 16) < LARGEST_REGION]


def _pages(pid: int | str, regions: list[tuple[int, int]], bit: int) -> np.ndarray:
    """The numbers of the pages that have this bit set."""
    found = []
    with open(f"/proc/{pid}/pagemap", "rb", buffering=0) as file:
        for first, last in ((start // mmap.PAGESIZE, end // mmap.PAGESIZE) for start, end in regions):
            entries = np.frombuffer(os.pread(file.fileno(), 8 * (last - first), 8 * first), np.uint64)
            found.append(first + np.flatnonzero(entries & np.uint64(1 << bit)))
    return np.concatenate(found)


def _is_glibcs_heap() -> bool:
    """Another allocator may have been put in its place, and then its statistics stand still."""
    if not hasattr(_libc, "mallinfo"):
        return False
    before, block = _used_bytes(), _libc.malloc(GAP_SIZES[1])
    has_grown = _used_bytes() > before
    _libc.free(block)
    return has_grown


def _used_bytes() -> int:
    found = _libc.mallinfo()
    return int(found.uordblks + found.hblkhd)
