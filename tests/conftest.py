import os

# Before numpy loads: tests run side by side, and one thread each is fastest.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

from fasten.bench.plugins.designs import paper_data


@pytest.fixture(scope="session")
def data():
    return paper_data(n=150, p=30, p0=3, snr=20, regime="easy")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty current folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
