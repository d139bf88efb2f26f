localrules:
    tables,
    report,


rule tables:
    """Collect the rows into runs.csv, and summarise them."""
    input:
        RESULTS / "{study}/plan.json",
        lambda w: [RESULTS / w.study / f"batches/{batch}.done" for batch in PLANS[w.study].batches],
    output:
        multiext(f"{RESULTS}/{{study}}/tables/", "runs.csv", "summary.csv", "summary.tex"),
    log:
        RESULTS / "{study}/logs/tables.log",
    conda:
        ENVIRONMENT
    params:
        run=python("workflow.reporting.tables"),
        folder=subpath(input[0], parent=True),
    shell:
        "{params.run} {params.folder:q} > {log:q} 2>&1"


# Each study names its own figures, so each gets a rule.
for number, (study, plan) in enumerate(PLANS.items()):
    if plan.figures:

        rule:
            name:
                f"figures_{number}"
            input:
                RESULTS / study / "plan.json",
                RESULTS / study / "tables/runs.csv",
            output:
                [RESULTS / study / file for file in plan.figure_files],
            log:
                RESULTS / study / "logs/figures.log",
            priority: 20
            conda:
                ENVIRONMENT
            resources:
                mem_mb=plan.figure_megabytes,
                runtime=15,
            params:
                run=python("workflow.figures.draw"),
                folder=subpath(input[0], parent=True),
            shell:
                "{params.run} {params.folder:q} > {log:q} 2>&1"


rule report:
    input:
        RESULTS / "{study}/plan.json",
        RESULTS / "{study}/tables/runs.csv",
        lambda w: [RESULTS / w.study / file for file in PLANS[w.study].figure_files],
    output:
        RESULTS / "{study}/report.html",
    log:
        RESULTS / "{study}/logs/report.log",
    conda:
        ENVIRONMENT
    params:
        run=python("workflow.reporting.report"),
        folder=subpath(input[0], parent=True),
    shell:
        "{params.run} {params.folder:q} > {log:q} 2>&1"
