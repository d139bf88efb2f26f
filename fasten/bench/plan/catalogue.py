"""Describe a study's methods, scenarios and designs for its manifest."""

from dataclasses import asdict

from fasten.bench.model.catalogue import DesignNote, MethodNote, ScenarioNote
from fasten.bench.model.places import portable_name
from fasten.bench.model.sources import Scenario, Source
from fasten.bench.model.study import Entry
from fasten.bench.plugins.descriptions import description_of, parameter_meanings


def method_note(entry: Entry) -> MethodNote:
    """A label that the study gives is the display name. Otherwise the method's own title stands for its file's name."""
    method, title = entry.method, entry.label
    if method.title and entry.family == method.name:
        title = f"{method.title} {entry.label.removeprefix(method.name)}".rstrip()
    return MethodNote(entry.label, title, entry.family, description_of(method.file), entry.options, list(entry.swept))


def scenario_note(source: Source) -> ScenarioNote:
    files = [portable_name(file) for file in source.files]
    if not isinstance(source, Scenario):
        given = asdict(source.given) | {"files": [portable_name(file) for file in source.given.files]}
        return ScenarioNote(source.name, "", source.columns, source.name, files=files, data_files=given)
    return ScenarioNote(
        name=source.name,
        design=source.design.stem,
        parameters=source.parameters,
        stream=source.stream,
        share_draws=list(source.share_draws),
        fixed_truth=source.fixed_truth,
        files=files,
    )


def design_notes(sources: list[Source]) -> list[DesignNote]:
    files = dict.fromkeys(source.design for source in sources if isinstance(source, Scenario))
    return [DesignNote(file.stem, description_of(file), parameter_meanings(file, "simulate")) for file in files]
