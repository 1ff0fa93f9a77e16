"""The tools, by job, as `hmmtk --help` lists them. Each is also in pyproject.toml's scripts and a link in bin/."""

import importlib
import os

import click

GROUPS: dict[str, dict[str, str]] = {
    "Start here": {
        "decode": "Turn speech into words",
        "align": "Find when each word and phone of a transcript is said",
        "run": "Train a system on your recordings: hmmtk run template --help",
        "adapt-model": "Fit a system to your speakers or microphone",
        "import-model": "Use a model from Kaldi or the Montreal Forced Aligner",
        "export-system": "Copy a system to hand on, without its training files",
        "score": "Count word errors against a transcript",
    },
    "Preparing speech": {
        "import-data": "Make a data directory from recordings and transcripts",
        "prepare-corpus": "Make data directories from a public corpus",
        "validate-data": "Check a data directory, and say how to fix it",
        "split-data": "Hold out a dev or test set",
        "subset-data": "Copy part of a data directory, or join several",
        "segment-data": "Cut long recordings at their pauses",
        "spell-data": "Treat each letter of the transcripts as a word",
        "compute-feats": "Compute features from audio",
    },
    "Words and language models": {
        "make-lexicon": "Make a lexicon that spells words by their letters",
        "g2p-train": "Learn letter-to-sound rules from a lexicon",
        "g2p-apply": "Guess the pronunciations that a lexicon lacks",
        "est-lexicon": "Learn how likely each pronunciation is",
        "lm-train": "Estimate an n-gram language model from text",
        "lm-perplexity": "Measure how well a language model predicts text",
        "make-graph": "Build the graph that decode searches",
    },
    "Building a model": {
        "init-model": "Make an untrained model for a lexicon",
        "bootstrap-model": "Start from another language's model",
        "build-tree": "Tie phones in context with decision trees",
        "make-units": "Give each word of a small vocabulary its own units",
        "vq-train": "Train codebooks for a discrete model",
        "expand-model": "Give a trained model more parameters",
        "make-variants": "Make separate models for women and men",
        "tie-mixtures": "Let the states of each phone share their Gaussians",
        "share-distributions": "Merge similar states of a tied-mixture model",
        "select-gaussians": "Speed up a model by scoring fewer Gaussians",
        "init-fenones": "Make a model whose units are codewords (fenones)",
        "learn-baseforms": "Spell words in fenones, from recordings of them",
        "add-word": "Teach a fenonic system a word from a few recordings",
    },
    "Training": {
        "compile-graphs": "Turn transcripts into training graphs",
        "acc-stats": "Gather statistics from transcribed speech",
        "acc-segments": "Gather statistics from segments labelled with units",
        "sum-stats": "Add statistics files together",
        "est-ml": "Update a model by maximum likelihood",
        "est-lda": "Estimate an LDA projection of the features",
        "est-durations": "Learn how long each state lasts",
        "smooth-model": "Smooth a discrete or semi-continuous model",
    },
    "Discriminative training": {
        "est-mmi": "Update a model by extended Baum-Welch",
        "est-gbw": "Update a model by generalised Baum-Welch",
        "init-exponents": "Let the weight of each stream vary by frame",
        "est-exponents": "Update the weight of each stream",
        "init-transform": "Add an untrained feature transform to a model",
        "gdft-est": "Update a GDFT feature transform",
        "est-fmmi": "Update an fMMI, fMPE or RDLT feature transform",
        "check-step": "Check that an update helped",
        "fix-alignments": "Keep one alignment for each training utterance",
        "near-misses": "List the utterances that are wrong or nearly so",
    },
    "Adapting to speakers": {
        "adapt-speakers": "Estimate a CMLLR transform for each speaker",
        "est-basis": "Let a model adapt to clips of a few words",
        "vtln-train": "Teach a model to normalise vocal tract length",
        "vtln-warps": "Choose each speaker's vocal tract warp",
        "cluster-speakers": "Guess which recordings have the same speaker",
    },
    "Lattices": {
        "tune-weights": "Choose the language weight and word penalty",
        "decode-lattices": "Print the best or N best word strings",
        "rescore-lattices": "Apply another language or acoustic model",
        "combine-lattices": "Let several systems' lattices vote",
        "combine-systems": "Make one system out of several",
        "prune-lattices": "Drop unlikely paths",
        "find-oracle": "Print the path nearest to the transcript",
        "export-lattices": "Write lattices in HTK's format",
    },
    "Results": {
        "score-alignments": "Compare boundaries with those that people marked",
        "collect-results": "Score every system in a work directory",
        "choose-system": "Name the system that is best on dev",
        "make-report": "Write a web page about a recipe's results",
    },
    "Other": {
        "new-recipe": "Copy a recipe, to change it",
        "show-info": "Describe a model or another file of hmmtk's",
        "build-kernels": "Compile the inner loops now, not at first use",
    },
}
HIDDEN = ["run", "own-files", "tool-server", "drive-recipe", "dev-passes"]  # They run only as `hmmtk NAME`.


def tool_names() -> list[str]:
    return [name for names in GROUPS.values() for name in names if name not in HIDDEN]


def find_command(name: str) -> click.Command | None:
    module = name.replace("-", "_")
    if not module.isidentifier() or not os.path.isfile(os.path.join(os.path.dirname(__file__), f"{module}.py")):
        return None
    return getattr(importlib.import_module(f"hmmtk.cli.{module}"), "command", None)
