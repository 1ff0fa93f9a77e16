# shellcheck shell=bash
# Messages on standard error, under the name of the script that sources this file.

note() { printf '%s: %s\n' "${0##*/}" "$*" >&2; }

# Bad input.
die() {
  note "error: $*"
  exit 1
}

# Bad usage.
usage_error() {
  note "error: $*; see ${0##*/} --help"
  exit 2
}

# The comment at the top of a script.
print_header() {
  local line
  while IFS= read -r line && [[ $line == '#'* ]]; do
    [[ $line != '#!'* && $line != '# shellcheck '* ]] || continue
    line=${line#'#'}
    printf '%s\n' "${line# }"
  done <"$1"
}

# show_failure LOG WHAT: says that WHAT failed, and why: the end of its log.
show_failure() {
  local cause
  cause=$(grep -a -v '^#' "$1" 2>/dev/null | tail -n 20) || true
  printf '%s\n' "${cause:-${0##*/}: the command left no message; check for a full disk or a lack of memory}" >&2
  note "$2 failed; its log is $1"
}
