"""Write a job's results one by one, and then make them its output."""

import shutil
from dataclasses import replace
from pathlib import Path

from fasten.bench.model.contract import Answer
from fasten.bench.model.fits import FitSpec, Job
from fasten.bench.store.answers import answer_bytes, kept_bytes, write_answer
from fasten.bench.store.folder import answer_file, link_or_copy, output_folder, remove_result, unfinished_result
from fasten.bench.store.result import FitResult, read_result, write_result
from fasten.runtime.escape import for_terminal


class ResultWriter:
    """Answers are kept while the job's share of the budget lasts. Those of an earlier attempt count against it."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._room = job.answers_bytes - sum(kept_bytes(self._file(task.spec)) for task in job.tasks)

    def save(self, spec: FitSpec, result: FitResult, answer: Answer | None = None) -> None:
        place = ""
        if answer is not None:
            result = replace(result, selected=answer.selected.tolist() if answer.selects else None)
            if (size := answer_bytes(answer)) == 0:
                place = "row"
            elif size <= self._room:
                write_answer(self._file(spec), answer)
                place = "file"
                self._room -= size
        self._write(spec, replace(result, answer=place))

    def save_rescored(self, spec: FitSpec, result: FitResult, earlier: Path) -> None:
        """The answer beside the result in `earlier` goes along."""
        file = self._file(spec)
        if answer_file(earlier).exists():
            file.parent.mkdir(parents=True, exist_ok=True)
            link_or_copy(answer_file(earlier), answer_file(file))
            self._room -= kept_bytes(file)
        self._write(spec, result)

    def publish(self) -> None:
        """Make the results the job's output, all at once. Killed at any point, this loses none of them."""
        job = self._job
        files = [self._file(task.spec) for task in job.tasks]
        staging, output = job.folder / "jobs" / f"{job.name}.part", output_folder(job)
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        for file in [*files, *filter(Path.exists, map(answer_file, files))]:
            link_or_copy(file, staging / file.name)
        output.parent.mkdir(exist_ok=True)
        staging.rename(output)
        for task, file in zip(job.tasks, files, strict=True):
            remove_result(file)
            new = output / file.name
            for old in (old for old in task.earlier if old != new and old.exists()):
                # A fit that really ran is never given up for a recorded or `unavailable` result.
                if read_result(new).ran_here or not read_result(old).ran_here:
                    remove_result(old)

    def _file(self, spec: FitSpec) -> Path:
        return unfinished_result(self._job.folder, spec.key)

    def _write(self, spec: FitSpec, result: FitResult) -> None:
        write_result(self._file(spec), result)
        print(for_terminal(f"{result.method}: {result.status} {result.reason}"), flush=True)
