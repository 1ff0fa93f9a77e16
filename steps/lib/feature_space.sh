# shellcheck shell=bash
# What the steps that train feature transforms share. A step sets $init_options besides what discriminative.sh needs.
# shellcheck disable=SC2154

# shellcheck source=steps/lib/training.sh
. "$HMMTK_ROOT/steps/lib/training.sh"
# shellcheck source=steps/lib/discriminative.sh
. "$HMMTK_ROOT/steps/lib/discriminative.sh"

# add_transform METHOD: gives the model a transform that changes nothing yet.
# Steps call it in their first pass, so that a model that no pass improves is left without one.
add_transform() {
  local init
  words_of init "$init_options"
  [[ ! -d $out/transforms ]] || init+=(--transforms "$out/transforms")
  run_one "$out/log/init.log" init-transform --method "$1" ${init[@]+"${init[@]}"} \
    "$out/model.npz" "$feats" "$out/model.npz"
}
