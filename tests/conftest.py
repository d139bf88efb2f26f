import os

# Before numpy loads: tests run side by side, and one thread each is fastest.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

from fasten.bench.plugins.designs import paper_data
from tests.helpers import probe_once


def pytest_collection_modifyitems(items):
    """The manual's pages take longest. They go first, so that no core waits for one of them at the end."""
    items.sort(key=lambda item: item.path.name != "test_docs.py")


@pytest.fixture(scope="session")
def data():
    return paper_data(n=150, p=30, p0=3, snr=20, regime="easy")


@pytest.fixture(scope="session", autouse=True)
def packages_listed_once():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fasten.bench.plan.fits.probe", probe_once)
        yield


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
