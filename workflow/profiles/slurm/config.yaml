# Needs the `slurm` extra. Add your site's account and partition on the command line:
#   --default-resources slurm_account=NAME slurm_partition=NAME
executor: slurm
jobs: 100
latency-wait: 60
# A job that the cluster kills starts again, and keeps the fits that it had finished.
retries: 2
keep-going: true
