"""Give each of an entry's fits its row: a rescored, recorded or `unavailable` one, or that of a live fit."""

from dataclasses import dataclass, replace
from pathlib import Path

from fasten.bench.model.fits import FitSpec, Guard, Task
from fasten.bench.model.row import Provenance
from fasten.bench.run.fitting import FitResult
from fasten.bench.run.host import Host, fit_log
from fasten.bench.run.ledger import Ledger, blank_row
from fasten.bench.run.provenance import Witness
from fasten.bench.run.reuse import adopt_recorded, rescored
from fasten.bench.run.scorer import Scores
from fasten.bench.run.shared_data import SharedData

DESIGN_LOG = "design.log"  # What the job's own process loaded for the design.


@dataclass(frozen=True)
class Runner:
    """`missing` says why the method cannot run now. `scratch` is a folder for the logs of what the fits load."""

    host: Host
    missing: str
    versions: dict[str, str]
    guard: Guard
    scoring: str
    ledger: Ledger
    witness: Witness
    scratch: Path

    def needs_data(self, task: Task) -> bool:
        return bool(task.rescore or task.spec.recorded or not (task.spec.skip or self.missing))

    def write_row(self, task: Task, shared: SharedData | None) -> None:
        if not self._settle_without_fit(task, shared):
            self._fit(task.spec, shared)

    def _settle_without_fit(self, task: Task, shared: SharedData | None) -> bool:
        """Write a rescored, recorded or `unavailable` row if one is due."""
        spec = task.spec
        log = self.scratch / f"{spec.key}-again.log"
        if task.rescore and (row := rescored(task.rescore, spec, shared, self.guard, self.witness, log)):
            self.ledger.save_rescored(spec, row, task.rescore)
            return True

        reason, made_with = spec.skip or self.missing, Provenance(data=spec.source.content)
        if spec.recorded:
            log = self.scratch / f"{spec.key}-recorded.log"
            outcome = adopt_recorded(spec.recorded, spec, shared, self.guard, self.witness, log)
            made_with = self.witness.provenance(spec, [*self._data_logs(shared), log], self.scoring)
            made_with = replace(made_with, packages={})
            if "row" in outcome.facts:
                row = outcome.facts["row"]
                made_with = replace(made_with, stand_in=spec.stand_in, metrics=row.made_with.metrics)
                self.ledger.save(spec, replace(row, made_with=made_with))
                return True
            note = f"The recorded row was not used: {outcome.facts.get('unusable', outcome.reason)}."
            print(note, flush=True)
            reason = f"{reason} {note}" if reason else ""
        if not reason:
            return False
        # If the planner expected the method to run, it is to try again next time.
        self._save_unavailable(spec, reason, replace(made_with, stand_in=spec.stand_in if spec.skip else ""))
        return True

    def _fit(self, spec: FitSpec, shared: SharedData | None) -> None:
        print(f"--- {spec.entry.label} on {spec.source.name}, replicate {spec.replicate}", flush=True)
        outcome = shared.failure if shared and shared.failure else self.host.fit(spec, shared)
        facts, log = outcome.facts, fit_log(self.scratch, spec)
        result: FitResult | None = facts.get("result")
        logs = [*self._data_logs(shared), self.host.log, log]
        made_with = self.witness.provenance(spec, logs, self.scoring if result else "")
        if reason := facts.get("unsuited") or facts.get("missing"):
            # What is missing may come unnoticed, so that row is never current.
            stand_in = spec.stand_in if "unsuited" in facts else ""
            self._save_unavailable(spec, reason, replace(made_with, stand_in=stand_in))
            return
        costs = dict(result.costs) if result else {}
        if peak_mb := max(costs.get("peak_mb", 0.0), outcome.peak_mb):
            costs["peak_mb"] = peak_mb
        more: Scores = facts.get("plugin_scores", Scores())
        row = replace(
            blank_row(spec, outcome.status, outcome.reason, self.versions),
            fingerprint=facts.get("fingerprint", ""),
            warnings=" | ".join(filter(None, [facts.get("warnings"), *more.problems])),
            scores=facts.get("scores", {}) | more.values,
            costs=costs,
            info=result.info if result else {},
            made_with=replace(made_with, metrics=self.witness.metric_files(spec.metrics, log)),
        )
        self.ledger.save(spec, row, result.answer if result else None)

    def _save_unavailable(self, spec: FitSpec, reason: str, made_with: Provenance) -> None:
        self.ledger.save(spec, replace(blank_row(spec, "unavailable", reason, {}), made_with=made_with))

    def _data_logs(self, shared: SharedData | None) -> list[Path]:
        return [self.scratch / DESIGN_LOG, *([shared.log] if shared else [])]
