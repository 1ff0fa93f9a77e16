# shellcheck shell=bash disable=SC2154 # The variables are the options of utils/recipe.sh.
# Which blocks of a recipe run: `if wanted SYSTEM from OTHERS "what it is"; then ...; fi`.
#
# A block is wanted by those below it, so the recipe is first rehearsed in another shell, with no stage run.
# HMMTK_REHEARSAL is then "blocks", to name them all and enter none, or "stages BLOCK...", to list the stages of these.
# HMMTK_REPORTED names the systems that were chosen.

_block_names=() _block_needs=() _block_descriptions=() # A block with no description is not a system.
_chosen=()                                             # The systems to report, each after those that it needs.
_running=' '                                           # The blocks to run.
_system='' _counted='' _total_milliseconds=0           # The system under way, the stages timed for it, and their time.
_asked='' _grew_from=''
_stage_count=''
_rehearsal=${HMMTK_REHEARSAL-} _reported=${HMMTK_REPORTED-} _path=$PATH
unset HMMTK_REHEARSAL HMMTK_REPORTED

_rehearse() {
  HMMTK_REHEARSAL=$1 HMMTK_REPORTED=${_chosen[*]-} "$BASH" "$_recipe/${0##*/}" ${_arguments[@]+"${_arguments[@]}"} \
    3>&1 >/dev/null </dev/null
}

_find_block() {
  for ((_found = 0; _found < ${#_block_names[@]}; _found++)); do
    [[ ${_block_names[_found]} != "$1" ]] || return 0
  done
  return 1
}

# _declare_block NAME "NEEDED BLOCKS" DESCRIPTION
_declare_block() {
  _find_block "$1" || true
  _block_names[_found]=$1 _block_needs[_found]=$2 _block_descriptions[_found]=$3
}

_name_systems() {
  local index
  _systems=()
  for ((index = 0; index < ${#_block_names[@]}; index++)); do
    [[ -z ${_block_descriptions[index]} ]] || _systems+=("${_block_names[index]}")
  done
  ((${#_systems[@]})) || die "$0 has no systems; see docs/recipes.md"
}

_list_systems() {
  local name width=0
  for name in "${_systems[@]}"; do ((${#name} <= width)) || width=${#name}; done
  for name in "${_systems[@]}"; do
    _find_block "$name"
    printf '%-*s  %s' "$width" "$name" "${_block_descriptions[_found]}"
    [[ ,$_default_systems, != *",$name,"* ]] || printf ' (default)'
    printf '\n'
  done
}

# _choose NAME ASKERS: has a block run, with those that it needs.
_choose() {
  local needed description
  [[ $_running != *" $1 "* ]] || return 0
  [[ " $2 " != *" $1 "* ]] || die "the system $1 needs itself, through$2; break the circle in $0"
  _find_block "$1" || usage_error "there is no system '$1'; choose from: ${_systems[*]}"
  description=${_block_descriptions[_found]}
  for needed in ${_block_needs[_found]}; do _choose "$needed" "$2 $1"; done
  _running+="$1 "
  [[ -z $description ]] || _chosen+=("$1")
}

# Obeys --list-systems and --systems, once the blocks are declared.
_choose_asked() {
  local name asked
  _name_systems
  if $list_systems; then
    _list_systems
    exit 0
  fi
  _asked=${systems:-$_default_systems}
  IFS=', ' read -r -a asked <<<"$_asked"
  [[ " ${asked[*]} " != *" all "* ]] || asked=("${_systems[@]}")
  for name in "${asked[@]}"; do _choose "$name" ''; done
}

choose_systems() {
  local blocks name needs description needed
  if [[ -n $_rehearsal ]]; then
    _running="$_rehearsal "
    [[ $_rehearsal == blocks ]] || set +e
    return
  fi
  blocks=$(_rehearse blocks) || die "cannot read $0 to its end; outside a block, give every command that needs a stage to 'step'"
  while IFS='|' read -r name needs description; do
    for needed in $needs; do
      _find_block "$needed" || die "$name is from $needed, which no block above it makes; correct $0"
    done
    _declare_block "$name" "$needs" "$description"
  done <<<"$blocks"
  _choose_asked
}

# _begin_system NAME NEEDED...: starts its clock, and finds the system that it grows from. NAME may be empty.
_begin_system() {
  _system=$1 _counted='' _total_milliseconds=0 _grew_from=''
  shift
  while (($#)) && _find_block "$1"; do
    [[ -z ${_block_descriptions[_found]} ]] || { _grew_from=$1 && break; }
    # shellcheck disable=SC2086
    set -- "${@:2}" ${_block_needs[_found]}
  done
}

# _enter DESCRIPTION NAME [from NEEDED...]
_enter() {
  local description=$1 name=$2
  shift 2
  [[ -n $_default_systems ]] || die "$0 has no default systems; set systems=NAME,NAME before it sources recipe.sh"
  end_system
  [[ ${1-} != from ]] || shift
  [[ $_rehearsal != blocks ]] || printf '%s|%s|%s\n' "$name" "$*" "$description" >&3
  [[ $_rehearsal != stages* ]] || _declare_block "$name" "$*" "$description" # A first system has a stage more.
  will_run "$name" || return 1
  # shellcheck disable=SC2123
  [[ -z $_rehearsal ]] || PATH=/dev/null # A program that the block runs by itself must not run twice.
  _begin_system "${description:+$name}" "$@"
  _stage_count=''
}

# wanted NAME [from NEEDED...] DESCRIPTION: whether this system was asked for, or is needed by one that was.
wanted() {
  if (($# == 1)) || { [[ $2 == from ]] && [[ ${!#} != *' '* ]]; }; then set -- "$@" "the system $1"; fi
  _enter "${!#}" "${@:1:$#-1}"
}

# needed NAME [from NEEDED...]: the same for what systems share, such as lattices.
needed() { _enter '' "$@"; }

will_run() { [[ $_running == *" $1 "* ]]; }

# is_reported NAME: whether this system was asked for, or is needed by one that was, and does not run only by also_run.
is_reported() { [[ " ${_chosen[*]-} $_reported " == *" $1 "* ]]; }

# also_run NAME...: has these later blocks run, though their systems are not reported.
also_run() { _running+="$* "; }

# leave_out REASON BLOCK...: drops these blocks and all that need them, or stops if one was asked for by its name.
leave_out() {
  local index name needed gone=" ${*:2} " kept=() dropped=''
  for ((index = 0; index < ${#_block_names[@]}; index++)); do
    for needed in ${_block_needs[index]}; do
      [[ $gone != *" $needed "* ]] || gone+="${_block_names[index]} "
    done
  done
  for name in ${_chosen[@]+"${_chosen[@]}"}; do
    [[ $gone != *" $name "* || " ${_asked//,/ } " != *" $name "* ]] || die "the system $name $1"
    if [[ $gone == *" $name "* ]]; then dropped=${dropped:-$name}; else kept+=("$name"); fi
  done
  [[ -z $dropped ]] || note "leaving out $dropped and its kin: each $1"
  _chosen=(${kept[@]+"${kept[@]}"})
  for name in $gone; do _running=${_running/ $name / }; done
}

# follow RECIPE OPTION...: takes the steps of another recipe of egs/, whose systems become this one's.
# shellcheck disable=SC2034
follow() {
  local recipe_dir=$HMMTK_ROOT/egs/$1 corpus='' download=false _following=true
  shift
  PATH=$_path
  # shellcheck source=/dev/null
  . "$recipe_dir/run.sh" "$@"
}

# skips_stage DIRECTORY: whether this is only a rehearsal.
skips_stage() {
  [[ $_rehearsal != stages* ]] || printf '%s\n' "$1" >&3
  [[ -n $_rehearsal ]]
}

# announce_stage NUMBER NAME. Stages are counted anew in each block, since earlier results may have changed the plan.
announce_stage() {
  if [[ -n $_default_systems && -z $_stage_count ]]; then
    _stage_count=$({ _rehearse "stages$_running" 2>/dev/null || true; } | LC_ALL=C sort -u | wc -l)
  fi
  note "stage $1${_stage_count:+ of $((_stage_count > $1 ? _stage_count : $1))}: making $2"
}

# count_time STAGE INPUT...: adds to the seconds of the present system those of a stage in exp, and of the features,
# lattices and the like that it reads.
count_time() {
  local path milliseconds
  [[ -n $_system && $1 == "$work/exp"/* ]] || return 0
  for path; do
    [[ -f $path/.stamp && $_counted != *"<$path>"* ]] || continue
    [[ $path == "$1" || ($path != "$work/exp"/* && $path/ != "$work/data"/* && $path != "$work/lang") ]] || continue
    { read -r _ && read -r milliseconds; } <"$path/.stamp"
    _counted+="<$path>" _total_milliseconds=$((_total_milliseconds + milliseconds))
  done
}

# Leaves beside the present system what the table and the warnings need to know of it.
end_system() {
  if [[ -n $_system && -z $_rehearsal && -d $work/exp/$_system ]] && ! $dry_run; then
    _as_seconds "$_total_milliseconds"
    write_whole "$work/exp/$_system/seconds" "$_seconds"
    [[ -z $_grew_from ]] || write_whole "$work/exp/$_system/grew_from" "$_grew_from"
  fi
  _system=''
}

# Ends a recipe that has no results to report.
finish_recipe() {
  end_system
  [[ -z $_rehearsal ]] || return 0
  if $dry_run; then
    note "${#_would_make[@]} of ${#_seen_directories[@]} stages would be made"
  elif ((_stages_made)); then
    note "made $_stages_made stages in $SECONDS s"
  else
    note "nothing to do: everything in $work is up to date"
  fi
}
