# shellcheck shell=bash
# Stages: directories under $work that are made again when, and only when, they are missing or out of date.
#
# A finished stage holds the file .stamp, written last: a line that names this making of it, a line of milliseconds,
# its command and the state of its inputs, the line "outputs:", and the files that it wrote.

# shellcheck source=utils/input_state.sh
. "$HMMTK_ROOT/utils/input_state.sh"

work=${work-}
_stages_made=0
_seen_directories=() _seen_commands=() # The stages that this run has already checked or made.
_counted='' _total_milliseconds=0      # The stages of the present system, and their time.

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

# _describe_inputs PROGRAM: prints the state of the program and of the stage's inputs.
_describe_inputs() {
  local input
  if declare -F -- "$1" >/dev/null; then
    declare -f -- "$1" | cksum
  else
    input=$(type -P -- "$1") || die "cannot find the step $1; check its name and that it is executable"
    [[ $input != *.sh ]] || cksum <"$input"
  fi
  for input in ${_inputs[@]+"${_inputs[@]}"}; do
    printf '%s: ' "$input"
    input_state "$work" "$input"
  done
}

# _is_current DIRECTORY SIGNATURE
_is_current() {
  local line recorded=''
  [[ -f $1/.stamp ]] || return 1
  {
    read -r line && read -r line || return 1
    while IFS= read -r line && [[ $line != outputs: ]]; do recorded+=$line$'\n'; done
    [[ $recorded == "$2"$'\n' ]] || return 1
    while IFS= read -r line; do
      [[ -z $line || -e $1/$line ]] || return 1
    done
  } <"$1/.stamp"
}

# Clearing a directory must never cost the user a file that no stage made.
_clear_stage() {
  local directory=$1 input
  for input in ${_inputs[@]+"${_inputs[@]}"}; do
    [[ $input/ != "$directory"/* ]] || die "the input $input lies where the recipe writes $directory; choose another --work"
  done
  if [[ $'\n'$(<"$work/.run/found")$'\n' == *$'\n'"./${directory#"$work"/}"$'\n'* ]]; then
    [[ -f $directory/.stamp || -z $(ls -A "$directory" 2>/dev/null) ]] ||
      die "$directory was there before the recipe's first run, and would be replaced; move it or choose another --work"
    write_whole "$work/.run/found" "$(grep -v -a -F -x -e "./${directory#"$work"/}" "$work/.run/found")"
  fi
  rm -f "$work/.run/reported" "$directory/.stamp"
  rm -rf "$directory"
  mkdir -p "$directory" || die "cannot make $directory; free some space or check the permissions, and run again"
}

# Prints the files that a stage wrote. One inside another may also have added some beside itself.
_list_outputs() {
  cd "$1" || return
  find . -name log -prune -o ! -type d ! -name '.*' -print
  [[ ! -f ../.stamp ]] || find .. -maxdepth 1 -type f ! -name '.*' ! -name seconds -newer "$work/.run/begun"
}

# _record_time NAME SECONDS: replaces the rows of the stage, and of the stages that were inside it.
_record_time() {
  local row rows=$'stage\tseconds'
  if [[ -f $work/times.tsv ]]; then
    while IFS= read -r row; do
      [[ $row == $'stage\t'* || $row == "$1"[/$'\t']* ]] || rows+=$'\n'$row
    done <"$work/times.tsv"
  fi
  write_whole "$work/times.tsv" "$rows"$'\n'"$1"$'\t'"$2"
}

# _make_stage DIRECTORY SIGNATURE COMMAND...
_make_stage() {
  local _directory=$1 _signature=$2 _name=${1#"$work"/} _started _outputs _status=0
  shift 2
  _clear_stage "$_directory"
  note "making $_name"
  : >"$work/.run/begun"
  _read_clock
  _started=$_now
  # In the background, because bash would otherwise hold a signal until the command had ended.
  (trap - INT QUIT && "$@") >&2 &
  wait $! || _status=$?
  if ((_status != 0)); then
    note "stopped at $_name; what came before it is kept, so run again once the cause is put right"
    exit $((_status == 2 ? 2 : 1))
  fi
  _read_clock
  _as_seconds $((_now - _started))
  _record_time "$_name" "$_seconds"
  _outputs=$(_list_outputs "$_directory")
  write_whole "$_directory/.stamp" \
    "hmmtk stage 1 $_now-$$-$RANDOM"$'\n'"$((_now - _started))"$'\n'"$_signature"$'\n'"outputs:"$'\n'"$_outputs"
  _stages_made=$((_stages_made + 1))
}

# stage OUTPUT_DIR INPUT... -- COMMAND...: runs the command unless the directory is up to date. Empty inputs are skipped.
stage() {
  local _directory=${1%/} _given=() _inputs=() _command _signature _index _milliseconds
  shift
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
  elif ((_index == ${#_seen_directories[@]})) || [[ ! -f $_directory/.stamp ]]; then
    _signature=command:$_command$'\n'$(_describe_inputs "$1") || exit
    if ! _is_current "$_directory" "$_signature"; then
      _make_stage "$_directory" "$_signature" "$@"
    fi
    _seen_directories[_index]=$_directory _seen_commands[_index]=$_command
  fi

  if [[ $_counted != *"<$_index>"* ]]; then
    { read -r _ && read -r _milliseconds; } <"$_directory/.stamp"
    _counted+="<$_index>" _total_milliseconds=$((_total_milliseconds + _milliseconds))
  fi
}
