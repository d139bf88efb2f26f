"""Where a study's data come from: a simulated scenario, or a user's files."""

from typing import Any

from simulations.dataset import Dataset
from simulations.generate import simulate
from simulations.scenario import Scenario
from workflow.user_data import UserData

Source = Scenario | UserData

__all__ = ["Source", "UserData", "make_data", "source_from"]


def source_from(parameters: dict[str, Any]) -> Source:
    """The inverse of `dataclasses.asdict`."""
    return UserData(**parameters) if "response" in parameters else Scenario(**parameters)


def make_data(source: Source, replicate: int, seed: int) -> Dataset:
    return simulate(source, replicate, seed) if isinstance(source, Scenario) else source.split(replicate, seed)
