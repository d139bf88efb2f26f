"""A row: the result of one fit, and what it was made with."""

from dataclasses import dataclass, field

from fasten.bench.model.sources import Value

STATUSES = ("ok", "failed", "timeout", "unavailable")


@dataclass(frozen=True)
class Provenance:
    """What a row rests on. `store/currency.py` holds it against the present.

    Attributes
    ----------
    files : a digest of each local file that the fit loaded, by portable name.
    packages : the build of the language, and of each package that the fit loaded or looked for.
    data : the source's `content`.
    seconds, memory_mb : the limits that the study stated.
    scoring : a digest of the code behind the metrics of the table. Empty if the fit never got that far.
    metrics : for each plug-in metric, the digests of its files.
    stand_in : for a recorded or `unavailable` row, `FitSpec.stand_in`.
    """

    files: dict[str, str] = field(default_factory=dict)
    packages: dict[str, str] = field(default_factory=dict)
    data: str = ""
    seconds: float | None = None
    memory_mb: float | None = None
    scoring: str = ""
    stand_in: str = ""
    metrics: dict[str, dict[str, str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Row:
    """docs/studies.md explains each column.

    Attributes
    ----------
    method : the label; `competitor` is the method's own name.
    parameters : the scenario's columns.
    scores, costs : metrics of the answer, and of the work. One that does not exist is left out.
    selected : the selected features, counting from 0. None for a method that only predicts, and in format 1.
    answer : where the rest of the answer is: "row" if there is no more, "file" if beside the row, else "".
    """

    method: str
    competitor: str
    options: str
    scenario: str
    replicate: int
    seed: int
    threads: int
    status: str
    reason: str
    versions: dict[str, str]
    machine: str
    finished: str = ""
    knows_truth: bool = False
    recorded: bool = False
    fingerprint: str = ""
    warnings: str = ""
    parameters: dict[str, Value] = field(default_factory=dict)
    scores: dict[str, float] = field(default_factory=dict)
    costs: dict[str, float] = field(default_factory=dict)
    info: dict[str, Value] = field(default_factory=dict)
    selected: list[int] | None = None
    answer: str = ""
    made_with: Provenance | None = None

    @property
    def ran_here(self) -> bool:
        return self.status != "unavailable" and not self.recorded
