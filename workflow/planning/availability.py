"""Ask whether a method can run here, without letting a broken R take the asker down."""

import json
import subprocess
import sys
from dataclasses import asdict, dataclass, field
from pathlib import Path

from competitors import _r_bridge
from competitors._loading import UnavailableError, installed_versions
from competitors._registry import Method, read_method
from fasten.cli.harness import module_command

R_START_SECONDS = 120


@dataclass(frozen=True)
class Availability:
    """`reason` is empty if the method can run, and otherwise says what to install."""

    versions: dict[str, str] = field(default_factory=dict)
    reason: str = ""


def probe(method: Method) -> Availability:
    if not method.in_r:
        return _probe_here(method)
    command = module_command("workflow.planning.availability", str(method.file))
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=R_START_SECONDS, stdin=subprocess.DEVNULL
        )
    except subprocess.TimeoutExpired:
        return Availability(reason=_r_bridge.advice(f"no answer in {R_START_SECONDS} s"))
    if done.returncode:
        return Availability(reason=_r_bridge.advice(f"exit code {done.returncode}"))
    return Availability(**json.loads(done.stdout.splitlines()[-1]))


def _probe_here(method: Method) -> Availability:
    try:
        return Availability(installed_versions(method))
    except UnavailableError as error:
        return Availability(reason=str(error))


if __name__ == "__main__":
    print("\n" + json.dumps(asdict(_probe_here(read_method(Path(sys.argv[1]))))))
