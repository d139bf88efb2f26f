"""`fasten doctor`, `check-competitor` and `check-design`."""

import functools
import json
import sys
from typing import TYPE_CHECKING

import click

from fasten.cli.errors import plain_errors

if TYPE_CHECKING:
    from fasten.bench.model.places import Environment


@click.command()
@plain_errors
def doctor() -> None:
    """Say which methods can run here, and what to install for the rest."""
    from fasten.bench.plugins.finding import plugin_files
    from fasten.bench.plugins.installation import probe, versions_of, why_unavailable
    from fasten.bench.plugins.methods import read_method

    files, installed = plugin_files("competitors"), functools.cache(probe)
    width = max(map(len, files))
    for name, file in files.items():
        try:
            method = read_method(file)
            installation = installed(method.in_r, (), method.conda)
            versions = ", ".join(f"{package} {found}" for package, found in versions_of(method, installation).items())
            reason = why_unavailable(method, installation)
            state = f"unavailable  {reason}" if reason else f"ready        {versions}"
            if installation.unbuilt:
                state = f"on demand    its environment, {method.environment}, is built when it is first used"
        except ValueError as error:
            state = f"broken       {error}"
        click.echo(f"{name:{width}}  {state}")


@click.command("check-competitor")
@click.argument("name")
@click.option("--options", default="{}", help="""The method's options as JSON, such as '{"alpha": 0.9}'.""")
@plain_errors
def check_competitor(name: str, options: str) -> None:
    """Try the method NAME on a tiny problem with a known answer, for each model and family that it declares.

    Exits with 0 if it keeps the contract, 1 if it breaks it, and 2 if it cannot run here.
    """
    from fasten.bench.plugins.installation import installation_for, why_unavailable
    from fasten.bench.plugins.methods import check_options, find_method
    from fasten.bench.run.checks import check_method

    method = find_method(name)
    if not isinstance(parsed := json.loads(options), dict):
        raise ValueError("--options must be a JSON object.")
    build_environment(method.conda, name)
    installation = installation_for(method)
    if reason := why_unavailable(method, installation):
        raise ValueError(f"{name} cannot run here. {reason}\n{installation.output}".strip())
    check_options(method, parsed, installation)
    breaches = check_method(method, parsed)
    click.echo(f"{name} {'breaks the contract:' if breaches else 'keeps the contract.'}")
    for breach in breaches:
        click.echo(f"- {breach}")
    if any(breach.startswith(method.models) for breach in breaches) and len(method.models) > 1:
        click.echo(f"If it is not meant for all of these, declare its models, such as:  #| models: {method.models[0]}")
    sys.exit(bool(breaches))


@click.command("check-design")
@click.argument("name")
@click.option("--parameters", default="{}", help="""One scenario's keys as JSON, such as '{"n": 100}'.""")
@plain_errors
def check_design(name: str, parameters: str) -> None:
    """Draw data from the design NAME, and check their shapes, their seeding and their truth.

    Exits with 0 if it keeps the contract, 1 if it breaks it, and 2 if it cannot run here.
    """
    from fasten.bench.plugins.designs import why_no_data
    from fasten.bench.run import checks
    from fasten.bench.study.load import scenarios_of
    from fasten.bench.study.schema import ScenarioGrid, validated

    if not isinstance(parsed := json.loads(parameters), dict):
        raise ValueError("--parameters must be a JSON object.")
    broken = False
    grid = validated(ScenarioGrid, parsed | {"design": name}, "--parameters")
    for scenario in scenarios_of(grid, "--parameters"):
        build_environment(scenario.environment, name)
        if reason := why_no_data(scenario):
            raise ValueError(reason)
        description, breaches = checks.check_design(scenario)
        click.echo(f"{scenario.name} {'breaks the contract:' if breaches else 'keeps the contract:'} {description}")
        for breach in breaches:
            click.echo(f"- {breach}")
        broken |= bool(breaches)
    sys.exit(broken)


def build_environment(environment: "Environment | None", name: str) -> None:
    from fasten.bench.plugins import environments

    if environment and not environments.is_built(environment) and environments.find_tool():
        click.echo(f"Building the environment of {name} in {environments.prefix(environment)}.", err=True)
        if problem := environments.build(environment):
            raise ValueError(f"{name} cannot run here. {problem}")
