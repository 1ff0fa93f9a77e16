"""The tool tune-weights."""

from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.graphs.lattice import Lattice
from hmmtk.io.atomic import write_lines
from hmmtk.io.settings import save_settings, settings_from
from hmmtk.io.tables import Table
from hmmtk.io.text import read_transcripts
from hmmtk.search.trellis import SearchSettings
from hmmtk.search.tuning import best_words, tune_weights


@tool("decode --lattices dev.npz exp/tri data/dev", "tune-weights dev.npz data/dev/text exp/tri/decode.yaml")
@click.option("--hypotheses", type=PATH, help="Also write the lattices' best words under the chosen weights.")
@click.argument("lattices", type=PATH)
@click.argument("text", type=PATH)
@click.argument("settings_out", type=PATH)
def command(hypotheses: Path | None, lattices: Path, text: Path, settings_out: Path) -> None:
    """Choose the language weight and word penalty that make the fewest errors on lattices.

    Prints that number, and then its average over nearby weights. The other settings are those that made the lattices.
    """
    table, transcripts = Table(lattices, Lattice), read_transcripts(text)
    words, names = table.words, sorted(transcripts)
    numbers = {word: number for number, word in enumerate(words)}
    pairs = (
        (table[name] if name in table else None, [numbers.get(word, -1) for word in transcripts[name]])
        for name in names
    )
    base = settings_from(SearchSettings, table.labels.get("search"), lattices)
    tuned = tune_weights(pairs, base.lm_weight, base.word_penalty)
    weights = tuned.lm_weight, tuned.word_penalty
    if hypotheses:
        best = (best_words(table[name], *weights) if name in table else [] for name in names)
        write_lines(
            hypotheses,
            (" ".join([name, *(words[word] for word in own)]) for name, own in zip(names, best, strict=True)),
        )
    save_settings(settings_out, base.reweighted(*weights))
    print(f"{tuned.errors} {tuned.smoothed_errors:.3f}")
    log.info(
        f"lm_weight {tuned.lm_weight:g}, word_penalty {tuned.word_penalty:g}: {tuned.errors} errors in {tuned.words} words"
    )
