# Snakemake reads this by itself, since it lies beside the Snakefile. `--logger-fasten-show-log` shows its whole log.
logger: [fasten]
