"""What `fasten stability` does."""

import click

from fasten import plots
from fasten.analysis.stability import selection_frequencies
from fasten.cli import brain, printing
from fasten.cli.estimator import estimator_of, with_training
from fasten.cli.inputs import Options, every_input, has_images, opened
from fasten.cli.options import protect
from fasten.plot_style import save
from fasten.runtime.escape import write_csv


def stability(options: Options) -> None:
    out, names = options["out"], ["frequencies.csv", "frequencies.png"]
    names += ["frequency.nii.gz", *brain.SHARED_FILES] if has_images(options) else []
    protect((out / name for name in names), every_input(options), options["force"])
    model = estimator_of(options)
    with opened(options) as inputs:
        model, data = with_training(model, inputs)
        frequencies = selection_frequencies(
            model,
            data.X,
            data.observed,
            **data.per_row,
            scheme=options["scheme"] or "auto",
            n_bootstrap=options["samples"],
            random_state=options["seed"],
            n_jobs=options["jobs"],
            progress=options["progress"],
        ).sort_values(ascending=False, kind="stable")
    write_csv(out / "frequencies.csv", frequencies.reset_index())
    save(plots.plot_frequencies(frequencies), out / "frequencies.png")
    if inputs.images:
        brain.write_stability(out, frequencies, data, inputs.images.space)
    printing.print_task(model, data)
    printing.print_frequencies(frequencies, options["samples"], was_screened=data.threshold is not None)
    click.echo(f"Wrote {' and '.join(str(out / name) for name in names)}")
