"""Load a plug-in once in a process of its own, and run each request in a new fork of that process.

    job ── server: loads the plug-in, and then only forks and waits
             └── fork: runs one request, reports to the job, and exits

The job watches the fork. It ends one that breaks the limits of its current `Stage`, and the server then kills whatever
the fork has left running. Three lines lead to the job: `control` has the requests and the forks' exit codes, `reports`
has the plug-in's messages, and `output` what it prints.

This file also runs in methods' own environments, so it may import only numpy, psutil and threadpoolctl.
"""

import contextlib
import itertools
import os
import pickle
import select
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NoReturn, TypeVar

import psutil

from fasten.bench.model.places import Interpreter
from fasten.bench.plugins import watching
from fasten.bench.run import processes
from fasten.bench.run.job_log import JobLog
from fasten.bench.run.messages import Done, Forked, Reporter, Stage, complete_messages, describe_error, encode

T = TypeVar("T")
POLL_SECONDS = 0.02
CHUNK_BYTES = 2**18


class Plugin:
    """What a server runs. Both methods may send typed values to the job through the `reporter`."""

    stateless = False  # If so, it needs no forks, and all requests run in the server itself.
    forks_by_itself = False  # As R does for a design.

    @property
    def forks(self) -> bool:
        return not self.stateless and not self.forks_by_itself

    @property
    def descriptors(self) -> tuple[int, ...]:
        """The open files of the job that it needs."""
        return ()

    def load(self, reporter: Reporter) -> None:
        """Once, in the server."""

    def run(self, request: Any, reporter: Reporter) -> None:
        """For each request, in a fork."""
        raise NotImplementedError


@dataclass
class Outcome:
    """How a request or a server's start ended: `ok`, `failed` or `timeout`.

    Attributes
    ----------
    values : what the plug-in had sent by then.
    peak_mb : the most memory that it was seen to use with its helpers, in a stage that `is_measured`.
    logs : of the files and packages that were loaded for it. See plugins/watching.py.
    has_begun : whether the server has sent anything at all.
    """

    status: str = "ok"
    reason: str = ""
    values: list[object] = field(default_factory=list)
    peak_mb: float = 0.0
    logs: list[Path] = field(default_factory=list)
    has_begun: bool = False

    def all(self, kind: type[T]) -> list[T]:
        return [value for value in self.values if isinstance(value, kind)]

    def last(self, kind: type[T]) -> T | None:
        return next(reversed(self.all(kind)), None)


class Workspace:
    """What the servers of one job share: a scratch folder and the log. Leaving it ends them all."""

    def __init__(self) -> None:
        self.scratch, self.log = Path(tempfile.mkdtemp()), JobLog()
        self.servers: set[ForkServer] = set()
        self.bystanders = processes.children()  # Not ours to end.
        self._numbers = itertools.count()

    def __enter__(self) -> "Workspace":
        processes.adopt_orphans(True)
        return self

    def __exit__(self, *_: object) -> None:
        for server in list(self.servers):
            server.stop()
        processes.adopt_orphans(False)
        shutil.rmtree(self.scratch, ignore_errors=True)

    def new_path(self) -> Path:
        return self.scratch / str(next(self._numbers))


class ForkServer:
    """A server for `plugin`, in a fork of this process or else in another `interpreter`."""

    def __init__(self, workspace: Workspace, plugin: Plugin, interpreter: Interpreter | None = None) -> None:
        self._workspace, self._plugin, self._interpreter = workspace, plugin, interpreter
        self._started: Outcome | None = None
        self._ended_with: int | None = None  # The exit code of a server that has died.

    def start(self) -> Outcome:
        """Load the plug-in, unless it is loaded or has failed to load. A server that has died is replaced."""
        if self._started and (self._started.status != "ok" or self._is_alive()):
            return self._started
        self.stop()
        self._launch(log := self._workspace.new_path())
        self._started = self._watch()
        self._started.logs = [log]
        if self._started.status != "ok":
            self.stop()
        return self._started

    def call(self, request: object) -> Outcome:
        """When this returns, the fork and all that it started are gone.

        A server may die while it waits. That is no failure of the next request, which then goes to a new one.
        """
        outcome = self._call(request)
        return outcome if outcome.has_begun else self._call(request)

    def _call(self, request: object) -> Outcome:
        if (started := self.start()).status != "ok":
            return started
        # Without forks, a request also runs on what the earlier ones have loaded. So they all share the server's log.
        log = started.logs[0] if self._plugin.stateless else self._workspace.new_path()
        with contextlib.suppress(ConnectionError):  # It has just died, and `_watch` says how.
            self._control.send_bytes(encode((request, log)))
        outcome = self._watch()
        outcome.logs = list(dict.fromkeys([*started.logs, log]))
        if outcome.status != "ok" and self._plugin.stateless:
            self.stop()  # Nothing that the failure has left behind is to meet the next request.
        return outcome

    def stop(self) -> None:
        if self in self._workspace.servers:
            self._kill()
            self._workspace.servers.remove(self)
            for line in (self._control, self._reports, self._output):
                line.close()

    def _kill(self) -> None:
        processes.kill(processes.family(self._process))
        # What it leaves behind comes to the job.
        spared = self._workspace.bystanders | {server._process for server in self._workspace.servers}
        while processes.kill(processes.children() - spared):
            pass

    def _is_alive(self) -> bool:
        if self in self._workspace.servers and self._ended_with is None:
            pid, status = os.waitpid(self._process.pid, os.WNOHANG)
            self._ended_with = os.waitstatus_to_exitcode(status) if pid else None
        return self in self._workspace.servers and self._ended_with is None

    def _launch(self, log: Path) -> None:
        self._control, control = Pipe()
        self._reports, reports = socket.socketpair()
        reading, output = os.pipe()  # No socket, since a program cannot open that as /dev/stderr.
        self._output = open(reading, "rb", buffering=0)  # noqa: SIM115
        os.set_blocking(reading, False)
        self._reports.setblocking(False)
        lines = control.fileno(), reports.fileno(), output
        _flush()
        if self._interpreter:
            command = [self._interpreter.program, "-P", "-c", f"from {__name__} import serve; serve(*{lines})"]
            descriptors = (*lines, *self._plugin.descriptors)
            self._popen = subprocess.Popen(
                command, env=self._interpreter.variables, pass_fds=descriptors, stderr=output
            )
            pid = self._popen.pid
        elif (pid := os.fork()) == 0:
            self._control.close()
            serve(*lines)
        control.close()
        reports.close()
        os.close(output)
        self._process, self._ended_with = psutil.Process(pid), None
        self._workspace.servers.add(self)
        with contextlib.suppress(ConnectionError):
            self._control.send_bytes(encode((self._plugin, log)))

    def _watch(self) -> Outcome:
        """Until the server says that the work has ended, or has ended itself."""
        watch, received = _Watch(self._process), bytearray()
        lines = [self._reports.fileno(), self._control.fileno(), self._output.fileno()]
        while True:
            ready = select.select(lines, [], [], POLL_SECONDS)[0]
            code = self._exit_code(lines[1] in ready) if ready != lines[:1] else None
            # After the end, all that is left is read. Before it, one chunk, so that a flood cannot hide a limit.
            while self._read(received) and code is not None:
                pass
            for message in complete_messages(received):
                watch.note(message)
            if code is not None:
                self._workspace.log.end_step()
                return watch.ended(code)
            if watch.breaks_limits():
                processes.kill(processes.family(watch.worker), reap=False)

    def _exit_code(self, has_replied: bool) -> int | None:
        """That of the fork, or of the server if it has died."""
        with contextlib.suppress(EOFError, OSError):
            if has_replied:
                return int(self._control.recv())
        if self._is_alive():
            return None
        self._kill()
        return self._ended_with

    def _read(self, received: bytearray) -> bool:
        """Whether anything was waiting."""
        reports = output = b""
        with contextlib.suppress(OSError):
            received += (reports := self._reports.recv(CHUNK_BYTES))
        if output := self._output.read(CHUNK_BYTES):
            self._workspace.log.write(output)
        return bool(reports or output)


class _Watch:
    """Follows the messages of one piece of work, and holds it to the limits of its stages."""

    def __init__(self, server: psutil.Process) -> None:
        self.worker, self._memory = server, processes.MemoryGauge(server)
        self._outcome, self._stage, self._is_done = Outcome(), Stage("start-up"), False
        self._seconds, self._since = float("inf"), time.monotonic()

    def note(self, message: object) -> None:
        self._outcome.has_begun = True
        if isinstance(message, Forked):
            with contextlib.suppress(psutil.NoSuchProcess):
                self.worker = psutil.Process(message.pid)
                self._memory = processes.MemoryGauge(self.worker)
        elif isinstance(message, Stage):
            self._stage = message
            if message.seconds is not None:
                self._seconds, self._since = message.seconds, time.monotonic()
        elif isinstance(message, Done):
            self._is_done = True
            if message.error:
                self._fail("failed", message.error)
        else:
            self._outcome.values.append(message)

    def breaks_limits(self) -> bool:
        if self._is_done:
            return False
        used, allowed = self._memory.megabytes(), self._stage.memory_mb
        if self._stage.is_measured:
            self._outcome.peak_mb = max(self._outcome.peak_mb, used)
        if used > allowed:
            self._fail("failed", f"Out of memory: used {used:.0f} MB, over the limit of {allowed:.0f} MB")
        elif time.monotonic() - self._since > self._seconds:
            self._fail("timeout", f"No result within the limit of {self._seconds:g} s")
        return self._outcome.status != "ok"

    def ended(self, code: int) -> Outcome:
        if not self._is_done:
            self._fail("failed", processes.describe_exit(code))
        return self._outcome

    def _fail(self, status: str, reason: str) -> None:
        if self._outcome.status == "ok":
            self._outcome.status, self._outcome.reason = status, f"{reason} (during {self._stage.name})"


def serve(control_line: int, reports_line: int, output_line: int) -> NoReturn:
    """The whole life of a server."""
    try:
        processes.become_guarded()
        for stream in (1, 2):
            os.dup2(output_line, stream)
        sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
        control, reporter = Connection(control_line), Reporter(socket.socket(fileno=reports_line))
        plugin, log = pickle.loads(control.recv_bytes())
        _use_temporary_folder(log.with_suffix(".tmp"))
        watching.start(str(log))
        _attempt(lambda: plugin.load(reporter), reporter)
        watching.stop()
        own_helpers = processes.children()
        control.send(0)

        def run(order: bytes) -> None:
            request, log = pickle.loads(order)
            watching.start(str(log))
            plugin.run(request, reporter)

        while True:
            order, code = control.recv_bytes(), 0
            if not plugin.forks:
                _attempt(partial(run, order), reporter)
            elif pid := os.fork():
                code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
                while processes.kill(processes.children() - own_helpers):
                    pass
            else:
                processes.die_with_parent()
                processes.adopt_orphans(True)
                reporter.send(Forked(os.getpid()))
                _attempt(partial(run, order), reporter)
                processes.kill(processes.children(recursive=True))  # Without Linux, the server could not find them.
                os._exit(0)
            control.send(code)
    except EOFError:  # The job is gone.
        pass
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def _attempt(work: Callable[[], None], reporter: Reporter) -> None:
    done = Done()
    try:
        work()
    except BaseException as error:
        done = Done(describe_error(error))
        with contextlib.suppress(Exception):
            traceback.print_exc()
    with contextlib.suppress(Exception):  # A plug-in may have closed its output.
        _flush()
    reporter.send(done)


def _use_temporary_folder(folder: Path) -> None:
    """Each server has its own, so that no plug-in finds another's files."""
    folder.mkdir()
    os.environ["TMPDIR"] = tempfile.tempdir = str(folder)


def _flush() -> None:
    sys.stdout.flush()
    sys.stderr.flush()
