"""Trains monophones from a flat start, and prints the times of each utterance's words.

Usage: python train_and_align.py DATA_DIR LEXICON MODEL_OUT
"""

import sys
from pathlib import Path

import hmmtk

data_dir, lexicon_path, model_out = map(Path, sys.argv[1:])
lexicon = hmmtk.read_lexicon(lexicon_path)
features = hmmtk.extract_features(hmmtk.read_data_dir(data_dir), hmmtk.FrontEnd())

model = hmmtk.flat_start(hmmtk.TopologySpec(), lexicon, features)
graphs = dict(hmmtk.training_graphs(model, lexicon, hmmtk.read_transcripts(data_dir / "text")))

# Baum-Welch. The middle passes also grow the mixtures.
for number in range(1, 11):
    statistics = hmmtk.accumulate_statistics(model, features, graphs)
    model = hmmtk.update_ml(model, statistics, mixing=hmmtk.MixingSettings() if 4 <= number <= 8 else None)
    print(f"pass {number}: {statistics.summary()}", file=sys.stderr)
hmmtk.save_model(model_out, model)

words, shift = hmmtk.make_vocabulary(model, lexicon).words, model.front_end.frame_shift_seconds
for name, graph in graphs.items():
    alignment = hmmtk.viterbi(model, graph, features[name])
    for word, start, end in zip(alignment.words, alignment.word_starts, alignment.word_ends, strict=True):
        if word:  # Word 0 is a pause.
            print(f"{name} {start * shift:.2f} {end * shift:.2f} {words[word]}")
