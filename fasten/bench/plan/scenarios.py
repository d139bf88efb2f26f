"""An entry of a study's `scenarios` stands for every combination of its lists."""

import inspect
import itertools
import math
from typing import Any

from fasten.bench.model.sources import PAPER_DESIGN, Scenario
from fasten.bench.plan.yaml_file import check
from fasten.bench.plugins.designs import Design, find_design

ANY_VALUE = ["boolean", "number", "string", "null"]
JSON_TYPES = {int: ["integer"], float: ["number"], str: ["string"], bool: ["boolean"], float | None: ["number", "null"]}


def count_scenarios(grid: dict[str, Any]) -> int:
    return math.prod(len(values) for values in _axes(grid).values())


def expand(grid: dict[str, Any], source: object, place: str) -> list[Scenario]:
    """`grid` stands at `place` in the file `source`."""
    design = find_design(grid.get("design", PAPER_DESIGN))
    check(grid, _schema(design), source, place)
    axes = _axes(grid)
    return [design.scenario(dict(zip(axes, values, strict=True))) for values in itertools.product(*axes.values())]


def _axes(grid: dict[str, Any]) -> dict[str, list[Any]]:
    return {key: value if isinstance(value, list) else [value] for key, value in grid.items() if key != "design"}


def _schema(design: Design) -> dict[str, Any]:
    """From the signature of the design's function. A parameter with a simple annotation must be of that type."""
    properties: dict[str, Any] = {"design": {}}
    for parameter in design.parameters:
        types = JSON_TYPES.get(parameter.annotation, ANY_VALUE)
        properties[parameter.name] = {"type": [*types, "array"], "minItems": 1, "items": {"type": types}}
    required = [parameter.name for parameter in design.parameters if parameter.default is inspect.Parameter.empty]
    return {"additionalProperties": False, "required": required, "properties": properties}
