"""Every measurement of `fasten speed`, in an order that frees the large data early."""

from collections.abc import Iterator
from pathlib import Path

from fasten.bench.speed import fits
from fasten.bench.speed.solver import against_adelie
from fasten.bench.speed.timing import Result


def measure_all(adelie: Path | None, scratch: Path, skip_fmri: bool) -> Iterator[Result]:
    small, large = fits.data_of(300, 500), fits.data_of(600, 8000)
    yield from fits.paper_size(small)
    yield from fits.large_size(large)
    yield against_adelie(small, adelie, scratch, must=2, aim=5)
    yield against_adelie(large, adelie, scratch, must=5, aim=15)
    yield from fits.growth("p from 800 to 8000 at n = 600", fits.data_of(600, 800), large)
    del large
    yield from fits.growth("n from 300 to 3000 at p = 500", small, fits.data_of(3000, 500))
    yield fits.start_up()
    if not skip_fmri:
        yield from fits.fmri_size(scratch)
