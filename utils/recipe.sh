# shellcheck shell=bash
# The frame of every recipe. A run.sh gives its own options their defaults, sources path.sh and this file, which reads
# the command line, declares its systems, and calls run_systems. See docs/recipes.md.

# shellcheck source=utils/step.sh
. "${BASH_SOURCE[0]%recipe.sh}step.sh"

_recipe=$(CDPATH='' cd -P -- "$(dirname -- "$0")" && pwd)
_more_help="Options of every recipe:
  --work DIR       where everything is written (default: work, beside run.sh)
  --systems A,B    only these systems and what they need; 'all' for every one
  --list-systems   name the systems and stop
  --nj N           parallel jobs (default: the cores available)
  --cmd RUNNER     how jobs run: run_local.sh, run_slurm.sh, Kaldi's run.pl or queue.pl (default: in cmd.sh)
  --corpus DIR     a local copy of the corpus
  --download       fetch the corpus instead"

work=$_recipe/work
systems=''
list_systems=false
corpus=''
download=false
# shellcheck source=/dev/null
[[ ! -f $_recipe/cmd.sh ]] || . "$_recipe/cmd.sh"
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
(($# == 0)) || usage_error "'$1' belongs to no option"
need_count --nj "$nj"
[[ -n $work && $work != *[$'\n\t']* ]] || usage_error "--work needs a path, without tabs or line breaks"
[[ -z $corpus || $download == false ]] || usage_error "give --corpus or --download, not both"
export HMMTK_NJ=$nj HMMTK_CMD=$cmd

# The work directory has one name however it was spelt, and may not exist yet.
_resolve_work() {
  local rest=''
  [[ $work == /* ]] || work=$PWD/$work
  while [[ -n $work && ! -d $work ]]; do
    [[ -z ${work##*/} || ${work##*/} == . ]] || rest=/${work##*/}$rest
    work=${work%/*}
  done
  work=$(cd -P "${work:-/}" && pwd) || die "cannot open the work directory; check its permissions or choose another --work"
  work=${work%/}$rest
}
_resolve_work
# shellcheck disable=SC2034
recipe_dir=$_recipe
default_systems=all

# shellcheck source=utils/stage.sh
. "$HMMTK_ROOT/utils/stage.sh"

_system_names=() _system_needs=() _system_descriptions=() _chosen=()

# system NAME "NEEDED SYSTEMS" DESCRIPTION: declares a system, whose body is the function system_NAME.
system() {
  _find_system "$1" || true
  _system_names[_found]=$1 _system_needs[_found]=${2//,/ } _system_descriptions[_found]=$3
}

_find_system() {
  for ((_found = 0; _found < ${#_system_names[@]}; _found++)); do
    [[ ${_system_names[_found]} != "$1" ]] || return 0
  done
  return 1
}

# _choose NAME ASKERS: adds a system to _chosen, after those that it needs.
_choose() {
  local needed
  [[ " ${_chosen[*]-} " != *" $1 "* ]] || return 0
  [[ " $2 " != *" $1 "* ]] || die "the system $1 needs itself, through$2; break the circle in $0"
  _find_system "$1" || usage_error "there is no system '$1'; choose from: ${_system_names[*]}"
  declare -F "system_$1" >/dev/null || die "the system $1 has no body; define the function system_$1"
  for needed in ${_system_needs[_found]}; do _choose "$needed" "$2 $1"; done
  _chosen+=("$1")
}

_list_systems() {
  local index name width=0
  for name in "${_system_names[@]}"; do ((${#name} <= width)) || width=${#name}; done
  for ((index = 0; index < ${#_system_names[@]}; index++)); do
    printf '%-*s  %s' "$width" "${_system_names[index]}" "${_system_descriptions[index]}"
    [[ $default_systems == all || ,$default_systems, != *",${_system_names[index]},"* ]] || printf ' (default)'
    printf '\n'
  done
}

# Every process of the run inherits descriptor 9, so the lock lasts exactly as long as the last of them.
_lock_work() {
  local python=$HMMTK_ROOT/.venv/bin/python attempt
  [[ -x $python ]] || python=${HMMTK_PYTHON:-python3}
  exec 9>>"$work/.run/lock"
  for attempt in 1 2 3 4 5; do # The processes of a run that was just killed take a moment to go.
    if flock -n 9 2>/dev/null || "$python" -I "$HMMTK_ROOT/utils/lock.py" 9; then return; fi
    ((attempt == 5)) || sleep 0.3
  done
  die "$work is in use by another run, or by jobs that it left running; wait for them or choose another --work"
}

# Jobs on other machines hold no lock, so run_slurm.sh leaves a file that names those it is waiting for.
_refuse_if_queued() {
  local file queued
  for file in "$work"/.run/slurm.*; do
    [[ -e $file ]] || continue
    queued=$(SQUEUE_STATES=PD,R,S,CG,CF,ST,RQ,RH squeue --noheader --all --name "${file##*.}") ||
      die "cannot ask Slurm whether an earlier run's jobs still use $work; if none do, delete $file"
    [[ -z $queued ]] ||
      die "$work is in use by the Slurm jobs of an earlier run; wait, or end them with: scancel --name ${file##*.}"
    rm -f "$file"
  done
}

# Sets up the environment and takes the work directory, once. run_systems and stage call it.
open_work() {
  [[ -z ${_opened-} ]] || return 0
  _opened=true
  find_runner "$cmd"
  [[ ! -e $HMMTK_ROOT/bin/hmmtk ]] || "$HMMTK_ROOT/utils/setup_env.sh"
  mkdir -p "$work/.run" 2>/dev/null && [[ -w $work/.run ]] || die "cannot write in $work; choose another --work"
  _lock_work
  _refuse_if_queued
  export HMMTK_RUN_DIR=$work/.run
  if [[ ! -e $work/.run/found ]]; then # The user's own directories, which no stage may replace.
    write_whole "$work/.run/found" "$(cd "$work" && find -L . -maxdepth 3 -name .run -prune -o -type d -print 2>/dev/null)"
  fi
  on_signals stop_background_jobs
}

_report() {
  local reported=''
  [[ ! -f $work/.run/reported ]] || read -r reported <"$work/.run/reported"
  if [[ $reported == "${_chosen[*]}" && -f $work/results.tsv && -f $work/report.html ]]; then
    note "nothing to do: everything in $work is up to date"
    return
  fi
  rm -f "$work/.run/reported"
  run_one "$work/log/collect-results.log" collect-results "$work" "${_chosen[@]}" >/dev/null
  if [[ -x $HMMTK_ROOT/steps/align_sample.sh ]]; then
    "$HMMTK_ROOT/steps/align_sample.sh" "$work" "${_chosen[${#_chosen[@]} - 1]}" >&2 ||
      note "warning: the report will show no alignment"
  fi
  run_one "$work/log/make-report.log" make-report "$work" >/dev/null
  write_whole "$work/.run/reported" "${_chosen[*]}"
  note "made $_stages_made stages in $SECONDS s; the report is $work/report.html"
}

# Calls the recipe's functions check_options and prepare, if it has them, then the chosen systems, then its
# function finish with the name of the last, and reports.
run_systems() {
  local _system _asked
  if $list_systems; then
    _list_systems
    exit 0
  fi
  IFS=', ' read -r -a _asked <<<"${systems:-$default_systems}"
  [[ " ${_asked[*]} " != *" all "* ]] || _asked=("${_system_names[@]}")
  for _system in "${_asked[@]}"; do _choose "$_system" ''; done
  if declare -F check_options >/dev/null; then check_options; fi
  open_work
  if declare -F prepare >/dev/null; then prepare; fi
  for _system in "${_chosen[@]}"; do
    _counted='' _total_milliseconds=0
    "system_$_system"
    _as_seconds "$_total_milliseconds"
    make_parent "$work/exp/$_system/seconds"
    write_whole "$work/exp/$_system/seconds" "$_seconds"
  done
  if declare -F finish >/dev/null; then finish "$_system"; fi
  _report
  [[ ! -f $work/data/NOTE ]] || printf '%s\n\n' "$(<"$work/data/NOTE")"
  cat "$work/results.tsv"
}
