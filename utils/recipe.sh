# The frame of every recipe. A run.sh gives $systems and its own options their defaults, sources path.sh and this file,
# which reads the command line, and then takes its steps. See docs/recipes.md.
# The shell only lists steps: hmmtk/recipe runs the script, and says which blocks to enter and which stages to make.

if [[ -n ${_recipe-} ]]; then # This is a recipe that another follows, so only its own options are left to read.
  . "$HMMTK_ROOT/utils/parse_options.sh"
  return 0
fi

. "${BASH_SOURCE[0]%/*}/step.sh"
. "$HMMTK_ROOT/utils/recognition.sh"
. "$HMMTK_ROOT/utils/slurm.sh"
_recipe=$(CDPATH='' cd -P -- "$(dirname -- "$0")" && pwd)
_arguments=("$@") _default_systems=${systems-} _path=$PATH _stages_made=0

more_options "Options of every recipe:" "${BASH_SOURCE[0]}"
work=$_recipe/work # The directory where everything is written.
systems=$_default_systems # Only these systems, as A,B, and what they need; 'all' for every one.
list_systems=false # Name the systems and stop.
dry_run=false # Print the steps that would run, and run none.
nj=${HMMTK_NJ:-$HMMTK_CORES} # Parallel jobs.
cmd=${HMMTK_CMD:-run_local.sh} # How jobs run: run_local.sh, run_slurm.sh, or Kaldi's run.pl or queue.pl.
pipes=false # Run the commands in wav.scp (entries that end in |). Only for files that you trust.
[[ ! ${HMMTK_PIPES-} =~ ^(1|[TtYy].*|[Oo][Nn])$ ]] || pipes=true
corpus='' download=false encoder_dir=''
# shellcheck source=/dev/null
[[ ! -f $_recipe/cmd.sh ]] || . "$_recipe/cmd.sh"
. "$HMMTK_ROOT/utils/parse_options.sh"
(($# == 0)) || usage_error "'$1' belongs to no option"
need_count --nj "$nj"
[[ -n $work && $work != *[$'\n\t']* ]] || usage_error "--work needs a path, without tabs or line breaks"
[[ -n $_default_systems ]] || die "$0 has no default systems; set systems=NAME,NAME before it sources recipe.sh"

if [[ -z ${HMMTK_DRIVER-} ]]; then
  find_runner "$cmd"
  [[ -z ${HMMTK_TOOL_SERVER-} ]] || unset HMMTK_TOOL_SERVER # Another run's.
  exec hmmtk drive-recipe -- "$work" "$systems" "$_default_systems" "$list_systems" "$dry_run" \
    "$BASH" "$0" ${_arguments[@]+"${_arguments[@]}"}
fi
read -r _requests _replies _lifeline _rehearsal <<<"$HMMTK_DRIVER"
unset HMMTK_DRIVER
export HMMTK_NJ=$nj HMMTK_CMD=$cmd HMMTK_PIPES=$pipes
# shellcheck disable=SC2034
work=$HMMTK_WORK recipe_dir=$_recipe conf=$HMMTK_ROOT/conf data=$work/data lang=$work/lang exp=$work/exp
[[ $_rehearsal != stages ]] || set +e
if [[ -z $_rehearsal ]] && ! $dry_run; then
  refuse_if_queued "$work"
  on_signals 'stop_background_jobs || true'
  ({ read -r <&"$_lifeline" || kill -TERM $$; } 2>/dev/null &) # If the driver is killed, the jobs end too.
fi

# _ask METHOD ARGUMENT...: sets _reply to the answer of hmmtk/recipe/answers.py, and fails if that is no.
_ask() {
  printf '%s\0' $(($# + 1)) "$PWD" "$@" >&"$_requests"
  IFS= read -r -d '' _reply <&"$_replies" || exit 1
  [[ -n $_reply ]]
}

# stage OUTPUT_DIR [--in-place] INPUT... -- COMMAND...: empties the directory and runs the command, unless it is up to
# date. --in-place leaves the files there, for a command that takes up the user's corrections to them.
stage() {
  local _words=("$@") _status=0
  while (($#)) && [[ $1 != -- ]]; do shift; done
  (($# >= 2)) || die "the stage ${_words[0]} has no command; write: stage OUTPUT_DIR INPUT... -- COMMAND..."
  shift
  _reply=$(if declare -F -- "$1" >/dev/null; then declare -f; else type -P -- "$1" || true; fi)
  _ask stage "$_reply" "${HMMTK_ENCODING-}" "${_words[@]}" || return 0
  # In the background, because bash would otherwise hold a signal until the command had ended.
  (trap - INT QUIT && HMMTK_READS=$_reply "$@") >&2 &
  wait $! || _status=$?
  _ask stage_ended "$_status" || true
  ((_status == 0)) || exit $((_status == 2 ? 2 : 1))
  _stages_made=$((_stages_made + 1))
}

# step COMMAND... OUTPUT_DIR: a stage whose inputs are the arguments that hold a slash, and whatever else its tools read.
step() {
  local _word _inputs=()
  (($# >= 2)) || die "a step needs a command and, last, the directory that it makes"
  for _word in "${@:2:$#-2}"; do
    [[ $_word != --*=* ]] || _word=${_word#*=}
    [[ $_word != */* ]] || _inputs+=("$_word")
  done
  stage "${!#}" ${_inputs[@]+"${_inputs[@]}"} -- "$@"
}

# need_paths OPTION...: checks the paths that these options hold, if any, and makes them absolute for `step`.
need_paths() {
  local option
  for option; do
    [[ -n ${!option} ]] || continue
    [[ -e ${!option} ]] || { $dry_run && [[ ${!option} == "$work"/* ]]; } || die "${!option} does not exist; check the path"
    [[ ${!option} == /* ]] || printf -v "$option" %s "$PWD/${!option}"
  done
}

# _enter DESCRIPTION NAME [from NEEDED...]
_enter() {
  _ask enter "$1" "$2" "${@:4}" || return 1
  # shellcheck disable=SC2123
  [[ -z $_rehearsal ]] || PATH=/dev/null # A program that the block runs by itself must not run twice.
}

# wanted NAME [from NEEDED...] DESCRIPTION: whether this system was asked for, or is needed by one that was.
wanted() {
  if (($# == 1)) || { [[ $2 == from ]] && [[ ${!#} != *' '* ]]; }; then set -- "$@" "the system $1"; fi
  _enter "${!#}" "${@:1:$#-1}"
}

needed() { _enter '' "$@"; } # The same for what systems share, such as lattices.
will_run() { _ask will_run "$1"; }
also_run() { _ask also_run "$@" || true; } # These later blocks run, though their systems are not reported.
is_reported() { _ask is_reported "$1"; }
is_followed() { [[ -n ${_following-} ]]; }
finish_recipe() { _ask finish || true; }

# follow RECIPE OPTION...: takes the steps of another recipe of egs/, whose systems become this one's.
# shellcheck disable=SC2034
follow() {
  local recipe_dir=$HMMTK_ROOT/egs/$1 corpus='' download=false _following=true
  shift
  PATH=$_path
  # shellcheck source=/dev/null
  . "$recipe_dir/run.sh" "$@"
}
