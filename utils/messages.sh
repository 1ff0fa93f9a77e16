# Messages on standard error, under the name of the script that sources this file.

_clear_progress() { [[ ! -t 2 || ${TERM-} == dumb ]] || printf '\r\033[K' >&2; }

note() {
  _clear_progress
  printf '%s: %s\n' "${0##*/}" "$*" >&2
}

# progress TEXT [last]: a line that, on a terminal, the next one replaces.
progress() {
  _clear_progress
  printf '  %s' "$1" >&2
  [[ -t 2 && ${TERM-} != dumb && -z ${2-} ]] || echo >&2
}

# _fail STATUS MESSAGE. A recipe's rehearsal goes on, and leaves the complaint to the real run.
_fail() {
  [[ -z ${_rehearsal-} ]] || { _ask complain || return 0; }
  note "error: $2"
  exit "$1"
}

die() { _fail 1 "$*"; }
usage_error() { _fail 2 "$*; see ${0##*/} --help"; }

# more_options TITLE FILE: has --help list that file's options too.
more_options() { _more_options+=("$@"); }

# Prints the options of a file: its lines of the form `name=default # What it is for.`
_print_options() {
  local line name
  while IFS= read -r line; do
    [[ $line =~ ^([a-z][a-z_]*)=[^#]*\ #\ (.*) ]] && name=${BASH_REMATCH[1]} && [[ -n ${!name+set} ]] || continue
    [[ ${!name} != false ]] || local "$name"=
    printf '  %-20s %s%s\n' "--${name//_/-}" "${line#* # }" "${!name:+ [default: ${!name}]}"
  done <"$1"
}

# Prints the comment at the top of the script, and its options.
print_help() {
  sed -n -e '/^#/!q' -e '/^#!/d' -e '/^# shellcheck /d' -e 's/^# \{0,1\}//p' "$0"
  _print_options "$0"
  set -- ${_more_options[@]+"${_more_options[@]}"}
  while (($#)); do printf '\n%s\n' "$1" && _print_options "$2" && shift 2; done
}

# show_failure LOG WHAT: says that WHAT failed, and why: the end of its log.
show_failure() {
  local cause
  _clear_progress
  cause=$(grep -a -v '^#' "$1" 2>/dev/null | tail -n 20) || true
  printf '%s\n' "${cause:-${0##*/}: the command left no message; check for a full disk or a lack of memory}" >&2
  note "$2 failed; its log is $1"
}
