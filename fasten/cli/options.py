"""Options and error handling that the commands on users' curves share."""

import functools
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click


class InputPath(click.Path):
    """click would say of a link that has not been fetched that it does not exist."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from fasten.io.file_kinds import check_fetched

        try:
            check_fetched(Path(value))
        except ValueError as error:
            self.fail(str(error), param, ctx)
        return super().convert(value, param, ctx)


EXISTING = InputPath(exists=True, dir_okay=False, path_type=Path)
CLASS_FAMILIES = ("classes", "binomial", "multinomial")
BAD_INPUT, NOT_CONVERGED = 2, 3
Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def _together(*decorators: Decorator) -> Decorator:
    return lambda function: functools.reduce(lambda inner, outer: outer(inner), reversed(decorators), function)


def _by_file(name: str, values: str, text: str) -> Decorator:
    return click.option(f"--{name}", multiple=True, metavar=f"[FILE=]{values}", help=text)


reading_options = _together(
    click.argument("files", nargs=-1, type=InputPath(exists=True, path_type=Path)),
    _by_file("layout", "KIND", "wide, scalars, long, tidy or transposed; subjects for a folder with a file each."),
    click.option(
        "--scalars", multiple=True, type=EXISTING, help="A file whose columns are scalars, whatever their names."
    ),
    _by_file("id", "COLUMN", "The column of subjects, or none."),
    _by_file("time", "COLUMN", "The column of times."),
    _by_file("axis", "KIND", "Read the points' labels as numbers, dmy, mdy, ymd or clock; or by order, in even steps."),
    _by_file("header", "LINE", "The header's line, or none."),
    _by_file("delimiter", "CHARACTER", "Between cells. A tab is written tab."),
    click.option("--missing", multiple=True, metavar="CODE", help="A value that marks a gap, such as -999."),
    click.option(
        "--text", multiple=True, metavar="COLUMN", help="A column of categories, although they look like numbers."
    ),
    click.option("--sheet", "sheets", multiple=True, metavar="NAME", help="Read only these sheets of a workbook."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, where a file leaves it open."),
    click.option("--encoding", help="Of text files, if it is not UTF-8, UTF-16 or Windows-1252."),
    click.option("--by-order", is_flag=True, help="Let a file without ids follow the order of the response's rows."),
    click.option(
        "--mask", multiple=True, type=EXISTING, help="Of images.  [default: the overlap of the subjects' masks]"
    ),
)
file_options = _together(
    reading_options,
    click.option("--drop-incomplete", is_flag=True, help="Leave out rows with an unmatched id or a missing value."),
    click.option("--fill-gaps", is_flag=True, help="Fill gaps in curves, and take curves at irregular times."),
    click.option(
        "--scratch",
        type=click.Path(exists=True, file_okay=False, path_type=Path),
        help="Where the curves of images are kept during the run.  [default: the current folder]",
    ),
    click.option("--force", is_flag=True, help="Overwrite the output of an earlier run."),
)
model_options = _together(
    click.option("-y", "--response", required=True, help="The variable to explain, or the file that holds it."),
    click.option(
        "--family",
        type=click.Choice(["gaussian", "count", "cox", *CLASS_FAMILIES]),
        default="gaussian",
        show_default=True,
        help="What the response is: curves or numbers, counts, survival times, or (the last three) classes.",
    ),
    click.option(
        "--event",
        metavar="VARIABLE[=VALUE]",
        help="For --family cox: 1 for an event and 0 for a censored time, unless VALUE says what marks an event.",
    ),
    click.option("--weights", metavar="VARIABLE", help="Each row's share of the population, as in a survey."),
    click.option("--exposure", metavar="VARIABLE", help="For --family count: the time or size that each count is of."),
    click.option("--offset", metavar="VARIABLE", help="A known part of the log mean of counts, or of the log hazard."),
    click.option("--use", multiple=True, help="Only these features (comma-separated)."),
    click.option("--ignore", multiple=True, help="Variables that are no features (comma-separated)."),
    click.option("--groups", help="A variable that names each row's subject, where subjects have several rows."),
    click.option(
        "--row-time",
        metavar="VARIABLE",
        help="Each row's date or place in time, where rows follow each other as days do. It may be the column of ids.",
    ),
    click.option("--smooth", is_flag=True, help="Smooth all curves first, by splines with a penalty chosen by gcv."),
    click.option(
        "--screen",
        type=click.FloatRange(0, 1, min_open=True, max_open=True),
        metavar="R2",
        help="Fit only on features whose R² alone exceeds this. The paper has 0.02.",
    ),
    click.option(
        "--method",
        type=click.Choice(["plus", "paper"]),
        default="plus",
        show_default=True,
        help="FAStENPlus or FAStEN.",
    ),
    click.option(
        "--keep",
        multiple=True,
        help="Features that stay in the model (comma-separated; --method plus).",
    ),
    click.option("--regions", type=EXISTING, help="A table of feature and region. A region's features share evidence."),
    click.option("--atlas", type=EXISTING, help="Regions for images: a NIfTI volume of integer labels, 0 for none."),
    click.option("--atlas-names", type=EXISTING, help="A table of index and name, for the labels of --atlas."),
    click.option(
        "--weigh-rows/--no-weigh-rows",
        default=None,
        help="Whether outlying rows count for less (--method plus).  [default: they do]",
    ),
    click.option("--criterion", type=click.Choice(["gcv", "cv"]), help="For --method paper.  [default: gcv]"),
    click.option(
        "--adaptive", type=click.Choice(["full", "soft", "none"]), help="For --method paper.  [default: full]"
    ),
    click.option(
        "--basis", type=click.Choice(["auto", "supervised", "unsupervised"]), default="auto", show_default=True
    ),
    click.option("--n-components", type=click.IntRange(min=1), help="K = L.  [default: chosen from the data]"),
    click.option("--alpha", type=float, default=0.2, show_default=True, help="The share of the penalty that selects."),
    click.option("--max-selected", type=click.IntRange(min=1), default=50, show_default=True),
    click.option("--tol", type=float, default=1e-6, show_default=True, help="The solver's KKT tolerance."),
    click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True),
    click.option("--progress/--no-progress", default=None, help="[default: for long work on a terminal]"),
)


def reporting_problems(command: Callable[..., None]) -> Callable[..., None]:
    """Print errors and warnings as single lines. Exit with 2 for bad input, and 3 if a fit did not converge."""

    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        from fasten.runtime.escape import for_terminal
        from fasten.runtime.progress import showing_progress

        categories = set()

        def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
            categories.add(category.__name__)
            click.echo(for_terminal(_headed(message, category)), err=True)

        with warnings.catch_warnings(), showing_progress(arguments.get("progress")):
            warnings.showwarning = show
            try:
                command(**arguments)
            except (ValueError, OSError, MemoryError) as error:
                click.echo(f"Error: {for_terminal(error)}", err=True)
                raise SystemExit(BAD_INPUT) from None
        if "ConvergenceWarning" in categories:
            raise SystemExit(NOT_CONVERGED)

    return guarded


@contextmanager
def recorded_messages() -> Iterator[list[str]]:
    """The warnings and notes that are printed meanwhile, each once."""
    messages: list[str] = []
    show = warnings.showwarning

    def record(message: Warning | str, category: type[Warning], *more: Any, **named: Any) -> None:
        if (text := _headed(message, category)) not in messages:
            messages.append(text)
            show(message, category, *more, **named)

    with warnings.catch_warnings():
        warnings.showwarning = record
        yield messages


def _headed(message: Warning | str, category: type[Warning]) -> str:
    return f"{'Note' if category.__name__ == 'InputNote' else 'Warning'}: {message}"


def protect(outputs: Iterable[Path], inputs: Iterable[Path], force: bool) -> None:
    """Refuse, before any work, to overwrite a file unasked, and to overwrite an input at all."""
    for output in outputs:
        if output.exists() and any(output.samefile(path) or output.parent.samefile(path) for path in inputs):
            raise ValueError(f"{output} is one of the input files. Choose another --out.")
        if output.exists() and not force:
            raise ValueError(f"{output} exists. Choose another --out, or pass --force to overwrite it.")
        if blocked := [parent for parent in output.parents if parent.is_file()]:
            raise ValueError(f"{blocked[0]} is a file, not a folder. Choose another --out.")
