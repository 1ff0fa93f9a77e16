# shellcheck shell=bash disable=SC2034,SC2154
# For a recipe written for hmmtk 0.1.0, which declares each system and gives it a function, and then calls run_systems.

default_systems=all

# system NAME "NEEDED SYSTEMS" DESCRIPTION
system() { _declare_block "$1" "${2//,/ }" "${3:- }"; }

run_systems() {
  local _turn
  _default_systems=$default_systems
  _choose_asked
  for _turn in "${_chosen[@]}"; do
    declare -F "system_$_turn" >/dev/null || die "the system $_turn has no body; define the function system_$_turn"
  done
  if declare -F check_options >/dev/null; then check_options; fi
  open_work
  if declare -F prepare >/dev/null; then prepare; fi
  for _turn in "${_chosen[@]}"; do
    _find_block "$_turn"
    # shellcheck disable=SC2086
    _begin_system "$_turn" ${_block_needs[_found]}
    "system_$_turn"
    end_system
  done
  if declare -F finish >/dev/null; then finish "$_turn"; fi
  data=$work/data exp=$work/exp _former_report
}

eval "_former_$(declare -f report)"
eval "_former_$(declare -f evaluate)"

# borrow RECIPE SYSTEM...: declares systems whose bodies are their blocks in egs/RECIPE/run.sh.
borrow() {
  local recipe=$1 name needs description shared='' blocks from need
  blocks=$(HMMTK_REHEARSAL=blocks "$HMMTK_ROOT/egs/$recipe/run.sh" 3>&1 >/dev/null </dev/null)
  while IFS='|' read -r name needs description; do
    [[ -n $description ]] || shared+=" $name "
    [[ -n $description && " ${*:2} " == *" $name "* ]] || continue
    from='' blocks=$name
    for need in $needs; do
      if [[ $shared == *" $need "* ]]; then blocks+=" $need"; else from+=" $need"; fi
    done
    system "$name" "$from" "$description"
    eval "system_$name() { _run_blocks $recipe $blocks; }"
  done <<<"$blocks"
}

# _run_blocks RECIPE BLOCK...: the recipe's variables are kept from the caller's, who has prepared the data.
_run_blocks() {
  local _running=" ${*:2} " _borrowing=true recipe_dir=$HMMTK_ROOT/egs/$1
  local _options=(--front-end "${front_end:-mfcc_pitch}") _segments=${segments-} corpus=/ download=false
  local conf=$HMMTK_ROOT/conf systems train dev test lexicon g2p lm note front_end align bootstrap phone_map units segments
  local small_vocabulary mmi_passes streams mfcc rivals search round falling
  case $1 in
    template) corpus='' _options+=(--train / --test /) ;;
    tidigits) _options=(--segments "$_segments") ;;
  esac
  # shellcheck source=/dev/null
  . "$recipe_dir/run.sh" "${_options[@]}"
}

# The frame's functions, as they must be for blocks that run_systems has already ordered, begun and checked.
skips_stage() { [[ -n ${_borrowing-} && ($1 == "$data" || $1 == "$lang" || $1 == "$work/corpus") ]]; }
announce_stage() { note "making $2"; }
need_paths() { :; }
_enter() { will_run "$2"; }
report() { :; }
