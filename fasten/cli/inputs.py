"""From a command's files and options to a catalogue of variables."""

import os
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from fasten.cli.options import CLASS_FAMILIES
from fasten.curves.categories import Levels
from fasten.io.dataset import Catalogue, Sample
from fasten.io.file_kinds import kind_of
from fasten.io.files import files_in, read_files
from fasten.io.grids.times import read_row_times
from fasten.io.names import ID_NAMES, ROW_NAMES, plain
from fasten.io.neuro.images import Fitted, Images
from fasten.io.neuro.nifti import Space
from fasten.io.numbers import looks_numeric
from fasten.io.reading import BY_FILE, Reading
from fasten.io.regions import Regions, read_atlas, read_region_table
from fasten.io.rescaling import axis_notes, noted_axis, on_scale
from fasten.io.text import InputError
from fasten.io.variables import Axis, Contents, Variables, describe
from fasten.runtime.escape import for_terminal

Options = dict[str, Any]
ALL_VOXELS = "voxels"
NAMING = ("response", "groups", "event", "weights")  # Options that name one variable.
REGION_FILES = ("regions", "atlas", "atlas_names")
REMEMBERED = ("id", "time", "axis", "missing")  # A model's file keeps these options, for `predict`.


@dataclass(frozen=True)
class Inputs:
    """`voxels` is the mapped file of `images`. It is filled only once the rows are known to match."""

    options: Options
    catalogue: Catalogue
    images: Images | None = None
    voxels: np.memmap | None = None

    def names(self, option: str) -> list[str]:
        """The variables that an option lists. A comma separates two, unless it is part of a name."""
        found = []
        for value in self.options[option]:
            parts = value.split(",")
            while parts:
                joined = [",".join(parts[:count]).strip() for count in range(len(parts), 0, -1)]
                name = next(
                    (one for one in joined if one in self.catalogue or self.catalogue.is_unused(one)), joined[-1]
                )
                parts = parts[name.count(",") + 1 :]
                if self.images and name == ALL_VOXELS and name not in self.catalogue:
                    found += self.catalogue.contents[0].variables[0].names
                elif not (option == "ignore" and self.catalogue.is_unused(name)):
                    found.append(self.catalogue.resolve(name))
        return found

    def regions(self) -> Regions | None:
        table, atlas, names = (self.options[name] for name in REGION_FILES)
        if table and atlas:
            raise ValueError("Pass --regions or --atlas, and not both.")
        if names and not atlas:
            raise ValueError("--atlas-names names the labels of an --atlas, and there is none.")
        if not atlas:
            return read_region_table(table, self.catalogue, self.options["encoding"]) if table else None
        if not self.images:
            raise ValueError("--atlas is for images, and there are none. For a table of regions, pass --regions.")
        return read_atlas(atlas, self.images, names, self.options["encoding"])

    def sample(
        self,
        features: Sequence[str],
        response: str | None = None,
        groups: str | None = None,
        *,
        fills: bool,
        **more: Any,
    ) -> Sample:
        """`more` is for `Catalogue.sample`."""
        flags = {name: self.options[name] for name in ("by_order", "drop_incomplete")}
        data = self.catalogue.sample(features, response, groups, allow_gaps=fills, **flags, **more)
        if self.images and self.voxels is not None:
            self.images.read_into(self.voxels)
        return data


def paths_of(options: Options) -> list[Path]:
    """The response may be given as a file that is not among the others. A pattern may catch the files of regions."""
    given = Path(options.get("response", ""))
    response = [given] if given.is_file() or (given.is_symlink() and not given.exists()) else []
    of_regions = {options[name].resolve() for name in REGION_FILES if options.get(name)}
    return [*(path for path in options["files"] if path.resolve() not in of_regions), *response, *options["scalars"]]


def every_input(options: Options) -> list[Path]:
    return [*paths_of(options), *options["mask"], *(options[name] for name in REGION_FILES if options.get(name))]


def has_images(options: Options) -> bool:
    return bool(_image_paths(options))


@dataclass(frozen=True)
class Remembered:
    """What a model's file says of how its training files were read. `wanted` are the variables that it needs."""

    wanted: Sequence[str] = ()
    options: Mapping[str, Sequence[str]] = field(default_factory=dict)
    axes: Mapping[str, Axis] = field(default_factory=dict)
    images: Fitted | None = None

    @classmethod
    def of(cls, notes: Mapping[str, Any], wanted: list[str], levels: Levels) -> "Remembered":
        # Before models kept these options, a header such as 20200131 was always a number.
        options = notes.get("reading", {"axis": ["numbers"]} if "response" in notes else {}) | {"text": list(levels)}
        axes, images = {name: noted_axis(axis) for name, axis in notes.get("axes", {}).items()}, notes.get("images")
        return cls(
            wanted,
            options,
            axes,
            images
            and Fitted(Space(**images["space"]), images["n_volumes"], images["step"], wanted, "sidecars" not in images),
        )


def notes_of(inputs: Inputs, selected: Sequence[str]) -> dict[str, Any]:
    """What `Remembered.of` needs."""
    options, names = {name: list(inputs.options[name]) for name in REMEMBERED}, set(selected)
    curves = [one for file in inputs.catalogue.contents for one in file.variables if len(one.names) == 1]
    axes = {one.names[0]: one.axis for one in curves if one.axis is not None and one.names[0] in names}
    # A few new rows may not show which column has the ids, or how dates are written.
    columns = {file.id_column for file in inputs.catalogue.contents}
    options["id"] += sorted(name for name in columns if plain(name) not in (*ID_NAMES, *ROW_NAMES))
    if len(ways := {axis.how for axis in axes.values() if axis.how}) == 1:
        options["axis"] += ways
    # A layout is kept by its file's name, so that it is forced on no other. New subjects come in files of other names.
    reading = Reading(layout=_layouts(inputs.options))
    layouts = {file.origin.name: reading.choice("layout", file.origin) for file in inputs.catalogue.contents}
    options["layout"] = [f"{name.casefold()}={own}" for name, own in layouts.items() if own not in (None, "subjects")]
    notes: dict[str, Any] = {"reading": options, "axes": {name: axis_notes(axis) for name, axis in axes.items()}}
    if images := inputs.images:
        notes["images"] = {"space": asdict(images.space), "n_volumes": images.n_volumes, "step": images.step}
        notes["images"]["sidecars"] = True
    return notes


@contextmanager
def opened(options: Options, remembered: Remembered | None = None) -> Iterator[Inputs]:
    """Read the files, and print what was understood."""
    remembered = remembered or Remembered()
    with ExitStack() as stack:
        images, voxels = _images(options, remembered.images), None
        if images:
            folder = tempfile.TemporaryDirectory(prefix=".fasten-scratch-", dir=options["scratch"] or ".")
            voxels = images.allocate(Path(stack.enter_context(folder)).resolve())
        elif options["scratch"]:
            raise ValueError("--scratch is for images, and there are none.")
        known = [images.contents(voxels)] if images else []
        yield Inputs(options, Catalogue(*_contents(options, known, remembered)), images, voxels)


def inspect(options: Options) -> None:
    images = _images(options, None)
    _contents(options, [images.contents()] if images else [], Remembered())


def _images(options: Options, fitted: Fitted | None) -> Images | None:
    if not paths_of(options):
        raise ValueError("No files were given. See --help.")
    paths = _image_paths(options)
    if options["mask"] and not paths:
        raise ValueError("--mask is for images, and there are none.")
    return Images.open(paths, options["mask"], fitted) if paths else None


def _image_paths(options: Options) -> list[Path]:
    files = {file.resolve(): file for path in paths_of(options) for file in files_in(path)}
    atlas = options.get("atlas") and options["atlas"].resolve()
    return [file for place, file in files.items() if kind_of(file) == "image" and place != atlas]


def _layouts(options: Options) -> list[str]:
    return [*(f"{path}=scalars" for path in options["scalars"]), *options["layout"]]


def _class_columns(options: Options, reading: Reading) -> list[str]:
    """The response, if it holds classes. It is read as text, so that a label such as 01 stays as it was typed."""
    if options.get("family") not in CLASS_FAMILIES:
        return []
    if not Path(options["response"]).is_file():
        return [options["response"]]
    with warnings.catch_warnings(action="ignore"), suppress(InputError):  # The full reading has its say.
        contents = read_files([Path(options["response"])], reading)
        names = [name for file in contents for found in file.variables for name in found.names]
        return names if len(names) == 1 else []
    return []


def _need_of(options: Options, named: list[str], are_all: bool) -> Callable[[str], bool]:
    """Whether a variable could be used. If the `named` ones `are_all` that are, no other is, unless one is a path."""
    ignored = {part.strip().casefold() for value in options.get("ignore", ()) for part in value.split(",")}
    # A name may itself hold a comma, so it is sought within the lists.
    wanted = "".join(f",{name.casefold()}," for name in (*named, options.get("row_time") or ""))
    are_all = are_all and not any(map(os.path.isfile, named))
    return lambda name: f",{name.casefold()}," in wanted or not (are_all or name.casefold() in ignored)


def _contents(
    options: Options, known: list[Contents], remembered: Remembered
) -> tuple[list[Contents], Variables | None]:
    """With the rows' times, if an option names them."""
    listed = [value for name in ("use", "keep") for value in options.get(name, ())]
    named = [*remembered.wanted, *listed, *(part.strip() for value in listed for part in value.split(","))]
    named += [options[name] for name in NAMING if options.get(name)]
    # A number stands for all rows. Taken for a name, it would split the curves that have such a point.
    named += [
        options[name] for name in ("offset", "exposure") if options.get(name) and not looks_numeric(options[name])
    ]
    named += [options["event"].split("=")[0]] if options.get("event") else []
    given: Options = {name: options[name] for name in ("encoding", "decimal", "by_order")}
    given |= {
        name: [*options[name], *remembered.options.get(name, ())] for name in (*BY_FILE, "missing", "text", "sheets")
    }
    # The model's layouts are for single files, and would go before one that the user gives for all.
    is_for_all = any("=" not in entry for entry in options["layout"])
    given["layout"] = [*_layouts(options), *(() if is_for_all else remembered.options.get("layout", ()))]
    orders = [axis.labels for axis in remembered.axes.values() if axis.labels]
    given["is_needed"] = _need_of(options, named, bool(remembered.wanted or options.get("use")))
    reading = Reading(**given, wanted=frozenset(named), orders=orders, row_time=options.get("row_time"))
    labels = _class_columns(options, reading)
    implied = [(name, entry) for name, own in remembered.options.items() for entry in own if entry not in options[name]]
    implied += [("text", name) for name in labels]
    reading = replace(reading, text=[*reading.text, *labels], wanted=reading.wanted.union(labels), implied=implied)
    contents = [*known, *read_files(paths_of(options), reading, known)]
    for line in (line for file in contents for line in describe(file)):
        click.echo(for_terminal(line))
    row_times = read_row_times(contents, reading, options.get("response", ""))
    reading.check_all_used()

    axes = {name.casefold(): axis for name, axis in remembered.axes.items()}

    def moved(found: Variables) -> Variables:
        return on_scale(found, axes[name]) if (name := found.names[0].casefold()) in axes else found

    return [replace(file, variables=list(map(moved, file.variables))) for file in contents], row_times
