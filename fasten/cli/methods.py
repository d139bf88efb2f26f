"""`fasten doctor` and `fasten check-competitor`."""

import json
import sys

import click

from fasten.cli.errors import plain_errors


@click.command()
@plain_errors
def doctor() -> None:
    """Say which methods can run here, and what to install for the rest."""
    from fasten.bench.plugins.finding import plugin_files
    from fasten.bench.plugins.installation import probe
    from fasten.bench.plugins.methods import read_method
    from fasten.bench.plugins.requirements import versions_of, why_unavailable

    files, installations = plugin_files("competitors"), {in_r: probe(in_r) for in_r in (False, True)}
    width = max(map(len, files))
    for name, file in files.items():
        try:
            method = read_method(file)
            installation = installations[method.in_r]
            versions = ", ".join(f"{package} {found}" for package, found in versions_of(method, installation).items())
            reason = why_unavailable(method, installation)
            state = f"unavailable  {reason}" if reason else f"ready        {versions}"
        except ValueError as error:
            state = f"broken       {error}"
        click.echo(f"{name:{width}}  {state}")


@click.command("check-competitor")
@click.argument("name")
@click.option("--options", default="{}", help="""The method's options as JSON, such as '{"alpha": 0.9}'.""")
@plain_errors
def check_competitor(name: str, options: str) -> None:
    """Try the method NAME on a tiny problem with a known answer, for each model that it declares.

    Exits with 0 if it keeps the contract, 1 if it breaks it, and 2 if it cannot run here.
    """
    from fasten.bench.plugins.installation import installation_for
    from fasten.bench.plugins.methods import find_method
    from fasten.bench.plugins.options import check_options
    from fasten.bench.plugins.requirements import why_unavailable
    from fasten.bench.run.contract_check import check_method

    method = find_method(name)
    if not isinstance(parsed := json.loads(options), dict):
        raise ValueError("--options must be a JSON object.")
    installation = installation_for(method)
    if reason := why_unavailable(method, installation):
        raise ValueError(f"{name} cannot run here. {reason}\n{installation.output}".strip())
    check_options(method, parsed, installation)
    breaches = check_method(method, parsed)
    click.echo(f"{name} {'breaks the contract:' if breaches else 'keeps the contract.'}")
    for breach in breaches:
        click.echo(f"- {breach}")
    if breaches and len(method.models) > 1:
        click.echo(f"If it is not meant for all of these, declare its models, such as:  #| models: {method.models[0]}")
    sys.exit(bool(breaches))
