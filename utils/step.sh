# Every step sources this first, then gives its own options their defaults and sources parse_options.sh.
# It supplies the PATH, the options --nj and --cmd, note, die and the functions below.

. "${BASH_SOURCE[0]%/*}/path.sh"
. "$HMMTK_ROOT/utils/jobs.sh"

count_cores
nj=${HMMTK_NJ:-$HMMTK_CORES}
cmd=${HMMTK_CMD:-run_local.sh}

# words_of NAME STRING: splits a string of options into the array NAME.
words_of() { read -r -a "$1" <<<"$2" || true; }

# put_file FROM TO: copies a file as a tool would write it, so that a file of the user's in its way goes to a backup.
put_file() {
  reads_also "$1"
  [[ ! $1 -ef $2 ]] || return 0
  [[ ! -e $2 ]] || hmmtk own-files remove "$2"
  cat -- "$1" >"$2.partial"
  mv -- "$2.partial" "$2"
  hmmtk own-files claim "$2"
}

# Prints how many threads a tool may use on this machine.
local_threads() { echo $((nj < HMMTK_CORES ? nj : HMMTK_CORES)); }

# data_of FEATS_DIR GIVEN [OPTION]: prints GIVEN or, if that is empty, the data directory that the features are of.
data_of() {
  if [[ -n $2 ]]; then
    printf '%s\n' "$2"
  elif [[ -f $1/data_dir ]]; then
    printf '%s\n' "$(<"$1/data_dir")"
  elif [[ -f $1/text ]]; then
    printf '%s\n' "$1"
  else
    die "$1 does not say where its transcripts are; make it with make_feats.sh, or give ${3:---data} DATA_DIR"
  fi
}

# reads_also PATH: tells a recipe of an input that is not among the step's arguments, and that no tool reads.
reads_also() {
  [[ $1 == /* ]] || set -- "$PWD/$1"
  [[ ! -d ${HMMTK_READS-} ]] || printf 'whole\0\0%s\0' "$1" >>"$HMMTK_READS/shell"
}

# need_arguments COUNT "$@"
need_arguments() { (($# - 1 == $1)) || usage_error "expected $1 arguments, not $(($# - 1))"; }

# run_jobs LOG_PREFIX COMMAND...: runs $nj jobs through $cmd, with JOB replaced by 1 to $nj. Ends the step if one fails.
run_jobs() {
  local prefix=$1
  shift
  need_count --nj "$nj"
  find_runner "$cmd"
  make_parent "$prefix"
  if [[ ${_runner[0]%/*} -ef $HMMTK_ROOT/utils ]]; then
    "${_runner[@]}" "JOB=1:$nj" "$prefix.JOB.log" "$@" || exit
  else
    _run_through_kaldi "$prefix" "$@"
  fi
}

# Kaldi's runners paste the command and the log's path into a shell line, and replace JOB wherever it stands.
# So they are handed only plain words: the name of a script, from the log's own directory if its path is awkward.
_run_through_kaldi() {
  local prefix=$1 plain=$1 directory=. job status=0 _job_name=JOB
  shift
  write_job_script "$prefix.sh" "$@"
  [[ $prefix != */* || ($prefix != *JOB* && $prefix != *[![:alnum:]_./+-]*) ]] || directory=${prefix%/*} plain=./${prefix##*/}
  (CDPATH='' cd "$directory" && exec "${_runner[@]}" "JOB=1:$nj" "$plain.JOB.log" bash "$plain.sh" JOB) || status=$?
  ((status != 0)) || return 0
  for ((job = 1; job <= nj; job++)); do
    [[ -e $prefix.$job.log ]] || continue
    grep -a -q -E '^# (Ended \(code 0\)|Finished at .* with status 0$)' "$prefix.$job.log" && continue
    show_failure "$prefix.$job.log" "job $job of $nj"
    exit 1
  done
  die "${_runner[0]} failed; see its message above"
}

# run_one LOG COMMAND...: runs a command here. Its standard error goes to the log; its output is the caller's.
run_one() {
  local log=$1 status=0
  start_log "$@"
  shift
  "$@" 2>>"$log" || status=$?
  ((status != 0)) || return 0
  show_failure "$log" "${1##*/} (exit status $status)"
  exit 1
}
