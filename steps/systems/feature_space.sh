# shellcheck shell=bash
# Discriminative training of the features, on lda's lattices (Hsiao 2012, section 2.3 and chapters 5 and 6).
# A recipe sources discriminative.sh first.
# shellcheck disable=SC2154

# on_lda_lattices SYSTEM FROM STEP [OPTION...]: a whole system.
on_lda_lattices() {
  use_features "$front_end"
  use_lattices lda
  refine_on_lattices "$@"
  evaluate "$1"
}

system gdft lda "lda, with a generalised discriminative feature transform"
system_gdft() { on_lda_lattices gdft lda train_gdft.sh; }

system fmmi lda "lda, with an fMMI feature transform"
system_fmmi() { on_lda_lattices fmmi lda train_fmmi.sh; }

system rdlt lda "lda, with region-dependent linear transforms"
system_rdlt() { on_lda_lattices rdlt lda train_fmmi.sh --method rdlt; }

system gdft_bmmi gdft "gdft, trained further by boosted MMI"
system_gdft_bmmi() { on_lda_lattices gdft_bmmi gdft train_discriminative.sh; }

system fmmi_bmmi fmmi "fmmi, trained further by boosted MMI"
system_fmmi_bmmi() { on_lda_lattices fmmi_bmmi fmmi train_discriminative.sh; }

system single_pass lda "lda, with GDFT and boosted MMI from one pass over the data"
system_single_pass() { on_lda_lattices single_pass lda train_single_pass.sh; }

system gdft_fmmi gdft "gdft, with an fMMI transform after it"
system_gdft_fmmi() { on_lda_lattices gdft_fmmi gdft train_fmmi.sh; }

system gdft_fmmi_sebw gdft_fmmi "gdft_fmmi, trained further by boosted MMI with statistical EBW"
system_gdft_fmmi_sebw() { on_lda_lattices gdft_fmmi_sebw gdft_fmmi train_discriminative.sh --update sebw; }
