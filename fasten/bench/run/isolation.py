"""Run a function in a forked process under limits on time and memory, and leave nothing behind."""

import contextlib
import ctypes
import fcntl
import math
import os
import signal
import sys
import termios
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, NoReturn

import psutil

POLL_SECONDS = 0.02
RESCAN_SECONDS = 0.25  # Listing descendants reads the whole process table.
MAX_REASON = 2000
MEASURED_STAGE = "the fit"  # `Outcome.peak_mb` covers the stage of this name.
PR_SET_PDEATHSIG, PR_SET_CHILD_SUBREAPER = 1, 36


class FailureError(RuntimeError):
    """Its message is a whole reason, such as one that another process has worded."""


@dataclass
class Outcome:
    """How a guarded process ended (`ok`, `failed` or `timeout`), in which stage, and what it had told by then."""

    status: str = "ok"
    reason: str = ""
    stage: str = ""
    facts: dict[str, Any] = field(default_factory=dict)
    peak_mb: float = 0.0


class Reporter:
    """The guarded process's line to its supervisor. Without a connection, nobody listens."""

    def __init__(self, connection: Connection | None = None) -> None:
        self._connection = connection

    def fileno(self) -> int:
        """For a helper process that is to report on the same line."""
        assert self._connection
        return self._connection.fileno()

    def tell(self, **facts: Any) -> None:
        self._send("facts", facts)

    def stage(self, name: str, seconds: float | None = math.inf, memory_mb: float = math.inf) -> None:
        """Begin a stage under these limits. With no `seconds`, it has what is left of the last stage's.

        A failure is reported under the stage's name.
        """
        self._send("stage", (name, seconds, memory_mb))

    def _send(self, kind: str, content: Any) -> None:
        if self._connection:
            self._connection.send((kind, content))


def supervise(work: Callable[[Reporter], None]) -> Outcome:
    """Run `work` in a child. When this returns, the child and all that it started are gone."""
    bystanders = set(psutil.Process().children(recursive=True))
    family: set[psutil.Process] = set()

    def rescan() -> set[psutil.Process]:
        family.update(set(psutil.Process().children(recursive=True)) - bystanders)
        return family

    receiver, sender = Pipe(duplex=False)
    sys.stdout.flush()
    sys.stderr.flush()
    _prctl(PR_SET_CHILD_SUBREAPER, 1)  # Orphans, daemons too, come to us and not to init.
    if (pid := os.fork()) == 0:
        receiver.close()
        _run_child(work, sender)
    sender.close()
    try:
        family.add(child := psutil.Process(pid))
        return _watch(child, receiver, family, rescan)
    finally:
        receiver.close()
        while _kill(rescan()):
            family.clear()
        _prctl(PR_SET_CHILD_SUBREAPER, 0)


def become_guarded() -> None:
    """Die with the parent, adopt orphans, and take no input."""
    _prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    _prctl(PR_SET_CHILD_SUBREAPER, 1)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # Ctrl-C is for the supervisor, and is no failed fit. R and others set handlers of their own, but leave the mask.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)


def describe_error(error: BaseException) -> str:
    return (str(error) if isinstance(error, FailureError) else f"{type(error).__name__}: {error}")[:MAX_REASON]


def _run_child(work: Callable[[Reporter], None], sender: Connection) -> NoReturn:
    reason = ""
    try:
        become_guarded()
        work(Reporter(sender))
    except BaseException as error:
        traceback.print_exc()
        reason = describe_error(error)
    finally:
        with contextlib.suppress(Exception):
            sys.stdout.flush()
            sys.stderr.flush()
            sender.send(("end", reason))
        os._exit(0)


def _watch(
    child: psutil.Process,
    receiver: Connection,
    family: set[psutil.Process],
    rescan: Callable[[], object],
) -> Outcome:
    outcome = Outcome()
    stage, seconds, memory_mb = "start-up", math.inf, math.inf
    started = scanned = time.monotonic()

    def stop(status: str, reason: str) -> Outcome:
        outcome.status, outcome.reason, outcome.stage = status, f"{reason} (during {stage})", stage
        return outcome

    content: Any
    while True:
        try:
            kind, content = receiver.recv() if receiver.poll(POLL_SECONDS) else (None, None)
        except EOFError:
            kind = None
            time.sleep(POLL_SECONDS)
        now = time.monotonic()
        if kind == "facts":
            outcome.facts.update(content)
        elif kind == "stage":
            stage, new_seconds, memory_mb = content
            if new_seconds is not None:
                seconds, started = new_seconds, now
        elif kind == "end":
            return stop("failed", content) if content else outcome
        elif child.status() == psutil.STATUS_ZOMBIE and not _has_message(receiver):
            return stop("failed", describe_exit(os.waitstatus_to_exitcode(os.waitpid(child.pid, 0)[1])))

        used = 0.0
        if now - scanned > RESCAN_SECONDS:
            rescan()
            used, scanned = _resident_mb(family) if memory_mb < math.inf else 0.0, time.monotonic()
        elif len(family) == 1:
            used = _resident_mb(family)
        if stage == MEASURED_STAGE:
            outcome.peak_mb = max(outcome.peak_mb, used)
        if used > memory_mb:
            return stop("failed", f"Out of memory: used {used:.0f} MB, over the limit of {memory_mb:.0f} MB")
        if now - started > seconds:
            return stop("timeout", f"No result within the limit of {seconds:g} s")


def _has_message(receiver: Connection) -> bool:
    """Whether unread bytes wait. `poll` alone is also true at the end of the pipe."""
    waiting = fcntl.ioctl(receiver.fileno(), termios.FIONREAD, bytes(4))
    return int.from_bytes(waiting, sys.byteorder) > 0


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"The process exited with code {code} and no result"
    return f"The process was killed by signal {-code}: {signal.strsignal(-code)}"


def _resident_mb(processes: set[psutil.Process]) -> float:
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


def _kill(processes: set[psutil.Process]) -> bool:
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


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value), 0, 0, 0)
