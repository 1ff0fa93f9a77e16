"""The tool tune-weights."""

from dataclasses import replace
from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.graphs.lattice import Lattice
from hmmtk.io.atomic import write_lines
from hmmtk.io.record_tables import Table
from hmmtk.io.settings import save_settings, settings_from
from hmmtk.io.text import read_table, read_transcripts
from hmmtk.lattice.mbr import lattice_words
from hmmtk.search.edit_distance import edit_distance
from hmmtk.search.trellis import SearchSettings
from hmmtk.search.tuning import tune_weights
from hmmtk.search.words import spelt


@tool("decode --lattices dev.npz exp/tri data/dev", "tune-weights dev.npz data/dev/text exp/tri/decode.yaml")
@click.option(
    "--hypotheses",
    type=PATH,
    help="Also write the lattices' best words under the chosen settings to this file, to score them without "
    "decoding again.",
)
@click.option(
    "--if-far",
    type=PATH,
    help="If the best weights are too far from the lattices' own to be trusted, write to this file the errors "
    "under the lattices' own; a script then decodes again.",
)
@click.option(
    "--near",
    is_flag=True,
    help="Consider only weights near enough to those that made the lattices to be trusted, when you will not "
    "decode again.",
)
@click.option(
    "--utt2spk",
    type=PATH,
    help="The speakers. Give it so that any who are hardly recognised or badly transcribed count less in the choice.",
)
@click.argument("lattices", type=PATH)
@click.argument("text", type=PATH)
@click.argument("settings_out", type=PATH)
def command(
    hypotheses: Path | None,
    if_far: Path | None,
    near: bool,
    utt2spk: Path | None,
    lattices: Path,
    text: Path,
    settings_out: Path,
) -> None:
    """Choose the language weight and word penalty that make the fewest errors on lattices.

    Prints that number, and then its average over nearby weights. The other settings are those that made the
    lattices, except that minimum Bayes risk decoding is turned off if it makes more errors than the best path.
    """
    table, transcripts = Table(lattices, Lattice), read_transcripts(text)
    words, names = table.words, sorted(transcripts)
    references = [transcripts[name] for name in names]
    base = settings_from(SearchSettings, table.labels.get("search"), lattices)
    pairs = zip(map(table.get, names), references, strict=True)
    speakers = read_table(utt2spk) if utt2spk else {}
    tuned = tune_weights(pairs, base.lm_weight, base.word_penalty, near, words, [speakers.get(it, "") for it in names])
    settings, errors = base.reweighted(tuned.lm_weight, tuned.word_penalty), tuned.errors

    def decoded() -> list[tuple[str, ...]]:
        timed = (lattice_words(table[name], settings, names=words) if name in table else [] for name in names)
        return [spelt((each.word for each in own), words) for own in timed]

    found = decoded() if settings.mbr or hypotheses else []
    if settings.mbr and (errors := sum(map(edit_distance, references, found))) > tuned.errors:
        settings, errors = replace(settings, mbr=False), tuned.errors
        found = decoded()
    if hypotheses:
        lines = (" ".join([name, *own]) for name, own in zip(names, found, strict=True))
        write_lines(hypotheses, lines)
    if if_far and tuned.is_far:
        write_lines(if_far, [str(tuned.untuned_errors)])
    save_settings(settings_out, settings)
    print(f"{errors} {tuned.smoothed_errors:.3f}")
    chosen = f"lm_weight {tuned.lm_weight:g}, word_penalty {tuned.word_penalty:g}{', MBR' if settings.mbr else ''}"
    log.info(f"{chosen}: {errors} errors in {tuned.words} words")
