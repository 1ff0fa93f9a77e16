#!/usr/bin/env bash
# What a node runs for run_slurm.sh, in that runner's scratch directory.
#
# Usage: slurm_task.sh FIRST_JOB JOB...
# The array index picks one of the jobs. The file `logs` names each job's log, from FIRST_JOB on.
set -euo pipefail

first=$1
shift $(($# > 2 ? 1 + ${SLURM_ARRAY_TASK_ID:-0} : 1))
job=$1
[[ ! -e done.$job ]] || exit 0 # Requeued in the moment after it had finished.
log=$(sed -n "$((job - first + 1))p" logs)
((${SLURM_RESTART_COUNT:-0} == 0)) || : >"restarted.$job"
echo "# Slurm job $SLURM_JOB_ID on ${SLURMD_NODENAME:-$HOSTNAME}" >>"$log"
bash job.sh "$job" >>"$log" 2>&1

# The report lists the files that were written at or just under the job's arguments, for the runner to wait for.
# shellcheck disable=SC2094 # The file is only read.
while IFS= read -r path; do
  [[ ! -e $path ]] || find "$path" -maxdepth 2 -name '.?*' -prune -o -type f ! -name '*.log' -newer "arguments.$job" -print || true
done <"arguments.$job" >"report.$job"
mv "report.$job" "done.$job"
