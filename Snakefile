# Run a study:  snakemake --cores N [--config study=NAME].  See docs/studies.md.

from fasten.bench.workflow.hooks import connect

STUDIES = connect(workflow, config)
RESULTS = STUDIES.results
# What the rules need. They run in the environment that runs Snakemake, so activate it.
ENVIRONMENT = f"{workflow.basedir}/environment.yml"


include: "workflow/rules/fit.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        lambda wildcards: STUDIES.targets(),


onsuccess:
    STUDIES.keep_log(log)


onerror:
    STUDIES.keep_log(log)
