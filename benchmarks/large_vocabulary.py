"""Build time, peak memory and speed of search with a generated lexicon of 50,000 words and a million n-grams.

Usage, from the checkout: .venv/bin/python -m benchmarks.large_vocabulary

Nothing here is speech: the triphone model is random, and the features are drawn from it. It fails unless the
search recognises them.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.features.frontend import FrontEnd
from hmmtk.io.arpa import write_arpa
from hmmtk.io.atomic import write_lines
from hmmtk.io.records import save_record
from hmmtk.lm.kneser_ney import estimate_ngram
from hmmtk.models.model import Model
from hmmtk.models.stream import Stream
from hmmtk.models.topology_spec import TopologySpec, build_topology
from hmmtk.models.tree import Tree
from hmmtk.search.edit_distance import edit_distance
from hmmtk.search.trellis import SearchSettings
from hmmtk.system.decoder import Decoder
from hmmtk.system.directory import SystemFiles

WORDS, SENTENCES, SENTENCE_WORDS, SPOKEN = 50_000, 38_000, 15, 10
PHONES, DIMS, TREE_DEPTH, MIXTURE = 40, 39, 4, 8
# The default weight of 12 allows for real frames, which repeat one another. These are independent, and at that weight
# the language model drowns them.
SEARCHES = SearchSettings(lm_weight=2), SearchSettings(lm_weight=4, beam=20)
MOST_ERRORS = 0.05


def generated_model(rng: np.random.Generator) -> Model:
    """Each state's tree asks about the left and the right phone in turn."""
    topology, transitions = build_topology(TopologySpec(), {f"p{number}": 1 for number in range(1, PHONES + 1)})
    roots = topology.output_count
    depth = np.repeat(np.arange(TREE_DEPTH + 1), roots * 2 ** np.arange(TREE_DEPTH + 1))
    is_leaf, nodes = depth == TREE_DEPTH, np.arange(len(depth))
    yes, no = (
        np.where(is_leaf, nodes - is_leaf.argmax(), roots + 2 * nodes + side).astype(np.int32) for side in (0, 1)
    )
    members = rng.random((len(depth), PHONES + 1)) < 0.5
    tree = Tree(1, 1, np.where(is_leaf, -1, depth % 2 * 2).astype(np.int32), members, yes, no)
    leaves = tree.distribution_count
    centres = rng.normal(0, 0.4, (roots, DIMS))[tree.output_of_distribution()] + rng.normal(0, 0.2, (leaves, DIMS))
    means = np.repeat(centres, MIXTURE, 0) + rng.normal(0, 0.3, (leaves * MIXTURE, DIMS))
    pools, weights = np.arange(leaves + 1, dtype=np.int32), np.full(len(means), 1 / MIXTURE)
    stream = Stream("diagonal", 0, means, np.ones_like(means), MIXTURE * pools, pools[:-1], weights)
    return Model(FrontEnd(kind="external", external_dims=DIMS), topology, tree, transitions, (stream,))


def draw_features(rng: np.random.Generator, model: Model, phones: Ints) -> Floats:
    padded = np.pad(phones, 2)
    units = padded[1:-1]
    outputs = [np.flatnonzero(model.topology.unit_of_output == unit) for unit in units]
    contexts = np.column_stack([padded[:-2], units, padded[2:], 0 * units]).repeat(list(map(len, outputs)), 0)
    states = model.tree.distributions(np.concatenate(outputs), contexts)
    states = states.repeat(rng.geometric(0.35, len(states)))
    means = model.streams[0].means[states * MIXTURE + rng.integers(0, MIXTURE, len(states))]
    return (means + rng.normal(size=means.shape)).astype(np.float32)


def main(folder: Path) -> None:
    rng = np.random.default_rng(0)
    model, zipf = generated_model(rng), 1 / np.arange(3, WORDS + 3)
    spellings = [rng.integers(1, PHONES + 1, length) for length in np.sort(2 + rng.poisson(4.5, WORDS))]
    names = np.array([f"w{number}" for number in range(WORDS)], object)
    text = rng.choice(WORDS, (SPOKEN + SENTENCES, SENTENCE_WORDS), p=zipf / zipf.sum())
    ngrams = estimate_ngram(list(map(tuple, names[text[SPOKEN:]])), 3, names.tolist())
    paths = folder / "lm.arpa", folder / "model.npz", folder / "lexicon.txt", folder / "graph.npz"
    write_arpa(paths[0], ngrams)
    save_record(paths[1], model)
    write_lines(paths[2], (" p".join([name, *map(str, own)]) for name, own in zip(names, spellings, strict=True)))

    began, process = (
        time.perf_counter(),
        subprocess.Popen([sys.executable, "-m", "hmmtk", "make-graph", "--lm", *paths]),
    )
    _, process.returncode, usage = os.wait4(process.pid, 0)
    if process.returncode:
        sys.exit("make-graph failed")
    waited, decoding = time.perf_counter() - began, SystemFiles(folder).graph
    speech = [draw_features(rng, model, np.concatenate([spellings[word] for word in words])) for words in text[:SPOKEN]]
    seconds, spoken, searches, worst = sum(map(len, speech)) / 100, text[:SPOKEN], {}, 0
    for settings in SEARCHES:
        decoder = Decoder(model, decoding, settings)
        decoder.decode("", model.scores(speech[0][:100]))  # Loads the kernels.
        began = time.process_time()
        found = [decoder.decode("", model.scores(frames)).words for frames in speech]
        spent, errors = time.process_time() - began, sum(map(edit_distance, names[spoken].tolist(), found))
        searches[f"LM weight {settings.lm_weight:g}, beam {settings.beam:g}"] = (
            f"{spent / seconds:.3f} of real time over {seconds:.0f} s, one core; {errors} errors in {spoken.size} words"
        )
        worst = max(worst, errors)
    rows = {
        "words, n-grams": f"{WORDS}, {sum(len(table.words) for table in ngrams.tables)}",
        "distributions, Gaussians": f"{model.distribution_count}, {len(model.streams[0].means)}",
        "graph: arcs, file": f"{decoding.graph.arc_count}, {paths[3].stat().st_size / 1e6:.0f} MB",
        "make-graph: CPU, wall": f"{usage.ru_utime + usage.ru_stime:.1f} s, {waited:.1f} s",
        "make-graph: peak memory": f"{usage.ru_maxrss / (1e6 if sys.platform == 'darwin' else 1e3):.0f} MB",
        **searches,
    }
    print("\n".join(f"{name:<28}{value}" for name, value in rows.items()))
    if worst > MOST_ERRORS * spoken.size:
        sys.exit(f"over {MOST_ERRORS:.0%} of the words were missed, so these times mean nothing")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
