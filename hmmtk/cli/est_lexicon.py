from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.settings import settings_options, statistics_arguments
from hmmtk.io.lexicon import read_lexicon, write_lexicon
from hmmtk.models.model import load_model
from hmmtk.train.pronunciations import LexiconSettings, PronunciationStatistics, update_lexicon
from hmmtk.train.statistics import load_statistics


@tool(
    "acc-stats --also pronunciations model.npz feats/train graphs.npz stats.npz",
    "est-lexicon model.npz lexicon.txt stats.npz learnt.txt",
)
@settings_options(
    LexiconSettings,
    "settings",
    prior_count="A count added to every pronunciation. Raise it to keep rare ones likely.",
    pause_prior_count="How many uses a word needs before its own rate of pauses outweighs the average.",
)
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("lexicon_path", metavar="LEXICON", type=PATH)
@statistics_arguments
@click.argument("lexicon_out", type=PATH)
def command(
    settings: LexiconSettings, model_path: Path, lexicon_path: Path, stats: tuple[Path, ...], lexicon_out: Path
) -> None:
    """Learn how likely each pronunciation is, and how likely a pause is after each word."""
    model = load_model(model_path)
    counts = load_statistics(stats, model).extra(PronunciationStatistics, "pronunciations", stats[0])
    lexicon = update_lexicon(model, read_lexicon(lexicon_path), counts, settings, lexicon_path)
    write_lexicon(lexicon_out, lexicon)
    log.info(f"learnt from {counts.rows[:, -1].sum()} uses of {len(set(counts.rows[:, 0].tolist()))} words")
