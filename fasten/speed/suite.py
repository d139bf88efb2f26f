"""Every measurement of `fasten speed`, in parts that can run alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from fasten.speed import brain, fits, loops, plus, waiting
from fasten.speed.problems import Problem, normal_problem, papers_problem
from fasten.speed.solver import against_adelie
from fasten.speed.timing import Result


@dataclass(frozen=True)
class Suite:
    """Each method is a part. `adelie` and `against` are the Pythons of the peers, and the rest the user's own."""

    scratch: Path
    adelie: Path | None
    against: Path | None
    problems: list[Problem]
    curves: dict[str, plus.Curves]

    def solver(self) -> Iterator[Result]:
        sparse = [papers_problem(fits.data_of(n, p)) for n, p in ((300, 500), (600, 8000))]
        long = [normal_problem(300, 500), normal_problem(300, 2000), normal_problem(300, 2000, 70, correlation=0.9)]
        for problem in [*sparse, *long, *self.problems]:
            yield from against_adelie(problem, self.adelie, self.scratch)

    def fits(self) -> Iterator[Result]:
        small, large = fits.data_of(300, 500), fits.data_of(600, 8000)
        yield from fits.paper_size(small)
        yield from fits.large_size(large)
        yield from fits.growth("p = 8000 at n = 600", fits.data_of(600, 800), large)
        del large
        yield from fits.growth("n = 3000 at p = 500", small, fits.data_of(3000, 500))
        yield fits.smoothing()

    def goals(self) -> Iterator[Result]:
        yield from plus.goals()
        for name, data in self.curves.items():
            yield plus.beside_the_paper(name, data)

    def growth(self) -> Iterator[Result]:
        yield from plus.growth()
        yield from plus.biobank(self.scratch)

    def fmri(self) -> Iterator[Result]:
        yield from brain.analysis(self.scratch)

    def start(self) -> Iterator[Result]:
        yield waiting.warm_start(self.against)
        yield from waiting.first_fits(self.against, self.scratch)

    def study(self) -> Iterator[Result]:
        yield waiting.study_overhead(self.against, self.scratch)

    def timings(self) -> Iterator[Result]:
        yield from loops.recorded_times(self.scratch)

    def loop(self) -> Iterator[Result]:
        yield from loops.whole_commands(300, loops.ROUNDS, self.scratch)

    def long_loop(self) -> Iterator[Result]:
        yield from loops.whole_commands(3000, 1, self.scratch)
