from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from hmmtk import log
from hmmtk.arrays import Ints, expand_ranges
from hmmtk.cli.common import PATH, job_option, threads_option, tool
from hmmtk.cli.options.adaptation import adaptation_options
from hmmtk.cli.options.lattice import weight_options
from hmmtk.cli.options.settings import transforms_option
from hmmtk.errors import InputError
from hmmtk.features.store import open_features, share_of
from hmmtk.graphs.lattice import Lattice
from hmmtk.lattice.files import LatticeFile, write_lattices
from hmmtk.models.model import load_model
from hmmtk.models.scores import FrameScores
from hmmtk.parallel import ordered_map
from hmmtk.search.paths import best_links
from hmmtk.search.rescoring import load_language, rescore_acoustics, rescore_language
from hmmtk.system.adaptation import AdaptationSettings, AdaptedSpeech, adapt
from hmmtk.train.training_set import load_speaker_transforms


def scorer_for(
    table: LatticeFile,
    names: Sequence[str],
    model_path: Path,
    feats: Path,
    transforms: Path | None,
    adaptation: AdaptationSettings,
    threads: int,
) -> Callable[[str], FrameScores]:
    """An adaptive model without transforms adapts to the lattices' best paths."""
    model = load_model(model_path)
    features = open_features(feats, model.front_end)
    table.require_structure(model.structure)
    model.require_front_end(features.front_end, feats)

    def require_features(name: str) -> None:
        if name not in features or features.frames(name) != table[name].time[-1]:
            raise InputError(f"{feats}: utterance {name} is missing or of another length; give the decoded features")

    def align(name: str, scores: FrameScores) -> Ints | None:
        if name not in table:
            return None
        require_features(name)
        lattice = rescore_acoustics(table[name], scores)
        weighed = lattice.scores(table.settings.lm_weight, table.settings.word_penalty)
        arcs = best_links(lattice.source, lattice.destination, weighed, lattice.node_count)
        runs = expand_ranges(lattice.first_run[arcs], lattice.run_count[arcs])[1]
        return np.repeat(lattice.run_distribution[runs], lattice.run_length[runs])

    if transforms:
        speech = AdaptedSpeech(model, features, load_speaker_transforms(transforms, model))
    else:
        speech = adapt(model, features, names, align, adaptation, threads)

    def scores(name: str) -> FrameScores:
        require_features(name)
        return speech.scores(name)

    return scores


@tool(
    "rescore-lattices --lm trigram.arpa dev.npz dev-trigram.npz",
    "rescore-lattices --model exp/bmmi/model.npz --feats feats/mfcc/dev dev.npz dev-bmmi.npz",
)
@click.option("--lm", type=PATH, metavar="ARPA", help="Score with this ARPA model, such as one of a higher order.")
@click.option("--model", type=PATH, help="Score with this acoustic model, which must have the same tree.")
@click.option(
    "--feats", type=PATH, metavar="FEATS_DIR", help="For --model: the features that the lattices were decoded from."
)
@transforms_option
@adaptation_options
@weight_options
@job_option
@threads_option
@click.argument("lattices", type=PATH)
@click.argument("lattices_out", type=PATH)
def command(
    lm: Path | None,
    model: Path | None,
    feats: Path | None,
    transforms: Path | None,
    adaptation: AdaptationSettings,
    weights: dict[str, Any],
    job: tuple[int, int],
    threads: int,
    lattices: Path,
    lattices_out: Path,
) -> None:
    """Score the paths of lattices with another language model, another acoustic model, or both.

    The alignments stay as they are. LATTICES is a file from decode --lattices, or a directory of them.
    """
    if bool(model) != bool(feats) or not (model or lm):
        raise click.UsageError("give --lm, or --model with --feats, or all three")
    table = LatticeFile(lattices, **weights)
    names = share_of(list(table), list(table), [1] * len(table), *job)
    language = load_language(lm, table.described.words)[0] if lm else None
    scores = scorer_for(table, names, model, feats, transforms, adaptation, threads) if model and feats else None

    def rescore(name: str) -> Lattice | None:
        lattice = rescore_acoustics(table[name], scores(name)) if scores else table[name]
        return rescore_language(lattice, language) if language else lattice

    def rescored() -> Iterator[tuple[str, Lattice]]:
        for name, lattice in zip(log.progress(names, len(names)), ordered_map(rescore, names, threads), strict=True):
            if lattice:
                yield name, lattice
            else:
                log.warn(f"utterance {name}: every path has a word that {lm} lacks, so it is left out")

    written = write_lattices(lattices_out, rescored(), table.described)
    log.info(f"{written} lattices; {len(names) - written} left out")
