"""Pass what plug-ins print on to the job's log, without letting a print in a loop fill the disk."""

import sys

BUDGET_BYTES = 20_000_000
SHARE = 40  # One step may use this fraction of what is left for its first lines, and as much for its last.
LEAST_BYTES = 2000  # Enough for a traceback, however full the log is.


class JobLog:
    """Of each step, such as a fit, the start is written at once and the end afterwards. The middle may be left out."""

    def __init__(self) -> None:
        self._left = BUDGET_BYTES
        self._begin_step()

    def write(self, output: bytes) -> None:
        head = output[: max(self._allowed - self._count, 0)]
        self._count += len(output)
        self._put(head)
        self._tail += output[len(head) :]
        del self._tail[: -self._allowed]

    def end_step(self) -> None:
        if (dropped := self._count - self._allowed - len(self._tail)) > 0:
            self._put(f"\n[{dropped:,} bytes of output are left out here. `fasten replay` shows them.]\n".encode())
        self._put(bytes(self._tail))
        self._begin_step()

    def _begin_step(self) -> None:
        self._allowed, self._count, self._tail = max(self._left // SHARE, LEAST_BYTES), 0, bytearray()

    def _put(self, output: bytes) -> None:
        if output:
            self._left -= len(output)
            sys.stderr.buffer.write(output)
            sys.stderr.buffer.flush()
