"""Run a study:  snakemake --cores N [--config study=NAME].  See docs/studies.md."""

import sys

sys.path.insert(0, workflow.basedir)

from workflow.planning.snakemake_setup import python, set_up

SETTINGS, PLANS = set_up(workflow, config)
FOLDER = f"{SETTINGS.results}/{{study}}"


include: "workflow/rules/fit.smk"


rule all:
    default_target: True
    input:
        [f"{SETTINGS.results}/{s}/batches/{b}.done" for s, plan in PLANS.items() for b in plan.batches],
