"""`fasten doctor` and `fasten check-competitor`."""

import json
import sys

import click

from competitors._registry import find_method, method_files, read_method
from workflow.contract_check import check_method
from workflow.planning.availability import probe


@click.command()
def doctor() -> None:
    """Say which methods can run here, and what to install for the rest."""
    files = method_files()
    width = max(map(len, files))
    for name, file in files.items():
        try:
            found = probe(read_method(file))
            versions = ", ".join(f"{package} {version}" for package, version in found.versions.items())
            state = f"unavailable  {found.reason}" if found.reason else f"ready        {versions}"
        except ValueError as error:
            state = f"broken       {error}"
        click.echo(f"{name:{width}}  {state}")


@click.command()
@click.argument("name")
@click.option("--options", default="{}", help="""The method's options as JSON, such as '{"alpha": 0.9}'.""")
def check_competitor(name: str, options: str) -> None:
    """Try the method NAME on a tiny problem with a known answer.

    Exits with 0 if it keeps the contract, 1 if it breaks it, and 2 if it cannot run here.
    """
    method = find_method(name)
    if not isinstance(parsed := json.loads(options), dict):
        raise ValueError("--options must be a JSON object.")
    if reason := probe(method).reason:
        raise ValueError(f"{name} cannot run here. {reason}")
    breaches = check_method(method, parsed)
    click.echo(f"{name} {'breaks the contract:' if breaches else 'keeps the contract.'}")
    for breach in breaches:
        click.echo(f"- {breach}")
    sys.exit(bool(breaches))
