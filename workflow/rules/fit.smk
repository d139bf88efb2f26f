rule fit:
    """Run a batch of one method's fits. Each writes its row as it finishes."""
    output:
        touch(RESULTS / "{study}/batches/{batch}.done"),
    log:
        RESULTS / "{study}/logs/{batch}.log",
    wildcard_constraints:
        batch="fast-.+",
    priority: 10
    conda:
        ENVIRONMENT
    threads: lambda w: PLANS[w.study].batches[w.batch]["threads"]
    resources:
        mem_mb=lambda w: PLANS[w.study].batches[w.batch]["mem_mb"],
        runtime=lambda w: PLANS[w.study].batches[w.batch]["runtime"],
    params:
        run=python("workflow.running.batch"),
        batch=subpath(output[0], strip_suffix=".done"),
    shell:
        "{params.run} {params.batch:q}.json > {log:q} 2>&1"


use rule fit as fit_slow with:
    wildcard_constraints:
        batch="slow-.+",
    priority: 0
