# shellcheck shell=bash
# The acoustic models of Farhat and O'Shaughnessy.
# shellcheck disable=SC2154

system tied mono "a model for each right context, over one pool of Gaussians for each phone"
system_tied() {
  use_features "$front_end"
  train_from tied mono train_tied.sh
  evaluate tied
}

system tied_shared tied "the same, with each phone's distributions merged by weighted entropy"
system_tied_shared() {
  use_features "$front_end"
  train_from tied_shared tied train_tied.sh --share
  evaluate tied_shared
}
