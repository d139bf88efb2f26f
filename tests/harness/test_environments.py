"""Methods in conda environments of their own. One test builds a real one, if FASTEN_REQUIRE has `environments`."""

import os
from pathlib import Path

import numpy as np
import pytest
import yaml

from fasten.bench.model.places import SHIPPED
from fasten.bench.store.runs import read_runs
from tests.helpers import TINY, bench, fasten, pending, write

METHOD = """
#| environment: old.yaml
import ctypes, importlib.util, time
import numpy as np
from competitors import Fit
from fasten.bench import FPCScores
from _pick import FIRST

time.sleep(1)

def fit(data, seed, fault="none"):
    if len(data.X) == 30:
        {"none": int, "error": lambda: 1 / 0, "crash": lambda: ctypes.string_at(0), "hang": lambda: time.sleep(99),
         "memory": lambda: [np.ones(10**7) for _ in range(99)]}[fault]()
    fpc = FPCScores(data, 2)
    B = np.linalg.lstsq(fpc.X, fpc.Y, rcond=None)[0] * (fpc.feature >= FIRST)[:, None]
    return fpc.fit(B, info={"numpy": np.__version__, "ours": bool(importlib.util.find_spec("snakemake"))})
"""


@pytest.fixture
def study(folder, monkeypatch):
    monkeypatch.setenv("FASTEN_ENVIRONMENTS", str(folder / "environments"))
    write("competitors/old.py", METHOD)
    write("competitors/here.py", METHOD.replace("#| environment: old.yaml", ""))
    write("competitors/_pick.py", "FIRST = 1")
    write("competitors/old.yaml", "dependencies: [python=3.11, numpy<2, nomkl]")
    return lambda methods: write("s.yaml", f"{TINY}limits: {{seconds: 3, memory_mb: 500}}\nmethods: {methods}")


def with_tool(script):
    """A PATH whose only conda tool is this script, or that has none."""
    Path("bin").mkdir(exist_ok=True)
    for name in ("bash", "sh", "env", "which"):
        if not Path("bin", name).exists():
            Path("bin", name).symlink_to(f"/usr/bin/{name}" if Path(f"/usr/bin/{name}").exists() else f"/bin/{name}")
    if script:
        write("bin/micromamba", f"#!/bin/sh\n{script}").chmod(0o755)
    return {"PATH": str(Path("bin").absolute()), "MAMBA_EXE": "", "CONDA_EXE": ""}


@pytest.mark.slow
@pytest.mark.skipif("environments" not in os.environ.get("FASTEN_REQUIRE", ""), reason="it downloads an environment")
def test_two_numpys_work_in_one_study(study):
    faults = ["error", "crash", "hang", "memory"]
    study(["here", "old", {"name": "old", "label": "bad", "sweep": {"fault": faults}}])
    assert "Building the environment of old" in bench("study=s.yaml")
    runs = read_runs(Path("results/s")).set_index("method")
    here, old = runs.loc["here"], runs.loc["old"]
    assert (old["info_numpy"][0], here["info_numpy"]) == ("1", np.__version__)
    assert f"numpy {old['info_numpy']}" in old["versions"]
    assert (old["info_ours"], here["info_ours"]) == (False, True)
    assert old["mse_pred"] == pytest.approx(here["mse_pred"], rel=1e-9)
    assert old["wall_seconds"] < 1, "the import, which sleeps that long, is not timed"
    messages = ["ZeroDivisionError", "Segmentation fault", "limit of 3 s", "over the limit of 500 MB"]
    for fault, message in zip(faults, messages, strict=True):
        assert message in runs.loc[f"bad(fault={fault})", "reason"]

    assert pending() == []
    write("competitors/_pick.py", "FIRST = 2")
    assert "old" in pending()


def test_without_a_conda_tool_the_method_is_unavailable_with_advice(study):
    study(["old"])
    output = bench("study=s.yaml", env=with_tool(""))
    assert "unavailable: old, 1 fits: It runs in a conda environment" in output
    assert "such as micromamba" in output


@pytest.mark.slow
def test_nothing_is_built_unasked_and_a_failed_build_is_a_row(study):
    broken = with_tool("echo called >> calls; echo no such package; exit 1")
    study(["here", "old"])
    assert "will build the environment of old" in fasten("bench", "-n", "--config", "study=s.yaml", env=broken)
    assert "on demand" in fasten("doctor", env=broken)
    fasten("bench", "--until", "fit", "--cores", 1, "--config", "study=s.yaml", "methods=here", env=broken)
    assert not Path("calls").exists()
    assert not Path("environments").exists()

    assert "could not be built" in bench("study=s.yaml", env=broken)
    assert read_runs(Path("results/s"))["status"].tolist() == ["ok", "unavailable"]
    assert "no such package" in next(Path("environments").glob("*.log")).read_text()


@pytest.mark.parametrize(
    "file", [SHIPPED / "environment.yml", *SHIPPED.glob("[cs]*s/*.yaml")], ids=lambda file: file.name
)
def test_shipped_environments_use_conda_forge_alone(file):
    assert yaml.safe_load(file.read_text())["channels"] == ["conda-forge", "nodefaults"]
