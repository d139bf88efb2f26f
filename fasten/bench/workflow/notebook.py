"""Run a study from Python."""

import codecs
import json
import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from fasten.bench.model.names import StudyError
from fasten.bench.model.places import child_environment
from fasten.bench.report.results import Results, load_results
from fasten.bench.study.load import load_study, study_file
from fasten.bench.study.schema import Settings
from fasten.bench.workflow.progress import REDRAW_VARIABLE
from fasten.runtime.atomic import write_text

LAST_LINES = 12  # Of a failed run's output, for the error's message.


def run_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    cores: int = 1,
    *,
    name: str | None = None,
    arguments: Sequence[str] = (),
    quiet: bool = False,
    **config: Any,
) -> Results:
    """Run a study in the current folder, as `fasten bench` does, and open its results.

    Only fits without a current result run. An interrupted run keeps its finished fits.

    Parameters
    ----------
    study : str, path or dict
        A study's name or file, or the keys that such a file would have. Methods and designs must be files, since
        each fit runs in a process of its own.
    cores : int, default 1
        How many to use.
    name : str, optional
        For a dict, the name of its results. The study is written to `results/NAME/NAME.yaml`, and its paths are
        relative to the current folder. The default is "notebook".
    arguments : sequence of str, optional
        Further ones for Snakemake, such as `["--profile", "slurm"]`.
    quiet : bool, default False
        Whether to hide the progress line and the closing message.
    **config
        The keys of `--config`, such as `replicates=10` or `methods=["fasten", "oracle"]`.

    Returns
    -------
    Results
        Failed fits are among its results.

    Raises
    ------
    ValueError
        If the study is not valid, or the run could not finish.

    Examples
    --------
    >>> from fasten.bench import run_study
    >>> scenarios = [{"n": 60, "p": 8, "p0": 2, "snr": [1, 10], "regime": "easy"}]
    >>> study = {"scenarios": scenarios, "methods": ["fasten", "screening"], "replicates": 2, "figures": []}
    >>> results = run_study(study, cores=2, name="tiny", quiet=True)
    >>> results.runs["status"].value_counts().to_dict()
    {'ok': 8}
    """
    config = _plain({key: value for key, value in config.items() if value is not None})
    if isinstance(study, Mapping):
        study = _write_study(study, name or "notebook", Settings.from_config(config))
    elif name is not None:
        raise StudyError("`name` is for a study that is given as a dict. A file gives its own name to its results.")
    if study == "all":
        raise StudyError("run_study returns the results of one study. Call it for each.")
    config["study"] = os.fspath(study)
    settings = Settings.from_config(config)
    folder = settings.folder(load_study(study_file(settings.study), settings).name)

    pairs = [f"{key}={json.dumps(value) if isinstance(value, list) else value}" for key, value in config.items()]
    _run([sys.executable, "-P", "-m", "fasten", "bench", *arguments, "--cores", str(cores), "--config", *pairs], quiet)
    return load_results(folder)


def _plain(value: Any) -> Any:
    """With numpy's values, ranges and paths as JSON has them."""

    def convert(other: Any) -> Any:
        if hasattr(other, "tolist") or isinstance(other, range):
            return list(other) if isinstance(other, range) else other.tolist()
        if isinstance(other, os.PathLike):
            return os.fspath(other)
        raise StudyError(f"A study holds names, numbers and lists, not {other!r}. Put a method or design in a file.")

    return json.loads(json.dumps(value, default=convert))


def _write_study(study: Mapping[str, Any], name: str, settings: Settings) -> Path:
    if not name or Path(name).name != name:
        raise StudyError(f"name must be a plain name, not {name!r}.")
    content, file = _plain(dict(study)), settings.folder(name) / f"{name}.yaml"
    for entry in content.get("datasets") or []:
        if isinstance(entry, dict) and isinstance(files := entry.get("files"), str | list):
            entry["files"] = [os.path.abspath(str(one)) for one in ([files] if isinstance(files, str) else files)]
    write_text(file, yaml.safe_dump(content, sort_keys=False, allow_unicode=True))
    return file


def _run(command: list[str], quiet: bool) -> None:
    """A notebook shows what is written to `sys.stderr`, and not what a child process writes. So that is passed on."""
    redraws = sys.stderr.isatty() or "ipykernel" in sys.modules
    variables = os.environ | child_environment() | ({REDRAW_VARIABLE: "1"} if redraws else {})
    decoder, output = codecs.getincrementaldecoder("utf-8")("replace"), ""
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, env=variables, bufsize=0, start_new_session=True
    ) as process:
        assert process.stdout
        try:
            while chunk := process.stdout.read(65536):
                output = output[-20_000:] + (text := decoder.decode(chunk))
                if not quiet:
                    print(text, end="", file=sys.stderr, flush=True)
        except BaseException:
            os.killpg(process.pid, signal.SIGINT)  # As Ctrl-C does in a terminal.
            process.communicate()
            raise
    if process.returncode:
        raise StudyError("The run did not finish:\n" + "\n".join(output.splitlines()[-LAST_LINES:]))
