"""The tool tune-weights."""

from dataclasses import replace
from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.graphs.lattice import Lattice
from hmmtk.io.atomic import write_lines
from hmmtk.io.settings import load_settings, save_settings
from hmmtk.io.tables import Table
from hmmtk.io.text import read_transcripts
from hmmtk.search.trellis import SearchSettings
from hmmtk.search.tuning import best_words, tune_weights


@tool("decode --lattices dev.npz exp/tri data/dev", "tune-weights dev.npz data/dev/text exp/tri/decode.yaml")
@click.option("--settings", type=PATH, metavar="YAML", help="Copy the other search settings from this file.")
@click.option("--hypotheses", type=PATH, help="Also write the lattices' best words under the chosen weights.")
@click.argument("lattices", type=PATH)
@click.argument("text", type=PATH)
@click.argument("settings_out", type=PATH)
def command(settings: Path | None, hypotheses: Path | None, lattices: Path, text: Path, settings_out: Path) -> None:
    """Choose the language weight and word penalty that make the fewest errors on lattices. Prints that number."""
    table, transcripts = Table(lattices, Lattice), read_transcripts(text)
    words, names = table.words, sorted(transcripts)
    numbers = {word: number for number, word in enumerate(words)}
    pairs = ((table[name] if name in table else None, [numbers.get(word, -1) for word in transcripts[name]]) for name in names)
    tuned = tune_weights(pairs, table.number("lm_weight"), table.number("word_penalty"))
    weights = tuned.lm_weight, tuned.word_penalty
    if hypotheses:
        best = (best_words(table[name], *weights) if name in table else [] for name in names)
        write_lines(hypotheses, (" ".join([name, *(words[word] for word in own)]) for name, own in zip(names, best, strict=True)))
    base = load_settings(SearchSettings, settings) if settings else SearchSettings()
    save_settings(settings_out, replace(base, lm_weight=tuned.lm_weight, word_penalty=tuned.word_penalty))
    print(tuned.errors)
    log.info(f"lm_weight {tuned.lm_weight:g}, word_penalty {tuned.word_penalty:g}: {tuned.errors} errors in {tuned.words} words")
