"""The tools, by stage. Each is also in pyproject.toml's scripts and a link in bin/."""

import importlib
import os

import click

STAGES: dict[str, list[str]] = {
    "Data": [
        "prepare-corpus",
        "validate-data",
        "split-data",
        "subset-data",
        "make-lexicon",
        "spell-data",
        "import-data",
        "g2p-train",
        "g2p-apply",
        "segment-data",
    ],
    "Features": [
        "compute-feats",
        "vq-train",
    ],
    "Models and graphs": [
        "lm-train",
        "lm-perplexity",
        "init-model",
        "compile-graphs",
        "make-graph",
        "build-tree",
        "bootstrap-model",
        "import-model",
        "tie-mixtures",
        "share-distributions",
        "select-gaussians",
        "make-units",
        "init-exponents",
        "make-variants",
        "expand-model",
        "init-fenones",
        "learn-baseforms",
        "add-word",
    ],
    "Training": [
        "acc-stats",
        "sum-stats",
        "est-ml",
        "est-mmi",
        "est-lda",
        "init-transform",
        "gdft-est",
        "est-fmmi",
        "fix-alignments",
        "est-gbw",
        "acc-segments",
        "smooth-model",
        "near-misses",
        "est-durations",
        "est-lexicon",
        "est-exponents",
        "check-step",
    ],
    "Adaptation": [
        "adapt-speakers",
        "est-basis",
        "adapt-model",
        "vtln-train",
        "vtln-warps",
        "cluster-speakers",
    ],
    "Decoding and alignment": [
        "decode",
        "tune-weights",
        "combine-systems",
        "align",
        "rescore-lattices",
        "decode-lattices",
        "combine-lattices",
        "prune-lattices",
        "find-oracle",
        "export-lattices",
    ],
    "Scoring": [
        "score",
        "score-alignments",
        "collect-results",
        "choose-system",
        "make-report",
    ],
    "Housekeeping": [
        "new-recipe",
        "build-kernels",
        "show-info",
    ],
}
HIDDEN = ["run", "own-files", "tool-server"]  # They run only as `hmmtk NAME`.


def tool_names() -> list[str]:
    return [name for names in STAGES.values() for name in names]


def find_command(name: str) -> click.Command | None:
    module = name.replace("-", "_")
    if not module.isidentifier() or not os.path.isfile(os.path.join(os.path.dirname(__file__), f"{module}.py")):
        return None
    return getattr(importlib.import_module(f"hmmtk.cli.{module}"), "command", None)
