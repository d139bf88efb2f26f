localrules:
    tables,
    report,


rule tables:
    """Collect the rows into runs.csv, and summarise them."""
    input:
        lambda w: SESSION.row_folders(w.study),
    output:
        multiext(f"{RESULTS}/{{study}}/tables/", *TABLES),
        RESULTS / "{study}/plan.json",
    log:
        RESULTS / "{study}/logs/tables.log",
    conda:
        ENVIRONMENT
    params:
        run=lambda w, output: SESSION.command("tables", w.study),
        code=lambda w: SESSION.manifest(w.study).report_code,
    shell:
        "{params.run} > {log:q} 2>&1"


# Each study names its own figures, so each gets a rule.
for number, study in enumerate(SESSION.folders):
    if SESSION.figure_files(study):

        rule:
            name:
                f"figures_{number}"
            input:
                RESULTS / study / "plan.json",
                RESULTS / study / "tables/runs.csv",
            output:
                SESSION.figure_files(study),
            log:
                RESULTS / study / "logs/figures.log",
            priority: 1000
            conda:
                ENVIRONMENT
            threads: lambda w, study=study: SESSION.figure_processes(study)
            resources:
                mem_mb=lambda w, threads, study=study: threads * SESSION.manifest(study).figure_mb,
                runtime=15,
            params:
                run=lambda w, output, study=study: SESSION.command("figures", study),
            shell:
                "FASTEN_FIGURE_PROCESSES={threads} {params.run} > {log:q} 2>&1"


rule report:
    input:
        RESULTS / "{study}/plan.json",
        RESULTS / "{study}/tables/runs.csv",
        lambda w: SESSION.figure_files(w.study),
    output:
        RESULTS / "{study}/report.html",
    log:
        RESULTS / "{study}/logs/report.log",
    conda:
        ENVIRONMENT
    params:
        run=lambda w, output: SESSION.command("report", w.study),
    shell:
        "{params.run} > {log:q} 2>&1"
