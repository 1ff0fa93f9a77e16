#!/usr/bin/env bash
# Runs jobs on this machine, at most as many at a time as there are cores.
# JOB in the log's name and in the command becomes each job's number. No shell reads the command.
# Usage: run_local.sh [OPTION...] [JOB=1:N] LOG COMMAND...
set -euo pipefail
. "$(dirname -- "$0")/jobs.sh"
num_threads=${HMMTK_THREADS-} # Threads for each job; by default the cores are shared among the jobs.
max_jobs_run='' # At most this many jobs at a time.
# shellcheck disable=SC2034
mem='' # Ignored; a cluster's runner takes it.
. "$(dirname -- "$0")/parse_options.sh"
! parse_job_range "${1-}" || shift
check_log_and_command "$@"
count=$((_last_job - _first_job + 1))

count_cores
need_count --num-threads "${num_threads:-1}"
need_count --max-jobs-run "${max_jobs_run:=$count}"
at_once=$((HMMTK_CORES / ${num_threads:-1}))
((at_once <= max_jobs_run)) || at_once=$max_jobs_run
((at_once <= count)) || at_once=$count
((at_once >= 1)) || at_once=1
export HMMTK_THREADS=${num_threads:-$((HMMTK_CORES / at_once))}

pids=() logs=()

# Waits for a job. If it failed, the others are stopped, since their work is of no use.
finish() {
  local status=0 how
  wait "${pids[$1]}" 2>/dev/null || status=$?
  ((status != 0)) || return 0
  stop_background_jobs
  how="exit status $status"
  ((status <= 128)) || how="signal $((status - 128))"
  ((status != 137)) || how="killed, perhaps for lack of memory"
  show_failure "${logs[$1]}" "job $1 of $_last_job ($how)"
  exit 1
}

on_signals stop_background_jobs
oldest=$_first_job
for ((job = _first_job; job <= _last_job; job++)); do
  ((job - oldest < at_once)) || finish $((oldest++))
  expand_job "$job" "$@"
  logs[job]=${_expanded[0]}
  start_log "${_expanded[@]}"
  "${_expanded[@]:1}" >>"${logs[job]}" 2>&1 </dev/null &
  pids[job]=$!
done
while ((oldest <= _last_job)); do
  finish $((oldest++))
done
