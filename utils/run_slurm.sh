#!/usr/bin/env bash
# Runs jobs as Slurm job arrays and waits for them. The nodes must see the same files, at the same paths.
# JOB in the log's name and in the command becomes each job's number. No shell reads the command.
# Usage: run_slurm.sh [OPTION...] [JOB=1:N] LOG COMMAND...
#   --clusters, --partition, --time, --account, --qos, --constraint and --exclude are as for sbatch.
set -euo pipefail

. "$(dirname -- "$0")/path.sh"
. "$HMMTK_ROOT/utils/jobs.sh"
. "$HMMTK_ROOT/utils/slurm.sh"
num_threads=1 # Cores for each job.
# shellcheck disable=SC2034 # It is read by name.
mem='' # Memory for each job, such as 4G.
max_jobs_run='' # At most this many jobs at a time.
retries=2 # How often to try again a job that failed or was lost.
max_array_size='' # Jobs in one array; by default, the cluster's limit.
disk_delay=120 # The most seconds to wait for the jobs' files to show on this machine.
clusters=${SBATCH_CLUSTERS:-${SLURM_CLUSTERS-}}
# shellcheck disable=SC2034
partition='' time='' account='' qos='' constraint='' exclude=''
. "$HMMTK_ROOT/utils/parse_options.sh"
! parse_job_range "${1-}" || shift
check_log_and_command "$@"
need_count --num-threads "$num_threads"
need_count --max-jobs-run "${max_jobs_run:-1}"
need_count --max-array-size "${max_array_size:-1}"
[[ $retries == 0 ]] || need_count --retries "$retries"
[[ $disk_delay == 0 ]] || need_count --disk-delay "$disk_delay"
type -P sbatch >/dev/null || die "there is no sbatch here; run on a cluster's login node, or use --cmd run_local.sh"

# These would change what sbatch submits, or reach our jobs from one in which the recipe itself runs.
unset SBATCH_ARRAY_INX SBATCH_WAIT SBATCH_CLUSTERS SLURM_CLUSTERS SLURM_RESTART_COUNT
for variable in ${!SLURM_ARRAY_@}; do unset "$variable"; done

# An array's highest index is MaxArraySize less one, and 0 forbids arrays; max_array_tasks may lower the limit.
if [[ -z $max_array_size ]]; then
  configuration=$(ask_slurm "${clusters%%,*}" scontrol show config) || die "Slurm does not answer; see its message above, and try sinfo"
  max_array_size=1000
  [[ ! $configuration =~ MaxArraySize\ *=\ *([0-9]+) ]] || max_array_size=$((BASH_REMATCH[1] ? BASH_REMATCH[1] : 1))
  if [[ $configuration =~ max_array_tasks=([1-9][0-9]*) ]] && ((BASH_REMATCH[1] < max_array_size)); then
    max_array_size=${BASH_REMATCH[1]}
  fi
fi

# By job: its log; its arguments, one a line; whether it has yet to succeed; its place in Slurm, as ARRAY_INDEX.
logs=() arguments=() waiting=() slots=()
for ((job = _first_job; job <= _last_job; job++)); do
  expand_job "$job" "$@"
  start_log "${_expanded[@]}"
  logs[job]=${_expanded[0]} waiting[job]=$job
  [[ ${logs[job]} == /* ]] || logs[job]=$PWD/${logs[job]}
  for word in "${_expanded[@]:2}" "${HMMTK_READS-}"; do
    [[ $word != --*=* ]] || word=${word#*=}
    [[ $word == /* || -z $word ]] || word=$PWD/$word
    arguments[job]+=$word$'\n'
  done
done

# One name for all of our arrays lets us find and cancel even one whose id we had no time to read.
label=${1##*/}
label=${label%%.*}
name=hmmtk-${label//[!A-Za-z0-9]/-}-$$-$RANDOM
scratch=${logs[_first_job]%/*}/.$name
marker=${HMMTK_RUN_DIR:-$scratch}/slurm.$name
shift
HMMTK_THREADS=$num_threads write_job_script "$scratch/job.sh" "$@"
for job in "${waiting[@]}"; do printf '%s\n' "${logs[job]}"; done >"$scratch/logs"
for job in "${waiting[@]}"; do printf %s "${arguments[job]-}" >"$scratch/arguments.$job"; done
printf '%s\n' "$clusters" >"$marker"

request=(--parsable --job-name "$name" --chdir "$scratch" --export ALL --requeue)
request+=(--output /dev/null) # Jobs open their own logs, since Slurm reads % and \ in a path as a pattern.
request+=(--nodes 1 --ntasks 1 --cpus-per-task "$num_threads")
for option in mem partition time account qos constraint exclude; do
  [[ -z ${!option} ]] || request+=("--$option" "${!option}")
done

cancel() {
  ask_slurm "$clusters" scancel --user "$UID" --name "$name" ||
    note "could not cancel the jobs; try: scancel ${clusters:+--clusters $clusters }--name $name"
  rm -rf "$scratch" # The marker stays until a recipe sees that the jobs have gone.
}

submit() {
  local start jobs array id='' index
  local all=("${waiting[@]}")
  for ((start = 0; start < ${#all[@]}; start += max_array_size)); do
    jobs=("${all[@]:start:max_array_size}")
    array=("${request[@]}" ${clusters:+--clusters "$clusters"})
    ((${#jobs[@]} == 1)) || array+=(--array "0-$((${#jobs[@]} - 1))${max_jobs_run:+%$max_jobs_run}")
    [[ -z $max_jobs_run || -z $id ]] || array+=(--dependency "afterany:$id")
    if ! id=$(sbatch "${array[@]}" "$HMMTK_ROOT/utils/slurm_task.sh" "$_first_job" "${jobs[@]}"); then
      cancel
      die "Slurm refused the jobs; see its message above, and change the runner's options or --nj to suit"
    fi
    [[ $id != *';'* ]] || clusters=${id#*;} # Of several, Slurm chose this one. The other arrays go there too.
    id=${id%%;*}
    for ((index = 0; index < ${#jobs[@]}; index++)); do slots[jobs[index]]=${id}_$index; done
  done
}

# Strikes off the jobs that have reported success.
read_reports() {
  local file
  for file in "$scratch"/done.* "$scratch"/restarted.*; do
    [[ -e $file ]] || continue
    if [[ $file == "$scratch"/done.* ]]; then
      unset "waiting[${file##*.}]"
    else
      note "job ${file##*.} was pre-empted or lost its node, and Slurm has started it again"
      rm -f "$file"
    fi
  done
}

# Sets $queue to lines of "ARRAY_INDEX STATE REASON", and succeeds if none of our jobs can run any more.
queue_is_empty() {
  local state
  if ! queue=$(ask_slurm "$clusters" squeue --noheader --all --array --states all --user "$UID" --name "$name" \
    --format '%F_%K %T %r'); then
    note "warning: Slurm does not answer; still waiting"
    return 1
  fi
  queue=${queue//_N\/A/_0}
  while read -r _ state _; do
    [[ $state =~ ^(|BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT)$ ]] || return 1
  done <<<"$queue"
}

# Files tell of success at once and cost the controller nothing, so Slurm itself is asked less and less often.
wait_for_jobs() {
  local interval=1 next=$((SECONDS + 1)) next_word=$((SECONDS + 60))
  while read_reports && ((${#waiting[@]})); do
    if ((SECONDS >= next)); then
      ! queue_is_empty || break
      interval=$((interval < 30 ? interval + 1 : 30))
      next=$((SECONDS + interval))
      if ((SECONDS >= next_word)) && [[ $queue != *RUNNING* && $queue =~ PENDING\ ([^$'\n']*) ]]; then
        note "${#waiting[@]} jobs named $name are waiting in the queue (${BASH_REMATCH[1]})"
        next_word=$((SECONDS * 2))
      fi
    fi
    if ((interval < 6)); then sleep 0.1; else sleep 1; fi
  done
  read_reports
}

# Says what became of a job that left the queue with no report.
account_for() {
  local state=LOST cure=''
  [[ ! $'\n'$queue =~ $'\n'${slots[$1]}\ ([A-Z_]+) ]] || state=${BASH_REMATCH[1]}
  if [[ $state == COMPLETED ]]; then # Its report has not yet crossed the shared disk.
    unset "waiting[$1]"
    return
  fi
  [[ $state != FAILED ]] || grep -a -q '^# Slurm job' "${logs[$1]}" || cure="; check that the nodes can write ${logs[$1]%/*}"
  [[ $state != OUT_OF_MEMORY ]] || cure='; give the runner a larger --mem'
  [[ $state != TIMEOUT ]] || cure='; give the runner a longer --time, or use more jobs'
  note "job $1 ended as $state in Slurm (${slots[$1]})$cure"
}

# Sets $late to a file that has not crossed the shared disk: a job's report, or one of the outputs that this lists.
find_late_file() {
  local job
  for ((job = _first_job; job <= _last_job; job++)); do
    late=$scratch/done.$job
    [[ -e $late ]] || return 0
    while IFS= read -r late; do [[ -e $late ]] || return 0; done <"$scratch/done.$job"
  done
  return 1
}

wait_for_files() {
  local late deadline=$((SECONDS + disk_delay))
  while find_late_file; do
    if ((SECONDS >= deadline)); then
      note "warning: after $disk_delay s, $late has not appeared here; if the disk is slow, give a longer --disk-delay"
      return
    fi
    ls "${late%/*}" >/dev/null 2>&1 || true # NFS then forgets that the file was missing.
    sleep 0.2
  done
}

on_signals cancel
for ((attempt = 0; attempt <= retries && ${#waiting[@]} > 0; attempt++)); do
  ((attempt == 0)) || note "trying job ${waiting[*]} again ($attempt of $retries)"
  submit
  wait_for_jobs
  for job in ${waiting[@]+"${waiting[@]}"}; do account_for "$job"; done
done
((${#waiting[@]})) || wait_for_files
rm -rf "$marker" "$scratch" 2>/dev/null || true # On NFS, a node may still hold one of the files open.
for job in ${waiting[@]+"${waiting[@]}"}; do
  show_failure "${logs[job]}" "job $job of $_last_job"
  exit 1
done
