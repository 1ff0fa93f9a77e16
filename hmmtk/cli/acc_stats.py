from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from hmmtk import log
from hmmtk.cli.common import PATH, job_option, threads_option, tool
from hmmtk.cli.options.settings import settings_options
from hmmtk.cli.options.training import TrainingFiles, reuse_alignments_option, training_arguments
from hmmtk.errors import InputError
from hmmtk.features.linear import Projection
from hmmtk.features.store import original_name, share_of
from hmmtk.graphs.decoding import load_decoding_graph
from hmmtk.graphs.graph import Graph
from hmmtk.graphs.lattice import Lattice
from hmmtk.io.record_tables import Table
from hmmtk.io.records import load_record, save_record
from hmmtk.io.settings import load_settings, settings_from
from hmmtk.io.text import read_table
from hmmtk.search.trellis import SearchSettings
from hmmtk.train.accumulate import accumulate
from hmmtk.train.accumulators import EXTRAS, Setup, accumulator_makers
from hmmtk.train.coverage import Coverage
from hmmtk.train.criteria import CRITERIA, DISCRIMINATIVE_LM_WEIGHT, Criterion, EStep
from hmmtk.train.fixed_alignments import AlignmentWriter
from hmmtk.train.statistics import load_statistics

# With --as-decoded. Word lattices hold few of the competitors, and flatter posteriors make up for some that they lack.
AGAINST_LATTICES, AGAINST_SEARCH = {"lm_weight": 20.0}, {"lm_weight": 25.0, "max_active": 500}


@tool(
    "acc-stats 0.npz feats/train graphs.npz stats.npz",
    "acc-stats --criterion mmi --competitors graph.npz --corrective model.npz feats/train graphs.npz stats.npz",
)
@click.option(
    "--criterion",
    "name",
    type=click.Choice(CRITERIA),
    default=Criterion.name,
    help="What to train for: likelihood (ml), or a discriminative criterion, which needs --competitors.",
)
@click.option(
    "--competitors",
    type=PATH,
    metavar="GRAPH",
    help="For a discriminative criterion: the decoding graph. Its paths are the wrong answers to learn from.",
)
@click.option(
    "--lattices",
    type=PATH,
    help="Take the competitors from these lattices, made with the graph of --competitors. It saves a "
    "search in each pass.",
)
@click.option(
    "--as-decoded",
    is_flag=True,
    help="Set --lm-scale and --word-penalty to match the decoding: that of --lattices, or the "
    f"decode.yaml beside --competitors. --lm-weight is then {AGAINST_LATTICES['lm_weight']:g} with lattices, and "
    f"without them {AGAINST_SEARCH['lm_weight']:g}, with --max-active {AGAINST_SEARCH['max_active']}.",
)
@click.option(
    "--alignments",
    type=PATH,
    help="With word --lattices: keep the transcripts to these alignments, from fix-alignments.",
)
@settings_options(
    Criterion,
    "rules",
    overrides=True,
    viterbi="Count only the best path through each transcript. Use it for trees and LDA, or for speed.",
    lm_weight="Acoustic scores are divided by this, the inverse of the acoustic scale: 1 for ml, otherwise "
    f"{DISCRIMINATIVE_LM_WEIGHT:g}. Raise it so that more than the best paths count.",
    annealing="For ml: divide output scores by this (1). About 4 keeps the first alignments from settling too early.",
    word_penalty="Taken off the score for each word. Raise it if the competitors are full of insertions.",
    lm_scale="Multiplies the language model's scores and the word penalty (1). Lower it to weaken them.",
    beam=f"The beam of the search for competitors ({Criterion.beam:g}). Raise it for more of them; inf turns "
    "all pruning off.",
    max_active=f"The most paths at a frame in the search for competitors ({Criterion.max_active}). Raise it "
    "with --beam.",
    boost="Boosted MMI: how much to favour competitors that have more frames wrong. 0 is plain MMI.",
    corrective="Learn only from misrecognised utterances. It suits small vocabularies. With --boost and no "
    "lattices, those that win too narrowly count too.",
    cancel="Subtract the counts that the transcript and its competitors share. It makes updates larger.",
    slope=f"For --criterion mce: the slope of the sigmoid that counts errors ({Criterion.slope:g}). Raise it to "
    "learn only from close calls.",
)
@click.option(
    "--offset",
    type=float,
    default=Criterion.offset,
    metavar="X",
    help="For --criterion mce: shifts the sigmoid that counts errors.",
)
@click.option(
    "--utterance-stats",
    "terms",
    type=PATH,
    metavar="DIR",
    help="Also write each utterance's own statistics here, for est-gbw.",
)
@click.option(
    "--also",
    multiple=True,
    metavar="NAME[:KEY=VALUE,...]",
    help=f"Gather other statistics too: {', '.join(EXTRAS)}. The examples of each tool that needs some show which. "
    "May be repeated.",
)
@click.option("--projection", type=PATH, help="With `--also contexts`: apply this projection from est-lda first.")
@click.option(
    "--earlier", type=PATH, metavar="STATS", help="Statistics of an earlier pass, for `--also fmmi` and `--also gdft`."
)
@click.option(
    "--save-alignments",
    "saved",
    type=PATH,
    metavar="DIR",
    help="Also write the alignments here, for --reuse-alignments.",
)
@click.option("--utterances", type=PATH, help="Use only the utterances whose ids begin the lines of this file.")
@click.option(
    "--max-frames", type=click.IntRange(min=1), help="Use a sample of about this many frames, for quick early passes."
)
@click.option(
    "--least-share",
    type=click.FloatRange(0, 1),
    default=0.0,
    help="With --max-frames: use at least this share of the speech.",
)
@job_option
@threads_option
@training_arguments(reuse_alignments_option)
@click.argument("stats_out", type=PATH)
def command(
    name: str,
    competitors: Path | None,
    lattices: Path | None,
    as_decoded: bool,
    alignments: Path | None,
    rules: dict[str, Any],
    offset: float,
    terms: Path | None,
    also: tuple[str, ...],
    projection: Path | None,
    earlier: Path | None,
    saved: Path | None,
    utterances: Path | None,
    max_frames: int | None,
    least_share: float,
    job: tuple[int, int],
    threads: int,
    files: TrainingFiles,
    stats_out: Path,
) -> None:
    """Gather statistics from transcribed speech, from which an est-* tool then updates the model.

    GRAPHS come from compile-graphs.
    """
    if (name == "ml") != (competitors is None) or (lattices and not competitors):
        raise click.UsageError("--competitors and --lattices go with a criterion other than ml, which needs the first")
    if terms and name == "ml":
        raise click.UsageError("--utterance-stats goes with a criterion other than ml")
    if as_decoded and not competitors:
        raise click.UsageError("--as-decoded needs --competitors")
    if as_decoded:
        rules = {**(AGAINST_LATTICES if lattices else AGAINST_SEARCH), **rules}
    lm_weight = rules.pop("lm_weight", 1.0 if name == "ml" else DISCRIMINATIVE_LM_WEIGHT)
    table = Table(lattices, Lattice) if lattices else None
    if as_decoded and competitors:
        if table is None:
            search = load_settings(SearchSettings, competitors.with_name("decode.yaml"))
        else:
            search = settings_from(SearchSettings, table.labels.get("search"), table.paths[0])
        rules = {"lm_scale": search.lm_weight / (lm_weight or 1), "word_penalty": search.word_penalty, **rules}
    criterion = Criterion(name, lm_weight=lm_weight, offset=offset, **rules)
    model, training = files.model, files.open()
    decoding = load_decoding_graph(competitors, model) if competitors else None
    references = Table(alignments, Graph) if alignments else None
    for other in (training.graphs, table, references):
        if not isinstance(other, Table):
            continue
        other.require_structure(model.structure)
        if decoding and other.words != list(decoding.words):
            raise InputError(f"{other.paths[0]}: made with another lexicon than {competitors}; use the same for both")

    features = training.features
    names = training.transcribed(features.names)
    if utterances:
        wanted = read_table(utterances)
        names = [name for name in names if name in wanted]
    speakers = len({original_name(features.speaker(name)) for name in names}) / job[1]
    available = sum(map(features.frames, names))
    if max_frames:
        names = training.sample(names, max_frames, least_share)
    unsampled = available / max(sum(map(features.frames, names)), 1) - 1
    sizes = [features.frames(name) + 1 for name in names]
    new_projection = load_record(projection, Projection) if projection else None
    setup = Setup(model, criterion, sum(sizes), new_projection, load_statistics([earlier], model) if earlier else None)
    extras = accumulator_makers(also, setup)
    if terms:
        from hmmtk.train.discriminative.gbw_terms import TermWriter

        label = repr((criterion, files.feats_dir, competitors, lattices, files.transforms))
        extras.append(lambda: TermWriter(model, terms, label))
    if saved and isinstance(table_of_graphs := training.graphs, Table):
        extras.append(lambda: AlignmentWriter(saved, model.structure, table_of_graphs.words))
    statistics = accumulate(
        training,
        share_of(names, names, sizes, *job),
        lambda: EStep(model, criterion, decoding, table, references),
        extras,
        threads,
    )
    statistics = replace(statistics, unsampled_frames=max(round(unsampled * statistics.frames), 0))
    save_record(stats_out, replace(statistics, coverage=Coverage.of_job(names, sizes, *job), speakers=speakers))
    log.info(statistics.summary() + (f"; {statistics.errors} misrecognised" if decoding else ""))
