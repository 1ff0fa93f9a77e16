# The parts of a training pass. The model in training is always OUT_DIR/model.npz, its training graphs are in
# shellcheck disable=SC2034 # The steps read these options.
# OUT_DIR/graphs, the last statistics in OUT_DIR/stats, and its speakers' transforms, if any, in OUT_DIR/transforms.

# shellcheck source=utils/step.sh
. "${BASH_SOURCE[0]%/*}/../../utils/step.sh"
data='' # The data directory of TRAIN_DIR, if make_feats.sh did not make that.
more_options "Every training step also takes --nj, --cmd and:" "${BASH_SOURCE[0]}"

# inherit FROM_DIR OUT_DIR: starts from another system's model, lexicon, graphs and transforms.
inherit() {
  local part
  [[ -f $1/model.npz ]] || die "$1 has no model.npz; name the directory of a trained system"
  mkdir -p "$2"
  [[ ! -f $1/lexicon.txt ]] || put_file "$1/lexicon.txt" "$2/lexicon.txt"
  for part in model.npz graphs transforms; do
    [[ ! -e $1/$part ]] || cp -R "$1/$part" "$2/"
  done
}

# compile_graphs DATA_DIR OUT_DIR [OPTION...]
compile_graphs() {
  rm -rf "$2/graphs" "$2/alignments"
  run_jobs "$2/log/graphs" compile-graphs --job "JOB/$nj" "${@:3}" "$2/model.npz" "$2/lexicon.txt" "$1/text" "$2/graphs/JOB.npz"
}

# accumulate FEATS_DIR OUT_DIR NAME acc-stats [OPTION...]: the E-step, as jobs, into OUT_DIR/stats. NAME is for the logs.
accumulate() {
  local feats=$1 out=$2 name=$3 stats=$2/stats summers=1
  shift 3
  [[ ! -d $out/transforms ]] || set -- "$@" --transforms "$out/transforms"
  rm -rf "$stats" "$stats.parts"
  run_jobs "$out/log/acc.$name" "$@" --job "JOB/$nj" "$out/model.npz" "$feats" "$out/graphs" "$stats/JOB.npz"
  ((nj > 16)) || return 0
  # Many jobs' files are summed by jobs too, so that no process reads more than about the square root of them.
  while ((summers * summers < nj)); do summers=$((summers + 1)); done
  mv "$stats" "$stats.parts"
  nj=$summers run_jobs "$out/log/sum.$name" sum-stats --job "JOB/$summers" "$stats.parts" "$stats/JOB.npz"
  rm -rf "$stats.parts"
}

# estimate OUT_DIR NAME TOOL [OPTION...]: the M-step, from OUT_DIR/stats.
estimate() { run_one "$1/log/est.$2.log" "${@:3}" "$1/model.npz" "$1/stats" "$1/model.npz"; }

# build_tree DATA_DIR OUT_DIR TREE_OPTIONS: ties the contexts in OUT_DIR/stats by a tree, and compiles graphs for it.
build_tree() {
  local options
  read -r -a options <<<"$3"
  estimate "$2" tree hmmtk build-tree ${options[@]+"${options[@]}"} # By its full name, because Kaldi has one too.
  compile_graphs "$1" "$2"
}

# adapt_speakers FEATS_DIR OUT_DIR NAME [OPTION...]: estimates the speakers' transforms, or improves them.
adapt_speakers() {
  [[ ! -d $2/transforms ]] || set -- "$@" --transforms "$2/transforms"
  run_jobs "$2/log/adapt.$3" adapt-speakers --job "JOB/$nj" "${@:4}" "$2/model.npz" "$1" "$2/graphs" "$2/transforms.new/JOB.npz"
  rm -rf "$2/transforms"
  mv "$2/transforms.new" "$2/transforms"
}

# show_pass OUT_DIR PASS PASSES STARTED [REMARK]: says how training goes. STARTED is $SECONDS before the first pass.
show_pass() {
  local line="pass $2 of $3" objective='' value left=$(((SECONDS - $4) * ($3 - $2) / $2 + 1)) unit=s
  [[ ! -f $1/training.tsv ]] || while read -r _ value _; do objective=$value; done <"$1/training.tsv"
  line+="${objective:+, objective $objective a frame}${5:+, $5}"
  ((left <= 120)) || left=$(((left + 30) / 60)) unit=min
  if (($2 < $3)); then progress "$line, about $left $unit left"; else progress "$line" last; fi
}
