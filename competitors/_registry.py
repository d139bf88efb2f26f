"""Find a method by name, and read what it declares without running it."""

import difflib
import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import yaml

from fasten.io.text import read_text

BUILT_IN = Path(__file__).resolve().parent
MODELS = ("function-on-function", "scalar-on-function", "function-on-scalar")
# Formatters put a space into `#|`, so both spellings count.
DECLARATION = re.compile(r"^# ?\| ?(.*)$", re.MULTILINE)


@dataclass(frozen=True)
class Method:
    """A method's file, and the `#| key: value` lines in it.

    Attributes
    ----------
    requires : packages of the method's language, each `name` or `name==version`.
    install : how to get them.
    models : the regression models that it can fit.
    knows_truth : whether it is shown the true support.
    warm_up : whether a tiny fit runs first, outside the timer.
    seconds : rough time of a fit at n = 300, p = 500, for batching and cluster requests.
    memory : rough peak memory of a fit, in multiples of the size of X.
    """

    file: Path
    requires: tuple[str, ...] = ()
    install: str = ""
    models: tuple[str, ...] = MODELS
    knows_truth: bool = False
    warm_up: bool = True
    seconds: float = 1.0
    memory: float = 2.0

    @property
    def name(self) -> str:
        return self.file.stem

    @property
    def in_r(self) -> bool:
        return self.file.suffix != ".py"


def method_files() -> dict[str, Path]:
    """Built-in methods, and those in `competitors/` of the current folder."""
    found: dict[str, Path] = {}
    for folder in dict.fromkeys((BUILT_IN, Path("competitors").resolve())):
        for file in sorted(folder.glob("[!_.]*")):
            if file.suffix not in (".py", ".R", ".r"):
                continue
            if file.stem in found:
                raise ValueError(f"{file} and {found[file.stem]} are both named {file.stem!r}. Rename one.")
            found[file.stem] = file
    return found


def find_method(name: str) -> Method:
    files = method_files()
    if name not in files:
        raise ValueError(
            f"Unknown method {name!r}.{suggestion(name, list(files))} Use one of {', '.join(files)}, "
            f"or add competitors/{name}.py or competitors/{name}.R."
        )
    return read_method(files[name])


def read_method(file: Path) -> Method:
    lines = DECLARATION.findall(read_text(file))
    try:
        declared = yaml.safe_load("\n".join(lines)) or {}
    except yaml.YAMLError as error:
        raise ValueError(f"{file}: the '#|' lines are not valid YAML: {error}") from None
    if not isinstance(declared, dict):
        raise ValueError(f"{file}: each '#|' line must read 'key: value'.")
    defaults = {field.name: field.default for field in fields(Method)[1:]}
    for key in declared:
        if key not in defaults:
            raise ValueError(f"{file}: unknown declaration {key!r}.{suggestion(str(key), list(defaults))}")
    method = Method(file, **{key: _like(defaults[key], value, file, key) for key, value in declared.items()})
    if not set(method.models) <= set(MODELS):
        raise ValueError(f"{file}: models must be among {', '.join(MODELS)}.")
    return method


def suggestion(word: str, known: list[str]) -> str:
    close = difflib.get_close_matches(word, known, n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def _like(default: Any, value: Any, file: Path, key: str) -> Any:
    """Give a declared value the type of its default."""
    if isinstance(default, tuple) and isinstance(value, str | list):
        return tuple(str(item).strip() for item in (value.split(",") if isinstance(value, str) else value))
    if isinstance(default, float) and type(value) in (int, float) and value > 0:
        return float(value)
    if isinstance(default, bool | str) and type(value) is type(default):
        return value
    raise ValueError(f"{file}: {value!r} is not a valid value for {key!r}.")
