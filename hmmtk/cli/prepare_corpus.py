from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, threads_option, tool
from hmmtk.data.corpora import an4, fsdd, indonesian, mboshi, speechocean, synthetic, tidigits
from hmmtk.data.corpora.corpus import PARTS, require_parts, write_corpus
from hmmtk.data.corpora.download import download as fetch
from hmmtk.errors import InputError

SOURCES = {
    "fsdd": fsdd.SOURCE,
    "an4": an4.SOURCE,
    "mboshi": mboshi.SOURCE,
    "indonesian": indonesian.SOURCE,
    "speechocean": speechocean.SOURCE,
}


def which_digits(corpus: Path | None, download: bool) -> str:
    if corpus is None:
        return "fsdd" if download else "synthetic"
    if tidigits.is_tidigits(corpus):
        return "tidigits"
    if fsdd.find_clips(corpus):
        return "fsdd"
    raise InputError(
        f"{corpus}: found neither TIDIGITS ({tidigits.LAYOUT}) nor FSDD (recordings/7_jackson_32.wav); check the folder"
    )


@tool("prepare-corpus digits data", "prepare-corpus mboshi --download --units letters data")
@click.argument("name", metavar="NAME", type=click.Choice(["digits", "tidigits", "synthetic", *SOURCES]))
@click.argument("out_dir", type=PATH)
@click.option("--corpus", type=PATH, metavar="DIR", help="The folder of a copy of the corpus that you already have.")
@click.option("--download", is_flag=True, help="Fetch the corpus from GitHub. Nothing else opens a connection.")
@click.option(
    "--download-dir", type=PATH, metavar="DIR", help="Where --download keeps the corpus.  [default: OUT_DIR/download]"
)
@click.option(
    "--url",
    metavar="URL",
    envvar="HMMTK_CORPUS_URL",
    help="For --download: the .tar.gz of a mirror, if GitHub is out of reach. HMMTK_CORPUS_URL also sets it.",
)
@click.option(
    "--units", type=click.Choice(["words", "letters"]), default="words", help="For mboshi: recognise words or letters."
)
@click.option("--children", is_flag=True, help="Use the children of tidigits as well as the adults.")
@threads_option
def command(
    name: str,
    out_dir: Path,
    corpus: Path | None,
    download: bool,
    download_dir: Path | None,
    url: str | None,
    units: str,
    children: bool,
    threads: int,
) -> None:
    """Write a known corpus as train, dev and test data directories.

    NAME is tidigits, fsdd, synthetic, an4, mboshi, indonesian, speechocean, or digits, which is tidigits or fsdd
    according to what --corpus holds, fsdd with --download, and otherwise synthetic speech. OUT_DIR also gets
    lexicon.txt, lm.arpa (for speechocean and mboshi's words, only if the copy has one) and NOTE, which says what kind
    of speech it is and whose.
    """
    if corpus and download:
        raise click.UsageError("give --corpus or --download, not both")
    if name == "digits":
        name = which_digits(corpus, download)
    if (units == "letters" and name != "mboshi") or (children and name != "tidigits"):
        raise click.UsageError("--units letters is only for mboshi, and --children only for tidigits")
    if download and name in SOURCES:
        corpus = fetch(SOURCES[name], download_dir or out_dir / "download", url)
    audio_dir = out_dir.absolute() / "wav"
    if name == "synthetic":
        if corpus or download:
            raise click.UsageError("synthetic speech needs neither --corpus nor --download")
        prepared = synthetic.prepare(audio_dir)
    elif corpus is None:
        other_way = "or --download" if name in SOURCES else "(it is licensed, and cannot be downloaded)"
        raise click.UsageError(f"{name} needs --corpus DIR {other_way}")
    elif name == "tidigits":
        prepared = tidigits.prepare(corpus, children)
    elif name == "fsdd":
        prepared = fsdd.prepare(corpus, audio_dir)
    elif name == "an4":
        prepared = an4.prepare(corpus)
    elif name == "indonesian":
        prepared = indonesian.prepare(corpus, audio_dir)
    elif name == "speechocean":
        prepared = speechocean.prepare(corpus)
    else:
        prepared = mboshi.prepare(corpus, audio_dir, units == "letters", threads)
    require_parts(prepared, corpus or out_dir)
    write_corpus(out_dir, prepared)
    counts = ", ".join(f"{len(prepared.parts[part])} {part}" for part in PARTS)
    log.info(f"wrote {name}{' speech' if name == 'synthetic' else ''}: {counts} utterances")
