# The loop of the discriminative steps, which keeps the pass that does best on dev, and its options.
# shellcheck disable=SC2034 # The steps read these options.

# shellcheck source=steps/lib/training.sh
. "${BASH_SOURCE[0]%/*}/training.sh"
# shellcheck source=steps/lib/decoding.sh
. "${BASH_SOURCE[0]%/*}/decoding.sh"
more_options "FROM_DIR is a system that tune.sh has tuned. Of it and the passes, the best on dev is kept:" "${BASH_SOURCE[0]}"
dev='' # The directory of dev's features.
dev_data='' # Their data directory, if make_feats.sh did not make them.
dev_search=auto # After each pass: decode dev; rescore FROM_DIR's lattices of it; or auto, by the size of dev.
like='' # The OUT_DIR of a similar system: make as many passes as were best for it, and need no dev or tuning.
most_passes='' # A limit on the passes, for a quick run.
lattices='' # A directory from make_lattices.sh. Without it, the competitors are all paths of the system's own graph.
acc_options='' # For acc-stats.
est_options='' # For the tool that updates the model.

# inherit_tuned FROM_DIR OUT_DIR: like inherit, with the graph and weights that tune.sh gave that system.
inherit_tuned() {
  inherit "$1" "$2"
  [[ -z $like || -f $1/decode.yaml ]] || return 0
  [[ -f $1/graph.npz && -f $1/decode.yaml ]] || die "$1 has no graph.npz and decode.yaml; run tune.sh on it first"
  reads_also "$1/decode_dev"
  cp "$1/graph.npz" "$1/decode.yaml" "$2/"
}

# set_against CRITERION LATTICES_DIR OUT_DIR: sets the array `against` to the options with which acc-stats sets the
# references (the numerator) against their competitors (the denominator).
set_against() {
  case $1 in
    bmmi) against=(--criterion mmi --boost 0.15 --cancel) ;;
    mmi) against=(--criterion mmi --cancel) ;;
    mpe | mwe | mce) against=(--criterion "$1") ;;
    *) usage_error "--criterion is bmmi, mmi, mpe, mwe or mce, not '$1'" ;;
  esac
  [[ -z $2 || -f $2/graph.npz ]] || die "$2 has no graph.npz; make it with make_lattices.sh"
  against+=(--competitors "${2:-$3}/graph.npz" ${2:+--as-decoded})
  [[ -z $2 || ! -d $2/lattices ]] || against+=(--lattices "$2/lattices")
  [[ -z $2 || ! -d $2/alignments ]] || against+=(--alignments "$2/alignments")
}

# add_transform METHOD FEATS_DIR OUT_DIR INIT_OPTIONS: gives the model a feature transform that changes nothing yet.
# Steps call it in their first pass, so that a model that no pass improves is left without one.
add_transform() {
  local options
  read -r -a options <<<"--method $1 $4"
  [[ ! -d $3/transforms ]] || options+=(--transforms "$3/transforms")
  run_one "$3/log/init.log" init-transform "${options[@]}" "$3/model.npz" "$2" "$3/model.npz"
}

# judge_pass FROM_DIR OUT_DIR PASS: sets $errors to the model's on dev. The best model so far is OUT_DIR/best.npz.
judge_pass() {
  if [[ $dev_search == decode ]]; then
    decode_and_tune "$2" "$dev_data" "$dev" "$2/dev"
  else
    run_jobs "$2/dev/log/rescore" rescore-lattices --job "JOB/$nj" --model "$2/model.npz" --feats "$dev" \
      "$1/decode_dev/lattices" "$2/dev/lattices/JOB.npz"
    run_one "$2/dev/log/tune.log" tune-weights "$2/dev/lattices" "$dev_data/text" "$2/dev/decode.yaml" >"$2/dev/errors"
  fi
  errors=$(hmmtk dev-passes record "$2" "$3")
  rm -rf "${2:?}/dev"
}

# train_discriminatively FROM_DIR OUT_DIR PASSES FUNCTION: calls FUNCTION PASS to update OUT_DIR/model.npz, and leaves
# the best there.
train_discriminatively() {
  local from=$1 out=$2 last_pass=$3 pass started errors=''
  [[ -z $most_passes ]] || need_count --most-passes "$most_passes"
  ((last_pass <= ${most_passes:-last_pass})) || last_pass=$most_passes
  if [[ -n $like ]]; then
    [[ -f $like/best_pass ]] || die "$like has no best_pass; name a system that a discriminative step trained"
    put_file "$like/best_pass" "$out/best_pass"
    last_pass=$(<"$out/best_pass")
    [[ $last_pass == 0 ]] || need_count "$like/best_pass" "$last_pass"
  else
    [[ -n $dev ]] || usage_error "give --dev, the features on which the passes are compared"
    [[ $dev_search =~ ^(auto|decode|rescore)$ ]] || usage_error "--dev-search is auto, decode or rescore, not '$dev_search'"
    [[ $dev_search != auto ]] || dev_search=$(hmmtk dev-passes search "$from" "$dev")
    dev_data=$(data_of "$dev" "$dev_data" --dev-data)
    judge_pass "$from" "$out" 0
  fi
  for ((pass = 1, started = SECONDS; pass <= last_pass; pass++)); do
    "$4" "$pass"
    [[ -n $like ]] || judge_pass "$from" "$out" "$pass"
    show_pass "$out" "$pass" "$last_pass" "$started" "${errors:+$errors errors on dev}"
  done
  [[ -n $like ]] || mv "$out/best.npz" "$out/model.npz"
  rm -rf "$out"/{stats,graph.npz,decode.yaml}
  [[ $(<"$out/best_pass") != 0 ]] || note "${out##*/}: no pass helped on dev, so the model is the one that it started from"
}
