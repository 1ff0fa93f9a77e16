# What the job runners, the steps and the recipes share.

. "${BASH_SOURCE[0]%/*}/messages.sh"

# Exports HMMTK_CORES, unless the user or a calling script has.
count_cores() {
  [[ -n ${HMMTK_CORES-} ]] ||
    HMMTK_CORES=$(OMP_NUM_THREADS='' OMP_THREAD_LIMIT='' nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)
  need_count HMMTK_CORES "$HMMTK_CORES"
  export HMMTK_CORES
}

# need_count NAME VALUE
need_count() { [[ $2 =~ ^[1-9][0-9]{0,5}$ ]] || usage_error "$1 is a whole number from 1 up, not '$2'"; }

# parse_job_range ARGUMENT: reads Kaldi's JOB=1:N into _job_name, _first_job and _last_job; fails if it is not one.
parse_job_range() {
  _job_name='' _first_job=1 _last_job=1
  [[ $1 =~ ^([[:alpha:]_][[:alnum:]_]*)=([0-9]+)(:([0-9]+))?$ ]] || return 1
  _job_name=${BASH_REMATCH[1]}
  _first_job=$((10#${BASH_REMATCH[2]}))
  _last_job=$((10#${BASH_REMATCH[4]:-$_first_job}))
  ((1 <= _first_job && _first_job <= _last_job)) || usage_error "$1 names no jobs: write $_job_name=1:N with N from 1 up"
}

# check_log_and_command LOG COMMAND...: what is left of a runner's arguments after parse_job_range.
check_log_and_command() {
  (($# >= 2)) || usage_error "expected a log and a command"
  ((_first_job == _last_job)) || [[ $1 == *"$_job_name"* ]] ||
    usage_error "the log's name must hold $_job_name, or the jobs would share it"
}

# expand_job NUMBER WORD...: sets the array _expanded to the words, with NUMBER in place of $_job_name.
# The part of a path that already exists is left alone, so that a work directory may be called JOBS.
expand_job() {
  local number=$1 word option kept rest
  shift
  _expanded=()
  for word; do
    if [[ -n $_job_name && $word == *"$_job_name"* ]]; then
      option=''
      [[ $word != --*=* ]] || option=${word%%=*}= word=${word#*=}
      kept=$word
      [[ ! $word =~ ^$_job_name(/[0-9]+)?$ ]] || kept=''
      while [[ $kept == *"$_job_name"* && ! -e $kept ]]; do
        if [[ $kept == */* ]]; then kept=${kept%/*}; else kept=''; fi
      done
      rest=${word:${#kept}}
      word=$option$kept${rest//$_job_name/$number}
    fi
    _expanded+=("$word")
  done
}

# make_parent FILE
make_parent() {
  [[ $1 != ?*/* || -d ${1%/*} ]] || mkdir -p -- "${1%/*}" || die "cannot make ${1%/*}; check the path and the disk"
}

# start_log LOG COMMAND...: opens a log with its command, ready to paste into a shell.
start_log() {
  local log=$1 line
  shift
  make_parent "$log"
  printf -v line ' %q' "$@"
  { printf '#%s\n' "$line" >"$log"; } 2>/dev/null || die "cannot write $log; free some space or check its permissions"
}

# write_job_script FILE COMMAND...: a script that runs the job whose number is its argument, on any node.
write_job_script() {
  local file=$1 variable
  shift
  make_parent "$file"
  {
    printf '#!/usr/bin/env bash\nset -euo pipefail\ncd %q\n' "$PWD"
    for variable in PATH "${!HMMTK_@}"; do
      [[ $variable == HMMTK_CORES ]] || printf 'export %s=%q\n' "$variable" "${!variable}"
    done
    # shellcheck disable=SC2016
    printf '%s\n' 'export HMMTK_THREADS=${HMMTK_THREADS:-${SLURM_CPUS_PER_TASK:-${NSLOTS:-1}}}'
    printf '. %q\n_job_name=%q\n' "${BASH_SOURCE[0]}" "$_job_name"
    # shellcheck disable=SC2016
    printf 'expand_job "$1"%s\nexec "${_expanded[@]}"\n' "$(printf ' %q' "$@")"
  } >"$file" || die "cannot write $file; free some space or check its permissions"
}

# stop_processes PID...: ends the processes and all that they started.
stop_processes() {
  local pid children
  for pid; do
    children=$(pgrep -P "$pid" 2>/dev/null) || true
    kill -TERM "$pid" 2>/dev/null || true
    # shellcheck disable=SC2086
    stop_processes $children
  done
}

# on_signals FUNCTION: on Ctrl-C, a hang-up or a kill, calls the function and then dies of the same signal.
on_signals() {
  local signal
  for signal in INT TERM HUP; do
    # shellcheck disable=SC2064
    trap "trap '' INT TERM HUP; $1; trap - $signal; kill -$signal \$\$" "$signal"
  done
}

stop_background_jobs() {
  # shellcheck disable=SC2046
  stop_processes $(jobs -p)
  wait 2>/dev/null
}

# find_runner COMMAND: sets the array _runner to the words of a --cmd, the first of them an absolute path.
find_runner() {
  local program candidate
  if [[ -f $1 ]]; then _runner=("$1"); else eval "_runner=($1)"; fi
  program=${_runner[0]-}
  for candidate in "$HMMTK_ROOT/utils/$program" "$HMMTK_ROOT/utils/run_$program.sh" "$program" "$HMMTK_ROOT/$program"; do
    [[ $candidate != */* || ! -f $candidate || ! -x $candidate ]] || break
    candidate=''
  done
  [[ -n $candidate ]] || candidate=$(type -P -- "$program") ||
    die "cannot find the job runner '$program'; give --cmd run_local.sh, run_slurm.sh or the path of Kaldi's run.pl or queue.pl"
  [[ $candidate == /* ]] || candidate=$PWD/$candidate
  _runner[0]=$candidate
}
