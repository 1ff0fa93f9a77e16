# A monophone recogniser from the bare tools, with no recipe. Run it in an empty directory, with the tools on the PATH:
#
#   make -j2 -f path/to/Makefile TRAIN=data/train TEST=data/test LEXICON=lexicon.txt
#
# Every tool writes its output whole or not at all, so make can trust whatever exists. make cannot take spaces in
# these three paths (link to them), and sees changes in the data directories but not in the audio that they name.

TRAIN ?= data/train
TEST ?= data/test
LEXICON ?= lexicon.txt

JOBS := 1 2
PASSES := 1 2 3 4 5 6 7 8 9 10 11 12
GROWING_PASSES := 5 6 7 8 9 10
MODEL := models/$(lastword $(PASSES)).npz

data_files = $1/wav.scp $1/text $(wildcard $1/utt2spk $1/segments)
pass_before = $(word $1,0 $(PASSES))

.DELETE_ON_ERROR:
.PHONY: all

all: score.txt aligned/words.ctm
	@cat score.txt

feats/train/feats.scp: $(call data_files,$(TRAIN))
	compute-feats $(TRAIN) $(@D)

feats/test/feats.scp: $(filter-out %/text,$(call data_files,$(TEST))) feats/train/feats.scp
	compute-feats --like feats/train $(TEST) $(@D)

models/0.npz: $(LEXICON) feats/train/feats.scp
	init-model $(LEXICON) feats/train $@

# Re-estimation changes neither the topology nor the tree, so these graphs serve every pass.
graphs.npz: models/0.npz $(TRAIN)/text
	compile-graphs models/0.npz $(LEXICON) $(TRAIN)/text $@

# One pass of Baum-Welch. The jobs' statistics add up, and make runs the jobs side by side.
define pass
$(JOBS:%=stats/$1.%.npz): stats/$1.%.npz: models/$(call pass_before,$1).npz graphs.npz
	acc-stats --job $$*/$(words $(JOBS)) --threads 1 $$< feats/train graphs.npz $$@

models/$1.npz: models/$(call pass_before,$1).npz $(JOBS:%=stats/$1.%.npz)
	est-ml $(if $(filter $1,$(GROWING_PASSES)),--mix) $$^ $$@
endef
$(foreach number,$(PASSES),$(eval $(call pass,$(number))))

lm.arpa: $(TRAIN)/text $(LEXICON)
	lm-train --order auto --ids --lexicon $(LEXICON) $< $@

graph.npz: lm.arpa $(MODEL)
	make-graph --lm lm.arpa $(MODEL) $(LEXICON) $@

hyp.txt: graph.npz feats/test/feats.scp
	decode --model $(MODEL) --graph graph.npz --output $@ . feats/test

score.txt: $(TEST)/text hyp.txt
	score $^ >$@.partial && mv $@.partial $@

aligned/words.ctm: $(MODEL) $(call data_files,$(TEST))
	align --model $(MODEL) --lexicon $(LEXICON) . $(TEST) $(@D)
