"""What a job and its servers say to each other.

A server may run another version of Python and numpy, in a method's own environment. So the two kinds of value whose
pickles differ between versions, paths and arrays, are sent in a plain form.
"""

import io
import math
import pickle
import socket
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

import numpy as np

LENGTH = struct.Struct("Q")  # Comes before each message.
MAX_REASON = 2000  # Characters of an error, a warning or a value of `info`.


class FailureError(RuntimeError):
    """Its message is a whole reason, which needs no name of a class before it."""


@dataclass(frozen=True)
class Stage:
    """What a process is about to do, and under which limits. Without `seconds`, it has the rest of the last stage's.

    The memory of a stage that `is_measured` is reported as the peak.
    """

    name: str
    seconds: float | None = math.inf
    memory_mb: float = math.inf
    is_measured: bool = False


@dataclass(frozen=True)
class Forked:
    pid: int


@dataclass(frozen=True)
class Done:
    """The work has returned, or raised this `error`."""

    error: str = ""


class Reporter:
    """A plug-in's line to the job. Without a connection nobody listens, as in a replay."""

    def __init__(self, connection: socket.socket | None = None) -> None:
        self._connection = connection

    def send(self, message: object) -> None:
        if self._connection:
            content = encode(message)
            self._connection.sendall(LENGTH.pack(len(content)) + content)

    def stage(self, name: str, seconds: float | None, memory_mb: float, is_measured: bool = False) -> None:
        self.send(Stage(name, seconds, memory_mb, is_measured))


def complete_messages(received: bytearray) -> Iterator[Any]:
    """Take them out of `received`. The start of one that is still on its way stays."""
    while len(received) >= LENGTH.size and len(received) >= (end := LENGTH.size + LENGTH.unpack_from(received)[0]):
        message = pickle.loads(received[LENGTH.size : end])
        del received[:end]
        yield message


def encode(message: object) -> bytes:
    _Pickler(content := io.BytesIO(), protocol=5).dump(message)
    return content.getvalue()


def describe_error(error: BaseException) -> str:
    return (str(error) if isinstance(error, FailureError) else f"{type(error).__name__}: {error}")[:MAX_REASON]


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, PurePath):
            return _path, (str(value),)
        if isinstance(value, np.ndarray):
            return _array, (bytearray(value.tobytes()), value.dtype.str, value.shape)
        return NotImplemented


def _path(text: str) -> Path:
    return Path(text)


def _array(content: bytearray, dtype: str, shape: tuple[int, ...]) -> np.ndarray:
    return np.frombuffer(content, dtype).reshape(shape)
