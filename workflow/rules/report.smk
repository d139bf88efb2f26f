# Each study names its own figures, so each gets a rule.
for number, study in enumerate(STUDIES.folders):

    rule:
        name:
            f"report_{number}" if number else "report"
        input:
            lambda w, study=study: STUDIES.job_outputs(study),
        output:
            STUDIES.report_files(study),
        log:
            RESULTS / study / "logs/report.log",
        priority: 1000
        conda:
            ENVIRONMENT
        threads: lambda w, study=study: STUDIES.figure_processes(study)
        resources:
            mem_mb=lambda w, threads, study=study: threads * STUDIES.manifest(study).figure_mb,
            runtime=30,
        params:
            run=lambda w, output, study=study: STUDIES.report_command(study),
        shell:
            "{params.run} --processes {threads} > {log:q} 2>&1"
