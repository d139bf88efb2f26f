"""Read YAML strictly, and check it against a JSON schema with messages that name the key."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from competitors._registry import suggestion
from fasten.io.text import InputError, read_text


class StudyError(ValueError):
    """A study, or the way it was asked for, cannot be run."""


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, where PyYAML would keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key.value, str) and key.value in seen:
                raise yaml.YAMLError(f"line {key.start_mark.line + 1}: the key {key.value!r} is repeated")
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


# YAML 1.1 takes 1e-6 for text.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)


def read_yaml(file: Path) -> Any:
    try:
        return yaml.load(read_text(file), _Loader)
    except (OSError, InputError, yaml.YAMLError) as error:
        raise StudyError(f"Cannot read {file}: {error}") from None


def check(content: Any, schema: Mapping[str, Any], source: object) -> None:
    """Raise `StudyError` with every way in which `content` breaks `schema`."""
    problems = []
    for error in jsonschema.Draft202012Validator(schema).iter_errors(content):
        place = error.json_path.removeprefix("$").removeprefix(".") or "top level"
        if error.validator == "additionalProperties":
            known = list(error.schema["properties"])
            problems += [
                f"{place}: unknown key {key!r}.{suggestion(str(key), known) or ' Keys: ' + ', '.join(known)}"
                for key in error.instance
                if key not in known
            ]
        else:
            problems.append(f"{place}: {error.message}")
    if problems:
        raise StudyError(f"{source} is not valid:\n  " + "\n  ".join(problems))
