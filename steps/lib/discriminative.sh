# shellcheck shell=bash
# The loop of the discriminative steps, which keeps the pass that does best on dev.
# A step sets $feats, $dev_data, $dev_feats and $out, and sources training.sh first.
# shellcheck disable=SC2154

# shellcheck source=steps/lib/decoding.sh
. "$HMMTK_ROOT/steps/lib/decoding.sh"

# inherit_tuned SYSTEM_DIR: like inherit, with the graph and weights that tune.sh gave that system.
# The step's $judge says how passes are judged: decode, rescore, or auto, which rescores if dev is large.
inherit_tuned() {
  inherit "$1"
  [[ -f $1/graph.npz && -f $1/decode.yaml ]] || die "$1 has no graph.npz and decode.yaml; run tune.sh on it first"
  cp "$1/graph.npz" "$1/decode.yaml" "$out/"
  _dev_lattices=''
  case ${judge:-auto} in
    decode) ;;
    rescore) _dev_lattices=$1/decode_dev/lattices ;;
    auto) ! _worth_rescoring "$1/decode_dev" || _dev_lattices=$1/decode_dev/lattices ;;
    *) usage_error "--judge is auto, decode or rescore, not '$judge'" ;;
  esac
}

# _worth_rescoring DECODE_DIR: whether dev is over ten minutes long, and this directory has its lattices.
_worth_rescoring() {
  [[ -d $1/lattices && -f $1/hyp.txt && -f $dev_feats/utt2num_frames ]] || return 1
  (($(frames_in "$dev_feats") > 60000)) && [[ $(_sorted_ids "$1/hyp.txt") == "$(_sorted_ids "$dev_feats/utt2num_frames")" ]]
}

_sorted_ids() { cut -d ' ' -f 1 "$1" | LC_ALL=C sort; }

# _rescore_and_tune: like decode_and_tune, but searches only the lattices of the system that training started from.
_rescore_and_tune() {
  run_jobs "$out/dev/log/rescore" rescore-lattices --job "JOB/$nj" --model "$out/model.npz" --feats "$dev_feats" \
    "$_dev_lattices" "$out/dev/lattices/JOB.npz"
  run_one "$out/dev/log/tune.log" tune-weights "$out/dev/lattices" "$dev_data/text" "$out/dev/decode.yaml" >"$out/dev/errors"
}

# judge_on_dev PASS: keeps the model as $out/best.npz if it is the best so far. Adds a line to $out/dev.tsv.
# Passes are compared by their errors averaged over nearby weights, which is steadier than the count at one point.
judge_on_dev() {
  local errors smoothed
  if [[ -n ${_dev_lattices-} ]]; then _rescore_and_tune; else decode_and_tune "$out" "$dev_data" "$dev_feats" "$out/dev"; fi
  read -r errors smoothed <"$out/dev/errors"
  rm -rf "${out:?}/dev"
  [[ -f $out/dev.tsv ]] || printf 'pass\terrors\tsmoothed\n' >"$out/dev.tsv"
  printf '%s\t%s\t%s\n' "$1" "$errors" "$smoothed" >>"$out/dev.tsv"
  smoothed=$((10#${smoothed/./}))
  if [[ -z ${_best_errors-} ]] || ((smoothed < _best_errors)); then
    _best_errors=$smoothed _best_pass=$1
    cp "$out/model.npz" "$out/best.npz"
  fi
}

# train_discriminatively PASSES FUNCTION: calls FUNCTION PASS to update $out/model.npz, and leaves the best there.
train_discriminatively() {
  local pass
  judge_on_dev 0
  for ((pass = 1; pass <= $1; pass++)); do
    "$2" "$pass"
    judge_on_dev "$pass"
  done
  mv "$out/best.npz" "$out/model.npz"
  rm -rf "$stats" "$out/graph.npz" "$out/decode.yaml"
  printf '%s\n' "$_best_pass" >"$out/best_pass"
  ((_best_pass > 0)) || note "${out##*/}: no pass helped on dev, so the model is the one that it started from"
}

# choose_competitors CRITERION LATTICES_DIR: sets the array `competing` to options for `accumulate`.
# The directory is from make_lattices.sh; if it is empty, the system's own graph is searched on every pass.
# shellcheck disable=SC2034
choose_competitors() {
  case $1 in
    bmmi) competing=(--criterion mmi --boost 0.15 --cancel) ;;
    mmi) competing=(--criterion mmi --cancel) ;;
    mpe | mwe | mce) competing=(--criterion "$1") ;;
    *) usage_error "--criterion is bmmi, mmi, mpe, mwe or mce, not '$1'" ;;
  esac
  if [[ -n $2 ]]; then
    # Word lattices hold few of the competitors, and flatter posteriors make up for some of those that they lack.
    competing+=(--lm-weight 20 --as-decoded)
    [[ -f $2/graph.npz && -d $2/lattices ]] || die "$2 has no graph.npz and lattices; make it with make_lattices.sh"
    competing+=(--competitors "$2/graph.npz" --lattices "$2/lattices")
    [[ ! -d $2/alignments ]] || competing+=(--alignments "$2/alignments")
  else
    competing+=(--competitors "$out/graph.npz")
  fi
}
