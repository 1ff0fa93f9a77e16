# shellcheck shell=bash disable=SC2154 # The variables are the options of utils/recipe.sh.
# Stages: directories under $work that are made again when, and only when, they are missing or out of date.
#
# A finished stage holds the file .stamp, written last: a line that names this making of it, a line of milliseconds,
# its command and the state of its inputs, the line "outputs:", and the size and name of each file that it wrote.
# Its file .reads lists the inputs that the step itself named, by reads_also. Until it is finished, it holds
# the file .unfinished.

# shellcheck source=utils/input_state.sh
. "$HMMTK_ROOT/utils/input_state.sh"
# shellcheck source=utils/clear_stage.sh
. "$HMMTK_ROOT/utils/clear_stage.sh"

_stages_made=0
_seen_directories=() _seen_commands=() # The stages that this run has already checked or made.
_seen_programs=() _program_states=()
_would_make=() # Under --dry-run.

_read_clock() {
  _now=$((SECONDS * 1000))
  [[ -z ${EPOCHREALTIME-} ]] || _now=$((${EPOCHREALTIME//[!0-9]/} / 1000))
}

# _as_seconds MILLISECONDS: sets _seconds.
_as_seconds() { printf -v _seconds '%d.%02d' $(($1 / 1000)) $(($1 % 1000 / 10)); }

# write_whole FILE TEXT: the file appears whole or not at all, and is not touched if it already holds the text.
write_whole() {
  local old=''
  [[ ! -f $1 ]] || IFS= read -r -d '' old <"$1" || true
  [[ $old != "$2"$'\n' ]] || return 0
  if ! { printf '%s\n' "$2" >"$1.partial" && mv -f "$1.partial" "$1"; } 2>/dev/null; then
    rm -f "$1.partial"
    die "cannot write $1; free some space or check its permissions, and run again"
  fi
}

# _resolve PATH: sets _resolved to the one name of a path, however the user spelt it.
_resolve() {
  _resolved=$1
  if [[ $1 == "$work"/* ]]; then
    _resolved=${1%/}
  elif [[ -d $1 ]]; then
    _resolved=$(CDPATH='' cd -P -- "$1" && pwd) || die "cannot open $1; check its permissions"
  elif [[ -f $1 ]]; then
    _resolved=$(CDPATH='' cd -P -- "$(dirname -- "$1")" && pwd)/${1##*/}
  fi
}

# _describe_command COMMAND...: sets _command to the command line, less what cannot change its result.
_describe_command() {
  local word index
  _command=''
  while (($#)); do
    word=$1
    shift
    case $word in
      --nj | --cmd) shift && continue ;;
      --nj=* | --cmd=*) continue ;;
    esac
    for ((index = 0; index < ${#_given[@]}; index++)); do
      [[ $word != "${_given[index]}" ]] || word=${_inputs[index]}
    done
    _command+=" [${word#"$HMMTK_ROOT"/steps/}]"
  done
}

# _describe_program PROGRAM: sets _program to the state of a step or function, with all that it sources.
_describe_program() {
  local index file places=("$recipe_dir" "$HMMTK_ROOT" "$HMMTK_ROOT/steps")
  for ((index = 0; index < ${#_seen_programs[@]}; index++)); do
    [[ ${_seen_programs[index]} != "$1" ]] || break
  done
  if ((index < ${#_seen_programs[@]})); then
    _program=${_program_states[index]}
  elif declare -F -- "$1" >/dev/null; then
    _program=$(declare -f -- "$1" | script_state "${places[@]}")
  else
    file=$(type -P -- "$1") || die "cannot find the step $1; check its name and that it is executable"
    _program=tool
    [[ $file != *.sh ]] || _program=$(script_state "${file%/*}" "${places[@]}" <"$file")
  fi
  _seen_programs[index]=$1 _program_states[index]=$_program
}

# _list_inputs DIRECTORY: sets _all_inputs to the stage's inputs, with those that its step named when it last ran.
_list_inputs() {
  local input
  _all_inputs=(${_inputs[@]+"${_inputs[@]}"})
  [[ ! -f $1/.reads ]] || while IFS= read -r input; do _all_inputs+=("$input"); done <"$1/.reads"
}

# _describe_stage DIRECTORY: prints all that decides what the stage makes.
_describe_stage() {
  local input
  printf 'command:%s\n%s\n' "$_command" "$_program"
  _list_inputs "$1"
  for input in ${_all_inputs[@]+"${_all_inputs[@]}"}; do
    printf '%s: ' "$input"
    input_state "$work" "$input"
  done
}

# _is_current DIRECTORY. A file that the user may have corrected, such as a TextGrid, need only be there.
# One that only tools write is damaged unless it still has its size.
_is_current() {
  local line recorded='' sizes='' files=()
  [[ -f $1/.stamp ]] || return 1
  {
    read -r line && read -r line || return 1
    while IFS= read -r line && [[ $line != outputs: ]]; do recorded+=$line$'\n'; done
    while IFS= read -r line; do
      [[ -z $line || -e $1/${line#* } ]] || return 1
      case $line in *.npz | *.ark | */feats.scp | */hyp.txt) sizes+=$line$'\n' files+=("${line#* }") ;; esac
    done
  } <"$1/.stamp"
  [[ $recorded == "$(_describe_stage "$1")"$'\n' ]] || return 1
  [[ -z $sizes || $sizes == "$(cd "$1" && printf '%s\0' "${files[@]}" | xargs -0 "${_size[@]}")"$'\n' ]]
}

# _would_change DIRECTORY: whether --dry-run has printed the step of a stage that this one reads or lies in.
_would_change() {
  local changed path
  _list_inputs "$1"
  for changed in ${_would_make[@]+"${_would_make[@]}"}; do
    for path in "$1" ${_all_inputs[@]+"${_all_inputs[@]}"}; do
      [[ $path/ != "$changed"/* ]] || return 0
    done
  done
  return 1
}

# Prints a command, ready to paste into a shell.
_print_command() {
  local word line='' quote="'\\''"
  for word; do
    [[ -n $word && $word != *[![:alnum:]_./=:,+-]* ]] || word=\'${word//\'/$quote}\'
    line+=${line:+ }$word
  done
  printf '%s\n' "$line"
}

_was_found() { [[ -f $work/.run/found && $'\n'$(<"$work/.run/found")$'\n' == *$'\n'"./${1#"$work"/}"$'\n'* ]]; }

# is_users DIRECTORY: whether it has held files since before the recipe's first run, and is no stage.
is_users() { _was_found "$1" && [[ ! -f $1/.stamp && -n $(ls -A "$1" 2>/dev/null) ]]; }

# Makes the directory ready for its step. One that the user had before the first run is not even moved.
_open_stage() {
  local directory=$1 input
  for input in ${_inputs[@]+"${_inputs[@]}"}; do
    [[ $input/ != "$directory"/* ]] || die "the input $input lies where the recipe writes $directory; choose another --work"
  done
  ! is_users "$directory" ||
    die "$directory was there before the recipe's first run, and would be replaced; move it or choose another --work"
  if _was_found "$directory"; then
    write_whole "$work/.run/found" "$(grep -v -a -F -x -e "./${directory#"$work"/}" "$work/.run/found")"
  fi
  rm -f "$work/.run/reported"
  clear_stage "$directory" "$work/.run/clearing"
  { mkdir -p "$directory" && : >"$directory/.unfinished"; } ||
    die "cannot make $directory; free some space or check the permissions, and run again"
}

# Prints the files that a stage wrote. One inside another may also have added some beside itself.
_list_outputs() {
  cd "$1" || return
  find . -name log -prune -o ! -type d ! -name .hmmtk-written ! -name .unfinished -exec "${_size[@]}" {} +
  [[ ! -f ../.stamp ]] || find .. -maxdepth 1 -type f ! -name '.*' ! -name seconds ! -name grew_from \
    -newer "$work/.run/begun" -exec "${_size[@]}" {} +
}

# _record_time NAME SECONDS: replaces the rows of the stage, and of the stages that were inside it.
_record_time() {
  local row rows=$'stage\tseconds'
  if [[ -f $work/times.tsv ]] && { IFS= read -r row || true; } <"$work/times.tsv" && [[ $row != "$rows" ]]; then
    back_up "$work/times.tsv"
  elif [[ -f $work/times.tsv ]]; then
    while IFS= read -r row; do
      [[ $row == $'stage\t'* || $row == "$1"[/$'\t']* ]] || rows+=$'\n'$row
    done <"$work/times.tsv"
  fi
  write_whole "$work/times.tsv" "$rows"$'\n'"$1"$'\t'"$2"
}

# Leaves a last log in the stage under way, if any, since all that is no newer than that is the step's.
_mark_stopped() {
  [[ ! -f ${_directory-}/.unfinished ]] || { mkdir -p "$_directory/log" && : >"$_directory/log/stopped.log"; } 2>/dev/null || true
}

# _make_stage DIRECTORY COMMAND...
_make_stage() {
  local _directory=$1 _name=${1#"$work"/} _signature _started _input _outputs _status=0
  shift
  start_tool_server
  _open_stage "$_directory"
  announce_stage "$((${#_seen_directories[@]} + 1))" "$_name"
  _signature=$(_describe_stage "$_directory") # Now, so that an input that changes meanwhile is noticed next time.
  : >"$work/.run/begun"
  : >"$work/.run/reads"
  _read_clock
  _started=$_now
  # In the background, because bash would otherwise hold a signal until the command had ended.
  (trap - INT QUIT && HMMTK_STAGE_READS=$work/.run/reads "$@") >&2 &
  wait $! || _status=$?
  if ((_status != 0)); then
    _mark_stopped
    note "stopped at $_name; what came before it is kept, so run again once the cause is put right"
    exit $((_status == 2 ? 2 : 1))
  fi
  _read_clock
  _as_seconds $((_now - _started))
  _record_time "$_name" "$_seconds"
  if [[ -s $work/.run/reads ]]; then
    mv "$work/.run/reads" "$_directory/.reads"
    while IFS= read -r _input; do _signature+=$'\n'"$_input: $(input_state "$work" "$_input")"; done <"$_directory/.reads"
  fi
  _outputs=$(_list_outputs "$_directory")
  write_whole "$_directory/.stamp" \
    "hmmtk stage 2 $_now-$$-$RANDOM"$'\n'"$((_now - _started))"$'\n'"$_signature"$'\n'"outputs:"$'\n'"$_outputs"
  rm -f "$_directory/.unfinished"
  _stages_made=$((_stages_made + 1))
}

# stage OUTPUT_DIR INPUT... -- COMMAND...: runs the command unless the directory is up to date. Empty inputs are skipped.
stage() {
  local _directory=${1%/} _given=() _inputs=() _all_inputs _command _program _index
  shift
  if skips_stage "$_directory"; then return; fi
  open_work
  [[ $_directory == "$work"/?* && $_directory/ != */../* ]] || die "the stage $_directory is not inside $work; start its path with \$work"
  while (($#)) && [[ $1 != -- ]]; do
    [[ -z $1 ]] || { _resolve "$1" && _given+=("$1") && _inputs+=("$_resolved"); }
    shift
  done
  (($# >= 2)) || die "the stage $_directory has no command; write: stage OUTPUT_DIR INPUT... -- COMMAND..."
  shift
  _describe_command "$@"

  for ((_index = 0; _index < ${#_seen_directories[@]}; _index++)); do
    [[ ${_seen_directories[_index]} != "$_directory" ]] || break
  done
  if [[ ${_seen_commands[_index]-$_command} != "$_command" ]]; then
    die "two different commands both make $_directory; give each a directory of its own"
  elif ((_index == ${#_seen_directories[@]})) || { ! $dry_run && [[ ! -f $_directory/.stamp ]]; }; then
    _describe_program "$1"
    if ! $dry_run; then
      _is_current "$_directory" || _make_stage "$_directory" "$@"
    elif _would_change "$_directory" || ! _is_current "$_directory"; then
      _would_make+=("$_directory")
      _print_command "$@"
    fi
    _seen_directories[_index]=$_directory _seen_commands[_index]=$_command
  fi
  $dry_run || count_time "$_directory" ${_inputs[@]+"${_inputs[@]}"}
}

# step COMMAND... OUTPUT_DIR: a stage whose inputs are the arguments that hold a slash.
step() {
  local word inputs=()
  (($# >= 2)) || die "a step needs a command and, last, the directory that it makes"
  for word in "${@:2:$#-2}"; do
    [[ $word != --*=* ]] || word=${word#*=}
    [[ $word != */* ]] || inputs+=("$word")
  done
  stage "${!#}" ${inputs[@]+"${inputs[@]}"} -- "$@"
}
