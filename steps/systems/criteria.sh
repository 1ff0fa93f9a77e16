# shellcheck shell=bash
# The other criteria and updates of Hsiao 2012, chapters 2 and 4, to set beside bmmi. Source discriminative.sh first.

system mmi lda "lda, trained further by MMI"
system_mmi() { discriminate_lda mmi --criterion mmi; }

system mpe lda "the same by minimum phone error"
system_mpe() { discriminate_lda mpe --criterion mpe; }

system mce lda "the same by minimum classification error"
system_mce() { discriminate_lda mce --criterion mce; }

system gbw lda "boosted MMI with generalised Baum-Welch as the update"
system_gbw() { discriminate_lda gbw --update gbw; }

system rebw lda "boosted MMI with recursive EBW: two M-steps in each of half the passes"
system_rebw() { discriminate_lda rebw --update rebw --passes 2; }

system sebw lda "boosted MMI with statistical EBW"
system_sebw() { discriminate_lda sebw --update sebw; }
