# shellcheck shell=bash
# What the training steps share. A step sets $feats and $out; the model in training is always $out/model.npz.
# Its training graphs are in $out/graphs, and its speakers' transforms, if it has any, in $out/transforms.
# shellcheck disable=SC2154

stats=$out/stats

# words_of NAME STRING: splits a string of options into the array NAME.
words_of() { read -r -a "$1" <<<"$2" || true; }

# frames_in FEATS_DIR: prints the sum of its utt2num_frames.
frames_in() { LC_ALL=C awk '{ frames += $2 } END { printf "%.0f\n", frames }' "$1/utt2num_frames"; }

# fit_to_corpus: sets $variance_pull and $mixture_size, with which a small corpus gets more Gaussians, more alike in
# shape. Both fade out at a million frames, or about three hours; see docs/models.md.
fit_to_corpus() {
  local lacking=0 # In per cent.
  [[ ! -f $feats/utt2num_frames ]] || lacking=$((99 * (999999 - $(frames_in "$feats")) / 999999))
  ((lacking > 0)) || lacking=0
  variance_pull=$((35 * lacking / 100))
  printf -v mixture_size '1.%02d' "$lacking"
}

# inherit SYSTEM_DIR: starts from another system's model, lexicon, graphs and transforms.
inherit() {
  local part
  mkdir -p "$out"
  [[ -f $1/model.npz ]] || die "$1 has no model.npz; name the directory of a trained system"
  for part in model.npz lexicon.txt graphs transforms; do
    [[ ! -e $1/$part ]] || cp -R "$1/$part" "$out/"
  done
}

# compile_graphs DATA_DIR [OPTION...]
compile_graphs() {
  local data=$1
  shift
  rm -rf "$out/graphs"
  run_jobs "$out/log/graphs" compile-graphs --job "JOB/$nj" "$@" \
    "$out/model.npz" "$out/lexicon.txt" "$data/text" "$out/graphs/JOB.npz"
}

# accumulate NAME [OPTION...]: one pass of acc-stats, into the directory $stats.
accumulate() {
  local name=$1 summers=1
  shift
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

# estimate NAME TOOL [OPTION...]: updates the model from $stats.
estimate() {
  local name=$1
  shift
  run_one "$out/log/est.$name.log" "$@" "$out/model.npz" "$stats" "$out/model.npz"
}

# adapt_speakers NAME: estimates the speakers' transforms, or improves them.
adapt_speakers() {
  local name=$1
  set --
  [[ ! -d $out/transforms ]] || set -- --transforms "$out/transforms"
  run_jobs "$out/log/adapt.$name" adapt-speakers --job "JOB/$nj" "$@" \
    "$out/model.npz" "$feats" "$out/graphs" "$out/transforms.new/JOB.npz"
  rm -rf "$out/transforms"
  mv "$out/transforms.new" "$out/transforms"
}

# train_ml SCHEDULE: the maximum-likelihood loop, with the step's $acc_options and $est_options.
# A schedule has a word for each pass, made of these letters; `-` is a pass with none of them.
#   s  use only a sample of $sample_frames frames     a  first adapt to the speakers
#   g  grow the mixtures afterwards                    u  also train the unadapted first-pass distributions
#   m  also estimate MLLT                              h  heat: scale scores down, so that alignments stay loose
train_ml() {
  local word pass=${_passes_done:-0} acc est
  fit_to_corpus
  for word in $1; do
    pass=$((pass + 1))
    [[ $word =~ ^(-|[sgmauh]+)$ ]] || usage_error "the schedule has '$word'; use - or the letters s, g, m, a, u and h"
    words_of acc "${acc_options-}"
    words_of est "${est_options-}"
    [[ $word != *s* ]] || acc+=(--max-frames "${sample_frames:-500000}")
    [[ $word != *h* ]] || acc+=(--lm-weight 4)
    [[ $word != *g* ]] || est+=(--mix)
    [[ $word != *m* ]] || acc+=(--also mllt)
    [[ $word != *u* ]] || acc+=(--also unadapted)
    [[ $word != *a* ]] || adapt_speakers "$pass"
    accumulate "$pass" ${acc[@]+"${acc[@]}"}
    estimate "$pass" est-ml --curve "$out/training.tsv" --variance-pull "$variance_pull" --size "$mixture_size" \
      ${est[@]+"${est[@]}"}
  done
  _passes_done=$pass
  rm -rf "$stats"
}
