"""How the harness's commands end when the user can mend the cause."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import click


def plain_errors(command: Callable[..., None]) -> Callable[..., None]:
    """Print the message of a ValueError or OSError, and exit with 2."""

    @functools.wraps(command)
    def guarded(*arguments: Any, **options: Any) -> None:
        try:
            command(*arguments, **options)
        except (ValueError, OSError) as error:
            from fasten.runtime.escape import for_terminal

            click.echo("Error: " + "\n".join(map(for_terminal, str(error).splitlines())), err=True)
            sys.exit(2)

    return guarded
