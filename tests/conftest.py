import os

# Before numpy loads: tests run side by side, and one thread each is fastest.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

from fasten.bench.plugins.designs import paper_data
from fasten.bench.plugins.installation import probe

_AT_START = {name: os.environ.get(name) for name in ("PATH", "PYTHONPATH", "R_PROFILE")}
_INSTALLATIONS = {}


@pytest.fixture(scope="session")
def data():
    return paper_data(n=150, p=30, p0=3, snr=20, regime="easy")


@pytest.fixture(autouse=True)
def packages_listed_once(monkeypatch):
    """Each plan would start a Python or an R to list its packages. Tests that change those set one of these names."""

    def remembered(in_r, files, environment):
        if environment or any(os.environ.get(name) != value for name, value in _AT_START.items()):
            return probe(in_r, files, environment)
        key = in_r, *((file, file.read_bytes()) for file in files if in_r)
        if key not in _INSTALLATIONS:
            _INSTALLATIONS[key] = probe(in_r, files)
        return _INSTALLATIONS[key]

    monkeypatch.setattr("fasten.bench.plan.fits.probe", remembered)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty current folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes longer than a small `fasten fit`, so figures are built but not rendered."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    monkeypatch.setattr("fasten.cli.fitting.freeze_layout", lambda _: None)
