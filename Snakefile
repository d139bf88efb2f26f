# Run a study:  snakemake --cores N [--config study=NAME].  See docs/studies.md.

import sys

sys.path.insert(0, workflow.basedir)

from workflow.planning.snakemake_setup import python, set_up
from workflow.reporting.closing import print_closing

RESULTS, PLANS = set_up(workflow, config)
# What the rules need. They run in the environment that runs Snakemake, so activate it; --use-conda is not needed.
ENVIRONMENT = f"{workflow.basedir}/environment.yml"


include: "workflow/rules/fit.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        [RESULTS / study / file for study, plan in PLANS.items() for file in plan.targets],


onsuccess:
    for study, plan in PLANS.items():
        print_closing(RESULTS / study, plan)
