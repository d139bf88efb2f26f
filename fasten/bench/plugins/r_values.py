"""Values on their way to R and back: array order, missing values, empty vectors and nested lists."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fasten.bench.model.contract import ContractError
from fasten.bench.model.sources import Value
from fasten.bench.plugins.r_session import call, helper

_INFO_TYPES: dict[str, Callable[[str], Value]] = {
    "missing": lambda text: None,
    "logical": lambda text: text == "TRUE",
    "integer": int,
    "double": float,
    "character": str,
}


def to_r(value: Any) -> Any:
    """A mapping becomes a named list. A list becomes a vector if its items are of one type, and else a list."""
    from rpy2 import rinterface

    if value is None:
        return rinterface.NULL
    if isinstance(value, np.ndarray):
        vector = helper("numeric")(float(value.size))
        if value.size:  # An empty vector has no memory to view.
            np.asarray(vector.memoryview()).reshape(value.shape, order="F")[...] = value
        if value.ndim > 1:
            vector.do_slot_assign("dim", rinterface.IntSexpVector(value.shape))
        return vector
    if isinstance(value, Mapping):
        return helper("named_list")(rinterface.StrSexpVector(list(map(str, value))), *map(to_r, value.values()))
    if isinstance(value, list | tuple):
        items = helper("list")(*map(to_r, value))
        types = {float if type(item) is int else type(item) for item in value if item is not None}
        return helper("as_vector")(items) if types in (set(), {float}, {bool}, {str}) else items
    # R users write 5 for a double, and R functions expect one.
    return float(value) if type(value) is int else value


def to_array(value: Any, name: str) -> np.ndarray:
    """NA becomes NaN."""
    flat, shape = call("numbers", value, name)
    return (np.array(flat.memoryview()) if len(flat) else np.empty(0)).reshape(tuple(shape), order="F")


def to_entries(value: Any, what: str) -> dict[str, Any]:
    """The entries of a named R list."""
    names = helper("names")(value)
    names = [] if is_null(names) else list(names)
    if not helper("is.list")(value)[0] or len(set(filter(None, names))) != len(value):
        raise ContractError(f"{what} must return a list in which each entry has a name of its own")
    return dict(zip(names, value, strict=True))


def to_info(value: Any) -> dict[str, Value]:
    """A factor gives its level, NA and empty vectors give nothing, and a longer vector gives its values as text."""
    return {name: _INFO_TYPES[kind](text) for name, kind, text in call("info_cells", value)}


def is_null(value: Any) -> bool:
    return bool(helper("is.null")(value)[0])
