# shellcheck shell=bash
# The loop of the discriminative steps, which keeps the pass that does best on dev, and its options.

# shellcheck source=steps/lib/training.sh
. "$HMMTK_ROOT/steps/lib/training.sh"
# shellcheck source=steps/lib/decoding.sh
. "$HMMTK_ROOT/steps/lib/decoding.sh"

more_help "FROM_DIR is a system that tune.sh has tuned. Of it and the passes, the one that is best on dev is kept.
  --dev DIR          the features of dev
  --dev-data DIR     their data directory, if make_feats.sh did not make them
  --dev-search HOW   decode dev after each pass; rescore FROM_DIR's lattices of it; or auto, by the size of dev
  --like DIR         the OUT_DIR of a similar system: make as many passes as were best for it, and need no dev or tuning"
dev=''
dev_data=''
dev_search=auto
like=''

# inherit_tuned FROM_DIR OUT_DIR: like inherit, with the graph and weights that tune.sh gave that system.
inherit_tuned() {
  inherit "$1" "$2"
  [[ -z $like || -f $1/decode.yaml ]] || return 0
  [[ -f $1/graph.npz && -f $1/decode.yaml ]] || die "$1 has no graph.npz and decode.yaml; run tune.sh on it first"
  reads_also "$1/decode_dev"
  cp "$1/graph.npz" "$1/decode.yaml" "$2/"
}

# accumulate_against CRITERION LATTICES_DIR FEATS_DIR OUT_DIR NAME [OPTION...]: like accumulate, for the references
# (the numerator) and their competitors (the denominator). With no lattices, those are all of the system's own graph.
accumulate_against() {
  local criterion=$1 lattices=$2 feats=$3 out=$4 name=$5 options
  case $criterion in
    bmmi) options=(--criterion mmi --boost 0.15 --cancel) ;;
    mmi) options=(--criterion mmi --cancel) ;;
    mpe | mwe | mce) options=(--criterion "$criterion") ;;
    *) usage_error "--criterion is bmmi, mmi, mpe, mwe or mce, not '$criterion'" ;;
  esac
  if [[ -n $lattices && -f $lattices/decode.yaml && ! -d $lattices/lattices ]]; then # Lattice-free.
    options+=(--lm-weight 25 --as-decoded --competitors "$lattices/graph.npz" --max-active 500)
  elif [[ -n $lattices ]]; then
    [[ -f $lattices/graph.npz && -d $lattices/lattices ]] ||
      die "$lattices has no graph.npz and lattices; make it with make_lattices.sh"
    # Word lattices hold few of the competitors, and flatter posteriors make up for some of those that they lack.
    options+=(--lm-weight 20 --as-decoded --competitors "$lattices/graph.npz" --lattices "$lattices/lattices")
    [[ ! -d $lattices/alignments ]] || options+=(--alignments "$lattices/alignments")
  else
    options+=(--competitors "$out/graph.npz")
  fi
  accumulate "$feats" "$out" "$name" "${options[@]}" "${@:6}"
}

# add_transform METHOD FEATS_DIR OUT_DIR INIT_OPTIONS: gives the model a feature transform that changes nothing yet.
# Steps call it in their first pass, so that a model that no pass improves is left without one.
add_transform() {
  local method=$1 feats=$2 out=$3 options
  words_of options "$4"
  [[ ! -d $out/transforms ]] || options+=(--transforms "$out/transforms")
  run_one "$out/log/init.log" init-transform --method "$method" ${options[@]+"${options[@]}"} \
    "$out/model.npz" "$feats" "$out/model.npz"
}

# worth_rescoring DECODE_DIR: whether dev is over ten minutes long, and this directory has its lattices.
worth_rescoring() {
  [[ -d $1/lattices && -f $1/hyp.txt && -f $dev/utt2num_frames ]] || return 1
  (($(frames_in "$dev") > 60000)) && [[ $(sorted_ids "$1/hyp.txt") == "$(sorted_ids "$dev/utt2num_frames")" ]]
}

sorted_ids() { cut -d ' ' -f 1 "$1" | LC_ALL=C sort; }

# search_dev OUT_DIR LATTICES_DIR: leaves tune-weights' line in OUT_DIR/dev/errors. With no lattices, it decodes.
search_dev() {
  local out=$1 lattices=$2
  if [[ -z $lattices ]]; then
    decode_and_tune "$out" "$dev_data" "$dev" "$out/dev"
  else
    run_jobs "$out/dev/log/rescore" rescore-lattices --job "JOB/$nj" --model "$out/model.npz" --feats "$dev" \
      "$lattices" "$out/dev/lattices/JOB.npz"
    run_one "$out/dev/log/tune.log" tune-weights "$out/dev/lattices" "$dev_data/text" "$out/dev/decode.yaml" >"$out/dev/errors"
  fi
}

# train_discriminatively FROM_DIR OUT_DIR PASSES FUNCTION: calls FUNCTION PASS to update OUT_DIR/model.npz, and leaves
# the best there. Passes are compared by their errors averaged over nearby weights, which is steadier than one count.
train_discriminatively() {
  local from=$1 out=$2 last_pass=$3 pass_function=$4 dev_lattices=$1/decode_dev/lattices
  local pass started errors smoothed fewest best
  if [[ -n $like ]]; then
    [[ -f $like/best_pass ]] || die "$like has no best_pass; name a system that a discriminative step trained"
    read -r best <"$like/best_pass"
    started=$SECONDS
    for ((pass = 1; pass <= best; pass++)); do
      "$pass_function" "$pass"
      show_pass "$out" "$pass" "$best" "$started"
    done
    keep_pass "$out" "$best"
    return
  fi
  [[ -n $dev ]] || usage_error "give --dev, the features on which the passes are compared"
  dev_data=$(data_of "$dev" "$dev_data" --dev-data)
  case $dev_search in
    decode) dev_lattices='' ;;
    rescore) ;;
    auto) worth_rescoring "$from/decode_dev" || dev_lattices='' ;;
    *) usage_error "--dev-search is auto, decode or rescore, not '$dev_search'" ;;
  esac
  printf 'pass\terrors\tsmoothed\n' >"$out/dev.tsv"
  for ((pass = 0; pass <= last_pass; pass++)); do
    ((pass == 0)) || "$pass_function" "$pass"
    search_dev "$out" "$dev_lattices"
    read -r errors smoothed <"$out/dev/errors"
    rm -rf "${out:?}/dev"
    printf '%s\t%s\t%s\n' "$pass" "$errors" "$smoothed" >>"$out/dev.tsv"
    if ((pass == 0 || 10#${smoothed/./} < ${fewest:-0})); then
      fewest=$((10#${smoothed/./})) best=$pass
      cp "$out/model.npz" "$out/best.npz"
    fi
    ((pass > 0)) || started=$SECONDS
    ((pass == 0)) || show_pass "$out" "$pass" "$last_pass" "$started" "$errors errors on dev"
  done
  mv "$out/best.npz" "$out/model.npz"
  keep_pass "$out" "$best"
}

# keep_pass OUT_DIR PASS: records the pass that OUT_DIR/model.npz is from, and removes what only training needed.
keep_pass() {
  rm -rf "$1/stats" "$1/graph.npz" "$1/decode.yaml"
  printf '%s\n' "$2" >"$1/best_pass"
  (($2 > 0)) || note "${1##*/}: no pass helped on dev, so the model is the one that it started from"
}
