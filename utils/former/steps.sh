# shellcheck shell=bash
# Rewrites a step's command line from its form in hmmtk 0.1.0. Each of the old arguments is named by the option that
# it has become, or by - if it is still an argument.

case ${0##*/} in
  train_flat.sh | train_tree.sh | train_further.sh | train_tied.sh | make_lattices.sh) _former=(data - - -) ;;
  train_fenonic.sh) _former=(data - -) ;;
  train_bootstrap.sh) _former=(data - - foreign -) ;;
  train_codebooks.sh) _former=(data - - codebooks -) ;;
  train_discriminative.sh | train_mmi.sh | train_gdft.sh | train_fmmi.sh | train_single_pass.sh) _former=(- dev-data dev - -) ;;
  train_durations.sh) _former=(data - dev-data dev - -) ;;
  align_sample.sh) # WORK SYSTEM
    (($# < 2)) || [[ ! -d ${*:$#-1:1}/exp/${!#} ]] ||
      set -- "${@:1:$#-2}" "${*:$#-1:1}/exp/${!#}" "${*:$#-1:1}/data/dev" "${*:$#-1:1}/alignment"
    return 0
    ;;
  *) return 0 ;;
esac

# _add_schedule WORDS: --schedule had a word for each pass, with a letter for each list that the pass is in.
_add_schedule() {
  local list word pass listed
  for list in s:sample h:anneal g:split m:mllt a:adapt u:unadapted; do
    pass=0 listed=''
    for word in $1; do
      [[ $word =~ ^(-|[sgmauh]+)$ ]] || usage_error "the schedule has '$word'; use - or the letters s, g, m, a, u and h"
      pass=$((pass + 1))
      [[ $word != *"${list%:*}"* ]] || listed+=" $pass"
    done
    _options+=("--${list#*:}-passes=$listed")
  done
  _options+=("--passes=$pass" --fixed-passes=)
}

_options=() _lda_options=() _step=${0##*/}
while [[ ${1-} == -?* ]]; do
  _option=${1%%=*} _value=${1#*=}
  if [[ $1 == -- ]]; then
    shift
    break
  elif [[ $1 == *=* ]]; then
    shift
  elif [[ $1 =~ ^--(no-.*|lda|sat|full|variants|smooth|share|fade|anchor|dev-exponents|exponents-only|last|indirect|lattice-free)$ && ${2-} != true && ${2-} != false ]]; then
    _value=true
    [[ $1 != --no-* ]] || _option=--${1#--no-} _value=false
    shift
  elif [[ $1 == --help || $1 == -h || $# == 1 ]]; then
    _options+=("$@")
    set -- "${_options[@]}"
    return 0
  else
    _value=$2
    shift 2
  fi
  case ${0##*/}$_option=$_value in
    train_tree.sh--schedule= | train_tied.sh--schedule= | train_tree.sh--lda=false | train_tree.sh--sat=false) ;;
    train_tree.sh--lda=* | train_tree.sh--sat=*)
      [[ $_step == train_tree.sh ]] || usage_error "give --lda to one step and --sat to the next"
      if [[ $_option == --lda ]]; then _step=train_lda_mllt.sh; else _step=train_sat.sh; fi
      ;;
    train_tree.sh--splice=* | train_tree.sh--dims=*) _lda_options+=("$_option=$_value") ;;
    "${0##*/}"--schedule=*) _add_schedule "$_value" ;;
    "${0##*/}"--judge=*) _options+=("--dev-search=$_value") ;;
    *) _options+=("$_option=$_value") ;;
  esac
done

if (($# == ${#_former[@]})); then
  for _option in "${_former[@]}"; do
    if [[ $_option == - ]]; then set -- "$@" "$1"; else _options+=("--$_option=$1"); fi
    shift
  done
fi
set -- ${_options[@]+"${_options[@]}"} -- "$@"
[[ $_step != train_lda_mllt.sh ]] || set -- ${_lda_options[@]+"${_lda_options[@]}"} "$@"
[[ $_step == "${0##*/}" ]] || exec "$HMMTK_ROOT/steps/$_step" "$@"
