rule fit:
    """Run some fits. The output has a row for each, and its kept answer."""
    output:
        directory(RESULTS / "{study}/rows/{job}"),
    log:
        RESULTS / "{study}/logs/{job}.log",
    wildcard_constraints:
        job="[^/]+",
    priority: lambda w: SESSION.priority(w.study, w.job)
    conda:
        ENVIRONMENT
    threads: lambda w: SESSION.job(w.study, w.job).threads
    resources:
        mem_mb=lambda w: SESSION.job(w.study, w.job).mem_mb,
        runtime=lambda w: SESSION.job(w.study, w.job).minutes,
    params:
        # With `output` as an argument, Snakemake does not rerun the job when this text changes.
        run=lambda w, output: SESSION.command("fit", w.study, w.job),
    shell:
        "{params.run} > {log:q} 2>&1"
