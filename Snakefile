# Run a study:  snakemake --cores N [--config study=NAME].  See docs/studies.md.

from fasten.bench.store.folder import TABLES
from fasten.bench.wiring.hooks import connect

SESSION = connect(workflow, config)
RESULTS = SESSION.results
# What the rules need. They run in the environment that runs Snakemake, so activate it.
ENVIRONMENT = f"{workflow.basedir}/environment.yml"


include: "workflow/rules/fit.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        lambda wildcards: SESSION.targets(),
