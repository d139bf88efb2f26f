"""An entry of a study's `scenarios` stands for every combination of its lists."""

import itertools
import math
from typing import Any

from fasten.bench.model.sources import PAPER_DESIGN, Scenario
from fasten.bench.plan.yaml_file import check
from fasten.bench.plugins.design_files import Design, find_design
from fasten.bench.store.rows import RESERVED

OWN_KEYS = ("design", "share_draws", "fixed_truth")
ANY_VALUE = ["boolean", "number", "string", "null", "array", "object"]
JSON_TYPES = {int: ["integer"], float: ["number"], str: ["string"], bool: ["boolean"], float | None: ["number", "null"]}


def count_scenarios(grid: dict[str, Any]) -> int:
    return math.prod(len(values) for values in _axes(grid).values())


def expand(grid: dict[str, Any], source: object, place: str) -> list[Scenario]:
    """`grid` stands at `place` in the file `source`."""
    design = find_design(grid.get("design", PAPER_DESIGN))
    check(grid, _schema(design), source, place)
    axes, shared = _axes(grid), grid.get("share_draws", [])
    combinations = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    return [design.scenario(given, shared, grid.get("fixed_truth", False)) for given in combinations]


def _axes(grid: dict[str, Any]) -> dict[str, list[Any]]:
    return {key: value if isinstance(value, list) else [value] for key, value in grid.items() if key not in OWN_KEYS}


def _schema(design: Design) -> dict[str, Any]:
    """From the signature of the design's function. A parameter with a simple annotation must be of that type."""
    names = [parameter.name for parameter in design.parameters]
    properties: dict[str, Any] = {
        "design": {},
        "share_draws": {"type": "array", "uniqueItems": True, "items": {"enum": names}},
        "fixed_truth": {"type": "boolean"},
    }
    for parameter in design.parameters:
        if parameter.name in (*RESERVED, *OWN_KEYS) or parameter.name.startswith("info_"):
            raise ValueError(f"{design.file}: rename the parameter {parameter.name!r}, since a column has that name.")
        types = next((kinds for kind, kinds in JSON_TYPES.items() if kind == parameter.annotation), ANY_VALUE)
        properties[parameter.name] = {
            "type": list(dict.fromkeys([*types, "array"])),
            "minItems": 1,
            "items": {"type": types},
        }
    required = [parameter.name for parameter in design.parameters if parameter.required]
    return {"additionalProperties": False, "required": required, "properties": properties}
