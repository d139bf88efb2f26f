"""Read YAML strictly: no repeated keys, and no more values than memory holds."""

from pathlib import Path
from typing import Any

import yaml

from fasten.bench.model.names import StudyError
from fasten.bench.plugins.declarations import YamlLoader
from fasten.io.text import InputError, read_text

MAX_CHARACTERS = 2_000_000
MAX_DEPTH = 20
MAX_VALUES = 200_000  # With every alias written out.


class _Loader(YamlLoader):
    """Refuses a repeated key, where PyYAML would keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key.value, str) and key.value in seen:
                raise yaml.YAMLError(f"line {key.start_mark.line + 1}: the key {key.value!r} is repeated")
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def read_yaml(file: Path) -> Any:
    try:
        if file.stat().st_size > 4 * MAX_CHARACTERS or len(text := read_text(file)) > MAX_CHARACTERS:
            raise yaml.YAMLError(f"it is longer than the limit of {MAX_CHARACTERS:,} characters.")
        _check_size(text)
        return yaml.load(text, _Loader)
    except (OSError, InputError, yaml.YAMLError) as error:
        raise StudyError(f"Cannot read {file}: {error}") from None


def _check_size(text: str) -> None:
    """Count values and levels without building them: ten aliases of aliases can stand for billions of values."""
    anchors: dict[str | None, tuple[int, int]] = {}  # The values and the levels under each.
    opened: list[tuple[str | None, int]] = []  # Each open list or mapping: its anchor, and the count at its start.
    deepest: list[int] = [0]  # The deepest level so far within each of them.
    count = 0
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
            deepest.append(len(opened))
            count += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            (anchor, before), depth = opened.pop(), deepest.pop()
            anchors[anchor] = count - before, depth - len(opened)
            deepest[-1] = max(deepest[-1], depth)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor in [anchor for anchor, _ in opened]:
                raise yaml.YAMLError(f"the alias *{event.anchor} contains itself.")
            values, levels = anchors.get(event.anchor, (1, 0))
            count += values
            deepest[-1] = max(deepest[-1], len(opened) + levels)
        elif isinstance(event, yaml.ScalarEvent):
            count += 1
        if deepest[-1] > MAX_DEPTH:
            raise yaml.YAMLError(f"it is nested deeper than the limit of {MAX_DEPTH} levels.")
        if count > MAX_VALUES:
            raise yaml.YAMLError(f"with its aliases written out, it has more than the limit of {MAX_VALUES:,} values.")
