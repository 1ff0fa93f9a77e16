# shellcheck shell=bash
# The parts of a training pass. The model in training is always OUT_DIR/model.npz, its training graphs are in
# OUT_DIR/graphs, the last statistics in OUT_DIR/stats, and its speakers' transforms, if any, in OUT_DIR/transforms.
# shellcheck disable=SC2154 # The option --nj is from utils/step.sh.

# frames_in FEATS_DIR: prints the sum of its utt2num_frames.
frames_in() {
  local frames total=0
  while read -r _ frames; do total=$((total + frames)); done <"$1/utt2num_frames"
  echo "$total"
}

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
  local data=$1 out=$2
  shift 2
  rm -rf "$out/graphs" "$out/alignments"
  run_jobs "$out/log/graphs" compile-graphs --job "JOB/$nj" "$@" \
    "$out/model.npz" "$out/lexicon.txt" "$data/text" "$out/graphs/JOB.npz"
}

# accumulate FEATS_DIR OUT_DIR NAME [OPTION...]: the E-step, into OUT_DIR/stats. NAME is for the logs.
accumulate() {
  local feats=$1 out=$2 name=$3 stats=$2/stats summers=1
  shift 3
  [[ ! -d $out/transforms ]] || set -- --transforms "$out/transforms" "$@"
  rm -rf "$stats" "$stats.parts"
  run_jobs "$out/log/acc.$name" acc-stats --job "JOB/$nj" "$@" "$out/model.npz" "$feats" "$out/graphs" "$stats/JOB.npz"
  ((nj > 16)) || return 0
  # Many jobs' files are summed by jobs too, so that no process reads more than about the square root of them.
  while ((summers * summers < nj)); do summers=$((summers + 1)); done
  mv "$stats" "$stats.parts"
  nj=$summers run_jobs "$out/log/sum.$name" sum-stats --job "JOB/$summers" "$stats.parts" "$stats/JOB.npz"
  rm -rf "$stats.parts"
}

# estimate OUT_DIR NAME TOOL [OPTION...]: the M-step, from OUT_DIR/stats.
estimate() {
  local out=$1 name=$2
  shift 2
  run_one "$out/log/est.$name.log" "$@" "$out/model.npz" "$out/stats" "$out/model.npz"
}

# build_tree DATA_DIR OUT_DIR TREE_OPTIONS: ties the contexts in OUT_DIR/stats by a tree, and compiles graphs for it.
build_tree() {
  local options
  words_of options "$3"
  estimate "$2" tree hmmtk build-tree ${options[@]+"${options[@]}"} # By its full name, because Kaldi has one too.
  compile_graphs "$1" "$2"
}

# adapt_speakers FEATS_DIR OUT_DIR NAME [OPTION...]: estimates the speakers' transforms, or improves them.
adapt_speakers() {
  local feats=$1 out=$2 name=$3
  shift 3
  [[ ! -d $out/transforms ]] || set -- --transforms "$out/transforms" "$@"
  run_jobs "$out/log/adapt.$name" adapt-speakers --job "JOB/$nj" "$@" \
    "$out/model.npz" "$feats" "$out/graphs" "$out/transforms.new/JOB.npz"
  rm -rf "$out/transforms"
  mv "$out/transforms.new" "$out/transforms"
}

# show_pass OUT_DIR PASS PASSES STARTED [REMARK]: says how training goes. STARTED is $SECONDS before the first pass.
show_pass() {
  local line="pass $2 of $3" objective='' value left=$(((SECONDS - $4) * ($3 - $2) / $2))
  [[ ! -f $1/training.tsv ]] || while read -r _ value _; do objective=$value; done <"$1/training.tsv"
  [[ -z $objective ]] || line+=", objective $objective a frame"
  line+=${5:+, $5}
  if ((left >= 120)); then
    line+=", about $(((left + 30) / 60)) min left"
  elif (($2 < $3)); then
    line+=", about $((left + 1)) s left"
  fi
  progress "$line"
  (($2 < $3)) || end_progress
}
