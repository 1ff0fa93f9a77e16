# Source this after giving each option its default: `--some-name VALUE` or `--some-name=VALUE` then sets $some_name.
# An option whose default is true or false needs no value, and `--no-some-name` makes it false.
# Options come first; the other arguments stay in "$@". --help prints the script's opening comment, and the
# comment beside each default.

. "${BASH_SOURCE[0]%/*}/messages.sh"

# An option is a lower-case variable that has a default.
_is_option() { [[ $1 =~ ^[[:lower:]][[:lower:][:digit:]_]*$ && -n ${!1+set} ]]; }
_is_flag() { _is_option "$1" && [[ ${!1} == true || ${!1} == false ]]; }

while [[ ${1-} == -?* ]]; do
  _option=${1%%=*}
  _name=${_option#--}
  _name=${_name//-/_}
  if [[ $1 == -- ]]; then
    shift
    break
  elif [[ $1 == --help || $1 == -h ]]; then
    print_help
    exit 0
  elif [[ $1 == --no-* && $1 != *=* ]] && _is_flag "${_name#no_}"; then
    _name=${_name#no_} _value=false
  elif ! _is_option "$_name"; then
    usage_error "there is no option $_option"
  elif [[ $1 == *=* ]]; then
    _value=${1#*=}
  elif _is_flag "$_name" && [[ ${2-} != true && ${2-} != false ]]; then
    _value=true
  elif (($# < 2)) || { [[ $2 == --* && $2 != *[\ =]* ]] && _value=${2#--} && _is_option "${_value//-/_}"; }; then
    usage_error "$_option needs a value"
  else
    _value=$2
    shift
  fi
  shift
  if _is_flag "$_name" && [[ $_value != true && $_value != false ]]; then
    usage_error "$_option is true or false, not '$_value'"
  fi
  [[ $_value != -?* || ! -e $_value ]] || _value=./$_value # A file's name that the tools would take for an option.
  printf -v "$_name" %s "$_value"
  [[ -n $_value ]] || eval "$_name=" # Bash 3 leaves the variable alone when printf writes nothing.
done

if [[ $0 -ef ${HMMTK_ROOT-}/steps/${0##*/} ]]; then # The arguments of these steps are all paths.
  for _value; do
    shift
    [[ $_value != -* ]] || _value=./$_value
    set -- "$@" "$_value"
  done
fi
