"""What tables and figures call scenarios."""

import ast
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from fasten.bench.model.catalogue import ScenarioNote
from fasten.bench.model.sources import as_cell

BARE = ("design", "regime", "model")  # Their values speak for themselves.
MOST_DEFAULTS = 2


def scenario_parts(name: str) -> dict[str, str]:
    """The keys and values in the name of a simulated scenario."""
    return dict(part.split("=", 1) for part in re.split(r",(?=[\w.]+=)", name))


def scenario_labels(notes: list[ScenarioNote]) -> dict[str, str]:
    """A short label for each scenario: its design if there are several, and how it differs from that one's others."""
    labels, designs = {note.name: note.name for note in notes}, {note.design for note in notes}
    for design in designs - {""}:
        parts = {note.name: scenario_parts(note.name) for note in notes if note.design == design}
        keys = dict.fromkeys(key for own in parts.values() for key in own)
        varying = [key for key in keys if len({own.get(key) for own in parts.values()}) > 1]
        # A name leaves out what is at its default. A label does so only where that would be much.
        spells_defaults = sum(any(key not in own for own in parts.values()) for key in varying) <= MOST_DEFAULTS
        for note in (note for note in notes if note.design == design):
            own = (note.parameters if spells_defaults else {}) | parts[note.name]
            shown = ({"design": design} if len(designs) > 1 else {}) | {key: own[key] for key in varying if key in own}
            labels[note.name] = key_label(shown) or ("defaults" if varying else note.name)
    return labels


def scenarios_in(runs: pd.DataFrame) -> list[ScenarioNote]:
    """For results whose plan does not describe its scenarios: what their names tell."""
    notes = []
    for name, design in runs.drop_duplicates("scenario")[["scenario", "design"]].itertuples(index=False):
        if not design:
            notes.append(ScenarioNote(name, "", {}, name))
            continue
        parts = scenario_parts(name)
        shared, is_fixed = parts.pop("share_draws", "").split("+"), bool(parts.pop("fixed_truth", ""))
        stream = ",".join(f"{key}={value}" for key, value in parts.items() if key not in shared)
        parameters = {key: value_of(text) for key, text in parts.items() if key != "design"}
        notes.append(ScenarioNote(name, design, parameters, stream, list(filter(None, shared)), is_fixed))
    return notes


def key_label(keys: Mapping[str, Any]) -> str:
    """Such as "easy, snr=10"."""
    return ", ".join(str(value) if key in BARE else f"{key}={value_label(value)}" for key, value in keys.items())


def value_label(value: Any) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else as_cell(value))


def value_of(text: str) -> Any:
    """A number or truth value as such, and else the text."""
    try:
        return ast.literal_eval(text.capitalize() if text in ("true", "false") else text)
    except (ValueError, SyntaxError):
        return text
