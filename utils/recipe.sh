# shellcheck shell=bash
# The frame of every recipe. A run.sh gives $systems and its own options their defaults, sources path.sh and this file,
# which reads the command line, and then takes its steps. See docs/recipes.md.

if [[ -n ${_recipe-} ]]; then # This is a recipe that another follows, so only its own options are left to read.
  # shellcheck source=/dev/null
  . "$HMMTK_ROOT/utils/parse_options.sh"
  return 0
fi

# shellcheck source=utils/step.sh
. "${BASH_SOURCE[0]%recipe.sh}step.sh"

_recipe=$(CDPATH='' cd -P -- "$(dirname -- "$0")" && pwd)
_arguments=("$@")
_default_systems=${systems-}
# shellcheck disable=SC2218 # It comes with step.sh, though parse_options.sh defines it again.
more_help "Options of every recipe:
  --work DIR       where everything is written (default: work, beside run.sh)
  --systems A,B    only these systems and what they need; 'all' for every one
  --list-systems   name the systems and stop
  --dry-run        print the steps that would run, and run none
  --nj N           parallel jobs (default: the cores available)
  --cmd RUNNER     how jobs run: run_local.sh, run_slurm.sh, Kaldi's run.pl or queue.pl (default: in cmd.sh)
  --corpus DIR     a local copy of the corpus
  --download       fetch the corpus instead
  --pipes          run the commands in wav.scp (entries that end in |); only for files that you trust"

work=$_recipe/work
systems=''
list_systems=false
dry_run=false
corpus=''
download=false
pipes=${HMMTK_PIPES:-false}
# shellcheck source=/dev/null
[[ ! -f $_recipe/cmd.sh ]] || . "$_recipe/cmd.sh"
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
(($# == 0)) || usage_error "'$1' belongs to no option"
need_count --nj "$nj"
[[ -n $work && $work != *[$'\n\t']* ]] || usage_error "--work needs a path, without tabs or line breaks"
[[ -z $corpus || $download == false ]] || usage_error "give --corpus or --download, not both"
export HMMTK_NJ=$nj HMMTK_CMD=$cmd HMMTK_PIPES=$pipes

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

# shellcheck source=utils/slurm.sh
. "$HMMTK_ROOT/utils/slurm.sh"
# shellcheck source=utils/tool_server.sh
. "$HMMTK_ROOT/utils/tool_server.sh"
# shellcheck source=utils/stage.sh
. "$HMMTK_ROOT/utils/stage.sh"
# shellcheck source=utils/systems.sh
. "$HMMTK_ROOT/utils/systems.sh"
# shellcheck source=utils/recognition.sh
. "$HMMTK_ROOT/utils/recognition.sh"

# need_paths OPTION...: checks the paths that these options hold, if any, and makes them absolute for `step`.
need_paths() {
  local option
  for option; do
    [[ -n ${!option} ]] || continue
    [[ -e ${!option} ]] || { $dry_run && [[ ${!option} == "$work"/* ]]; } || die "${!option} does not exist; check the path"
    [[ ${!option} == /* ]] || printf -v "$option" %s "$PWD/${!option}"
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
  local file clusters queued
  for file in "$work"/.run/slurm.*; do
    [[ -e $file ]] || continue
    clusters=$(<"$file")
    queued=$(ask_slurm "$clusters" squeue --noheader --all --states PD,R,S,CG,CF,ST,RQ,RH --name "${file##*.}") ||
      die "cannot ask Slurm whether an earlier run's jobs still use $work; if none do, delete $file"
    [[ -z $queued ]] ||
      die "$work is in use by the Slurm jobs of an earlier run; wait, or end them with: scancel ${clusters:+--clusters $clusters }--name ${file##*.}"
    rm -f "$file"
  done
}

# Sets up the environment and takes the work directory, once, before the first stage.
open_work() {
  [[ -z ${_opened-} ]] || return 0
  _opened=true
  find_runner "$cmd"
  ! $dry_run || return 0
  [[ ! -e $HMMTK_ROOT/bin/hmmtk ]] || "$HMMTK_ROOT/utils/setup_env.sh"
  mkdir -p "$work/.run" 2>/dev/null && [[ -w $work/.run ]] || die "cannot write in $work; choose another --work"
  _lock_work
  _refuse_if_queued
  export HMMTK_RUN_DIR=$work/.run
  if [[ ! -e $work/.run/found ]]; then # The user's own directories, which no stage may replace.
    write_whole "$work/.run/found" "$(cd "$work" && find -L . -maxdepth 3 -name .run -prune -o -type d -print 2>/dev/null)"
  fi
  on_signals 'stop_background_jobs || true; _mark_stopped'
}

if [[ -n $_default_systems ]]; then
  # shellcheck disable=SC2034
  conf=$HMMTK_ROOT/conf data=$work/data lang=$work/lang exp=$work/exp
  choose_systems
else
  # shellcheck source=/dev/null
  . "$HMMTK_ROOT/utils/former/recipe.sh"
fi
