"""Run a function in a forked process under limits on time and memory, and leave nothing behind."""

import contextlib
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

from fasten.bench.run import processes

POLL_SECONDS = 0.02
RESCAN_SECONDS = 0.25  # Listing descendants reads the whole process table.
MAX_REASON = 2000
MEASURED_STAGE = "the fit"  # `Outcome.peak_mb` covers the stage of this name.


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

    def next_order(self) -> Any:
        """End the supervisor's `watch`, and wait until it resumes this process."""
        assert self._connection
        _flush()
        self._send("waiting", None)
        return self._connection.recv()

    def _send(self, kind: str, content: Any) -> None:
        if self._connection:
            self._connection.send((kind, content))


class Guarded:
    """A child that runs `work`. When it ends or is closed, all that it started is gone too.

    Several can live side by side, if all but the one that is watched wait for their next order.
    """

    def __init__(self, work: Callable[[Reporter], None]) -> None:
        self._bystanders = processes.descendants()
        self._line, their_line = Pipe()
        _flush()
        processes.adopt_orphans(True)
        if (pid := os.fork()) == 0:
            self._line.close()
            _run_child(work, their_line)
        their_line.close()
        self._child = psutil.Process(pid)
        self._family, self._waits = {self._child}, False

    @property
    def is_waiting(self) -> bool:
        return self._waits and self._child.status() != psutil.STATUS_ZOMBIE

    def watch(self) -> Outcome:
        """Until it ends, or waits for an order. It must have no children of its own then."""
        try:
            return self._watch()
        finally:
            if not self._waits:
                self._end_family()
            processes.adopt_orphans(False)

    def resume(self, order: Any) -> Outcome:
        """Send the order that it waits for, and `watch` it again."""
        self._bystanders, self._waits = processes.descendants() - self._family, False
        processes.adopt_orphans(True)
        with contextlib.suppress(ConnectionError):  # It has just died, and `watch` says how.
            self._line.send(order)
        return self.watch()

    def close(self) -> None:
        """End it, if it waits."""
        if self._waits:
            self._waits = False
            self._line.close()
            processes.kill({self._child})

    def _end_family(self) -> None:
        self._line.close()
        processes.kill(self._family if processes.ADOPTS_ORPHANS else self._rescan())
        while processes.kill(processes.descendants() - self._bystanders):
            pass

    def _rescan(self) -> set[psutil.Process]:
        self._family |= processes.descendants() - self._bystanders
        return self._family

    def _watch(self) -> Outcome:
        outcome = Outcome()
        stage, seconds, memory_mb = "start-up", math.inf, math.inf
        started = scanned = time.monotonic()

        def stop(status: str, reason: str) -> Outcome:
            outcome.status, outcome.reason, outcome.stage = status, f"{reason} (during {stage})", stage
            return outcome

        while True:
            # A stage without limits needs few looks, and each takes time from the fits.
            kind, content = self._receive(POLL_SECONDS if min(seconds, memory_mb) < math.inf else RESCAN_SECONDS)
            now = time.monotonic()
            if kind == "facts":
                outcome.facts.update(content)
            elif kind == "stage":
                stage, new_seconds, memory_mb = content
                if new_seconds is not None:
                    seconds, started = new_seconds, now
            elif kind == "waiting":
                self._waits = True
                return outcome
            elif kind == "end":
                return stop("failed", content) if content else outcome
            elif self._child.status() == psutil.STATUS_ZOMBIE and not _has_message(self._line):
                return stop("failed", describe_exit(os.waitstatus_to_exitcode(os.waitpid(self._child.pid, 0)[1])))

            used, is_weighed = 0.0, memory_mb < math.inf or stage == MEASURED_STAGE
            is_due = now - scanned > RESCAN_SECONDS and (is_weighed or not processes.ADOPTS_ORPHANS)
            if is_due:
                self._rescan()
            if is_weighed and (is_due or len(self._family) == 1):
                used = processes.resident_mb(self._family)
            if is_due:
                scanned = time.monotonic()
            if stage == MEASURED_STAGE:
                outcome.peak_mb = max(outcome.peak_mb, used)
            if used > memory_mb:
                return stop("failed", f"Out of memory: used {used:.0f} MB, over the limit of {memory_mb:.0f} MB")
            if now - started > seconds:
                return stop("timeout", f"No result within the limit of {seconds:g} s")

    def _receive(self, seconds: float) -> tuple[str | None, Any]:
        """The next message, if one comes within that time."""
        try:
            return self._line.recv() if self._line.poll(seconds) else (None, None)
        except (EOFError, OSError):  # The other end was closed, perhaps within a message.
            time.sleep(POLL_SECONDS)
            return None, None


def supervise(work: Callable[[Reporter], None]) -> Outcome:
    """Run `work` in a child. When this returns, the child and all that it started are gone."""
    return Guarded(work).watch()


def become_guarded() -> None:
    """Die with the parent, adopt orphans, and take no input."""
    processes.signal_at_parents_death(signal.SIGKILL)
    processes.adopt_orphans(True)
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
            _flush()
            sender.send(("end", reason))
        os._exit(0)


def _flush() -> None:
    sys.stdout.flush()
    sys.stderr.flush()


def _has_message(receiver: Connection) -> bool:
    """Whether unread bytes wait. `poll` alone is also true at the end of the pipe."""
    waiting = fcntl.ioctl(receiver.fileno(), termios.FIONREAD, bytes(4))
    return int.from_bytes(waiting, sys.byteorder) > 0


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"The process exited with code {code} and no result"
    return f"The process was killed by signal {-code}: {signal.strsignal(-code)}"
