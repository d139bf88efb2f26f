rule fit:
    """Run some fits: see fasten/bench/run/job.py. The output has a result for each, and its kept answer."""
    output:
        directory(RESULTS / "{study}/rows/{job}"),
    log:
        RESULTS / "{study}/logs/{job}.log",
    wildcard_constraints:
        job="[^/]+",
    priority: lambda w: STUDIES.priority(w.study, w.job)
    conda:
        ENVIRONMENT
    threads: lambda w: STUDIES.job(w.study, w.job).threads
    resources:
        mem_mb=lambda w: STUDIES.job(w.study, w.job).mem_mb,
        runtime=lambda w: STUDIES.job(w.study, w.job).minutes,
    params:
        # With `output` as an argument, Snakemake does not rerun the job when this text changes.
        run=lambda w, output: STUDIES.fit_command(w.study, w.job),
    shell:
        "{params.run} > {log:q} 2>&1"
