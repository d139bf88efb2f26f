#!/usr/bin/env bash
# Run `smoke` through a real one-node Slurm on loopback, and compare its metrics with a local run's.
# Then run a method that hangs and one that hoards memory: the study's limits must strike before Slurm's.
# Needs root, Debian's slurmctld, slurmd, slurm-client and munge, and `fasten` with the `slurm` extra on the PATH.
# It starts its own daemons from a scratch folder, and leaves the machine's Slurm configuration alone.
set -euo pipefail
scratch=$(mktemp -d)
chmod 755 "$scratch"
daemons=()
trap 'kill "${daemons[@]}" 2>/dev/null; wait; rm -rf "$scratch"' EXIT
cd "$scratch"

export SLURM_CONF=$scratch/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=check
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket=$scratch/munge.socket
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=1
JobAcctGatherParams=OverMemoryKill
MinJobAge=3600
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000 State=UNKNOWN
PartitionName=check Nodes=ALL Default=YES MaxTime=INFINITE State=UP
CONF
mkdir state spool bin
# The plugin drops SLURM_* variables inside a job, so the commands get the configuration from wrappers.
for name in srun sbatch squeue scontrol sinfo scancel sacct sacctmgr sshare; do
    printf '#!/bin/sh\nSLURM_CONF=%s exec %s "$@"\n' "$SLURM_CONF" "$(command -v "$name")" >"bin/$name"
done
chmod +x bin/*
export PATH=$scratch/bin:$PATH
mungekey --create --keyfile munge.key
munged --foreground --force --key-file munge.key --socket "$scratch/munge.socket" --pid-file munge.pid --seed-file munge.seed >munge.log 2>&1 &
daemons+=($!)
sleep 1
slurmctld -D >slurmctld.log 2>&1 &
daemons+=($!)
slurmd -D >slurmd.log 2>&1 &
daemons+=($!)
for _ in $(seq 30); do sinfo -h -o %T 2>/dev/null | grep -qx idle && break || sleep 1; done
sinfo -h -o %T | grep -qx idle || { tail ./*.log; exit 1; }

# Without an accounting database there is no sacct, so job states come from squeue.
on_slurm() { fasten bench --profile slurm --slurm-status-command squeue --slurm-init-seconds-before-status-checks 5 --config "$@"; }
on_slurm study=smoke results=cluster
echo "Slurm completed $(squeue -h -t COMPLETED | wc -l) jobs."
squeue -h -t COMPLETED | grep -q .
fasten bench --cores 2 --quiet all --config study=smoke results=local
metrics() { grep ',ok,' "$1/smoke/tables/runs.csv" | cut -d, -f1-13 | sed -E 's/(\.[0-9]{10})[0-9]+/\1/g'; }  # Up to mse_pred.
metrics cluster
diff <(metrics local) <(metrics cluster)
echo "The metrics are the same to ten decimals."

mkdir competitors
cat >competitors/faulty.py <<'PYTHON'
#| warm_up: false
import time
import numpy as np

def fit(data, seed, fault):
    return time.sleep(1e6) if fault == "hangs" else [np.ones(10**7) for _ in range(10**4)]
PYTHON
cat >faults.yaml <<'YAML'
replicates: 2
scenarios: [{n: 30, p: 5, p0: 2, snr: 10, regime: easy}]
methods: [{name: faulty, label: hangs, options: {fault: hangs}}, {name: faulty, label: hoards, options: {fault: hoards}}]
limits: {seconds: 200}  # Twice this is longer than the method's own estimate would ask for.
figures: [{kind: ranking}]
YAML
on_slurm study=faults.yaml
squeue -t all -o '%T, used %M of %l, asked for %m'
[ "$(grep -c '^hangs,.*,timeout,' results/faults/tables/runs.csv)" = 2 ]
[ "$(grep -c '^hoards,.*,failed,.*Out of memory' results/faults/tables/runs.csv)" = 2 ]
[ -z "$(squeue -h -t TIMEOUT,OUT_OF_MEMORY,FAILED,CANCELLED)" ]
echo "The study's own limits struck first, and left their results."
