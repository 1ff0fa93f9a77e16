from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.data import encoding_option
from hmmtk.errors import InputError
from hmmtk.scoring.boundaries import boundary_errors, error_figures, pair_tiers, paired_files
from hmmtk.scoring.error_views import columns


@tool("score-alignments marked aligned", "score-alignments --tier words --worst 10 marked aligned")
@click.option(
    "--tier",
    "tiers",
    multiple=True,
    default=("words", "phones"),
    metavar="MARKED[=ALIGNED]",
    help="A tier to compare, and its name in the aligned files if that differs. May be repeated.",
)
@click.option(
    "--worst", type=click.IntRange(min=0), default=0, metavar="N", help="Also list each tier's N largest errors."
)
@encoding_option
@click.argument("marked_dir", type=PATH)
@click.argument("aligned_dir", type=PATH)
def command(tiers: tuple[str, ...], worst: int, marked_dir: Path, aligned_dir: Path) -> None:
    """Compare an aligner's TextGrids with those that people marked.

    For each tier it prints the mean and median boundary error in ms, the bias (positive is late), the per cent of
    boundaries within 10, 20 and 50 ms, and the per cent of the marked intervals that were found. Files are paired by
    name, and intervals by their labels.
    """
    files = paired_files(marked_dir, aligned_dir)
    unpaired = [marked for marked, aligned in files if aligned is None]
    if len(unpaired) == len(files):
        raise InputError(f"{aligned_dir}: no TextGrid here is named like a marked one, such as {unpaired[0]}")
    names = [(name.partition("=")[0], name.rpartition("=")[2]) for name in tiers]
    pairings = list(pair_tiers(files, names))
    if not any(pairing.aligned for pairing in pairings):
        raise InputError(
            f"{marked_dir}: no label on the tiers {', '.join(tiers)} is also in {aligned_dir}; name the tiers with "
            "--tier MARKED=ALIGNED"
        )
    largest: list[tuple[object, ...]] = []
    for tier, _ in names:
        if own := [pairing for pairing in pairings if pairing.tier == tier]:
            print(f"{tier:6}", *(f"{name} {value:.1f}" for name, value in error_figures(own).items()), sep="  ")
        paired = zip([pairing for pairing in own if pairing.aligned], boundary_errors(own), strict=True)
        for pairing, (start, end) in sorted(paired, key=lambda pair: -abs(pair[1]).max())[:worst]:
            marked = pairing.marked
            largest.append((tier, pairing.file, marked.label, f"{marked.start:.3f}", f"{start:+.0f}", f"{end:+.0f}"))
    if largest:
        print("", *columns([("tier", "file", "label", "at", "start", "end"), *largest], 3), sep="\n")
    if unpaired:
        log.warn(f"{len(unpaired)} marked file(s), such as {unpaired[0]}, have no aligned TextGrid, which lowers found")
    log.info(f"compared {len(files) - len(unpaired)} TextGrids")
