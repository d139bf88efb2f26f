"""Check a method's options against its file, before any fit."""

import ast
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fasten.bench.model.errors import suggestion
from fasten.bench.model.method import Installation, Method, Signature


def check_options(method: Method, options: Mapping[str, Any], installation: Installation) -> None:
    """Raise ValueError for an option that the method does not take, or needs and lacks.

    A `fit` that takes any option is held to its `options` declaration. Without one, any name passes.
    """
    signature = installation.signatures.get(str(method.file)) if method.in_r else _python_signature(method.file)
    known = [*(signature.names if signature else []), *method.options]
    closed = not signature.takes_more or bool(method.options) if signature else bool(method.options) and not method.in_r
    for name, value in options.items():
        if closed and name not in known:
            listed = f" Its options: {', '.join(known)}." if known else " It takes none."
            raise ValueError(f"{method.name} has no option {name!r}.{suggestion(name, known) or listed}")
        if name in method.choices and value not in method.choices[name]:
            raise ValueError(f"{method.name}'s option {name} is {value!r}, not one of {method.choices[name]}.")
    if signature and (missing := [name for name in signature.required if name not in options]):
        raise ValueError(f"{method.name} needs the option {missing[0]!r}.")


def _python_signature(file: Path) -> Signature | None:
    """None if only running the file could tell."""
    try:
        statements = ast.parse(file.read_bytes()).body
    except (SyntaxError, ValueError):
        return None  # Its fits will fail, and say why.
    found = None
    for statement in statements:
        if isinstance(statement, ast.FunctionDef) and statement.name == "fit":
            found = None if statement.decorator_list else statement.args
        elif isinstance(statement, ast.Assign) and "fit" in map(ast.unparse, statement.targets):
            found = None
    if found is None:
        return None
    positional = [argument.arg for argument in found.posonlyargs + found.args]
    keywords = {argument.arg: default for argument, default in zip(found.kwonlyargs, found.kw_defaults, strict=True)}
    required = positional[2 : len(positional) - len(found.defaults)]  # After `data` and `seed`.
    required += [name for name, default in keywords.items() if default is None]
    return Signature([*positional[2:], *keywords], required, takes_more=found.kwarg is not None)
