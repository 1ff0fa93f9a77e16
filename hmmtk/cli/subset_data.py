from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.data import describe_data, require_distinct
from hmmtk.data.combine import combine
from hmmtk.data.split import sample, select
from hmmtk.errors import InputError
from hmmtk.io.datadir import read_data_dir, write_data_dir
from hmmtk.io.text import composed, excerpt, read_rows


@tool(
    "subset-data --count 200 data/train data/small",
    "subset-data --speaker ana --speaker ben data/all data/test",
    "subset-data --add data/dev data/train data/both",
)
@click.argument("data_dir", type=PATH)
@click.argument("out_dir", type=PATH)
@click.option(
    "--speaker", "speakers", multiple=True, metavar="NAME", help="Keep this speaker's utterances. May be repeated."
)
@click.option("--utterances", "listing", type=PATH, help="Keep the utterances whose ids begin the lines of this file.")
@click.option(
    "--count", type=click.IntRange(min=1), help="Keep at most this many utterances, spread over the speakers."
)
@click.option("--invert", is_flag=True, help="Keep the utterances that the other options would drop.")
@click.option("--seed", default=0, help="Change it for --count to choose other utterances.")
@click.option(
    "--add", "others", type=PATH, multiple=True, metavar="DIR", help="Also take this data directory. May be repeated."
)
@click.option("--prefix", is_flag=True, help="Begin each id with its directory's name, so that equal ids stay apart.")
def command(
    data_dir: Path,
    out_dir: Path,
    speakers: tuple[str, ...],
    listing: Path | None,
    count: int | None,
    invert: bool,
    seed: int,
    others: tuple[Path, ...],
    prefix: bool,
) -> None:
    """Copy part of a data directory, or combine several."""
    for folder in (data_dir, *others):
        require_distinct(folder, out_dir)
    data = combine([read_data_dir(folder) for folder in (data_dir, *others)], prefix)
    names = set(data.utterances)
    if speakers:
        wanted = set(map(composed, speakers))
        if unknown := wanted - {row.speaker for row in data.utterances.values()}:
            raise InputError(f"{data_dir}: there is no speaker {excerpt(min(unknown))}; see the names in utt2spk")
        names = {name for name, row in data.utterances.items() if row.speaker in wanted}
    if listing:
        listed = {name for _, name, _ in read_rows(listing)}
        if unknown := listed - data.utterances.keys():
            raise InputError(f"{listing}: {data_dir} has no utterance {excerpt(min(unknown))}; correct or remove it")
        names &= listed
    if count:
        names = sample(select(data, names), count, seed)
    subset = select(data, data.utterances.keys() - names if invert else names)
    if not subset.utterances:
        raise InputError(f"{data_dir}: the options leave no utterance; choose more widely")
    write_data_dir(out_dir, subset)
    log.info(f"kept {describe_data(subset)} from {describe_data(data)}")
