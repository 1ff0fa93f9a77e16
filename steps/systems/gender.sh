# shellcheck shell=bash
# Models of women and of men, decoded in parallel (Normandin 1991, 5.4.4.2), on the lda system.
# A recipe sources baseline.sh and discriminative.sh first.
# shellcheck disable=SC2154

system gender lda "lda, with models of women and of men decoded in parallel"
system_gender() {
  use_features "$front_end"
  train_from gender lda train_further.sh --variants --schedule - --est-options '--min-count 10 --weight-floor 0.01'
  evaluate gender
}

system gender_mmi gender "gender, trained further by boosted MMI"
system_gender_mmi() {
  use_features "$front_end"
  use_lattices gender
  refine_on_lattices gender_mmi gender train_discriminative.sh
  evaluate gender_mmi
}
