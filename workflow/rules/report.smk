localrules:
    tables,


rule tables:
    """Collect the results into runs.csv, and summarise them."""
    input:
        lambda w: STUDIES.job_outputs(w.study),
    output:
        multiext(f"{RESULTS}/{{study}}/tables/", *TABLES),
        RESULTS / "{study}/plan.json",
    log:
        RESULTS / "{study}/logs/tables.log",
    conda:
        ENVIRONMENT
    params:
        run=lambda w, output: STUDIES.report_command("tables", w.study),
    shell:
        "{params.run} > {log:q} 2>&1"


# Each study names its own figures, so each gets a rule.
for number, study in enumerate(STUDIES.folders):

    rule:
        name:
            f"report_{number}" if number else "report"
        input:
            RESULTS / study / "plan.json",
            RESULTS / study / "tables/runs.csv",
        output:
            RESULTS / study / "report.html",
            STUDIES.figure_files(study),
        log:
            RESULTS / study / "logs/report.log",
        priority: 1000
        conda:
            ENVIRONMENT
        threads: lambda w, study=study: STUDIES.figure_processes(study)
        resources:
            mem_mb=lambda w, threads, study=study: threads * STUDIES.manifest(study).figure_mb,
            runtime=15,
        params:
            run=lambda w, output, study=study: STUDIES.report_command("report", study),
        shell:
            "{params.run} --processes {threads} > {log:q} 2>&1"
