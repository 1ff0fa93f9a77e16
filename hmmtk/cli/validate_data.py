import re
from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, pipes_option, threads_option, tool
from hmmtk.cli.options.data import describe_data, encoding_option, require_distinct, sittings_option
from hmmtk.data.phones import doubt_about_phones
from hmmtk.data.validate import ValidationSettings, validate
from hmmtk.errors import InputError
from hmmtk.io.atomic import remove, write_lines
from hmmtk.io.datadir import write_data_dir
from hmmtk.io.lexicon import read_lexicon


@tool("validate-data --lexicon lexicon.txt data/test", "validate-data --training --repair work/data/train data/train")
@click.argument("data_dir", type=PATH)
@click.option("--lexicon", "lexicon_file", type=PATH, help="Also list the words that this lexicon lacks.")
@click.option("--repair", type=PATH, metavar="OUT_DIR", help="Write a repaired copy here, if there are no errors.")
@click.option("--training", is_flag=True, help="Require transcripts, and a lexicon with most of their words.")
@click.option(
    "--allow-missing-words", is_flag=True, help="With --training: go on even if the lexicon lacks most words."
)
@click.option("--skip-bad-audio", is_flag=True, help="Leave out utterances whose audio is missing or damaged.")
@click.option("--keep-spelling", is_flag=True, help="Leave case and punctuation as they are in the copy, for align.")
@click.option("--prefix-speakers", is_flag=True, help="Begin the copy's ids with their speakers', if Kaldi needs that.")
@click.option("--quiet-lexicon", is_flag=True, help="Do not warn of the lexicon's own lines, as it has been checked.")
@sittings_option
@encoding_option
@pipes_option
@threads_option
def command(
    data_dir: Path,
    lexicon_file: Path | None,
    repair: Path | None,
    training: bool,
    allow_missing_words: bool,
    skip_bad_audio: bool,
    keep_spelling: bool,
    prefix_speakers: bool,
    quiet_lexicon: bool,
    sittings: re.Pattern[str] | None,
    threads: int,
) -> None:
    """Check a data directory, and list every problem with its cure. DATA_DIR is never changed.

    --repair fixes or leaves out what gets a warning. You must fix errors yourself; they give exit status 1. Words
    that the lexicon lacks are printed as `word count`. With --repair they go to missing_words.txt, and utterances too
    long to train on are listed in too_long.txt.
    """
    if repair:
        require_distinct(data_dir, repair)
    lexicon, errors, doubts = None, [], list[str]()
    try:
        lexicon = read_lexicon(lexicon_file, doubts.append) if lexicon_file else None
    except InputError as error:
        errors.append(str(error))
    settings = ValidationSettings(
        training, allow_missing_words, skip_bad_audio, keep_spelling, prefix_speakers, sittings
    )
    findings = validate(data_dir, lexicon, settings, threads)
    errors += findings.errors
    if lexicon and not quiet_lexicon:
        doubts += [f"{lexicon_file}: {doubt}" for doubt in [doubt_about_phones(lexicon)] if doubt]
        findings.warnings[:0] = doubts
    missing = [f"{word} {count}" for word, count in findings.missing_words]
    if missing and (errors or not repair):
        click.echo("\n".join(missing))
    for message in findings.warnings:
        log.warn(message)
    if errors:
        for message in errors[:-1]:
            log.info(f"error: {message}")
        raise InputError(errors[-1])
    if repair:
        write_lines(repair / "missing_words.txt", missing)
        if findings.too_long:
            write_lines(repair / "too_long.txt", findings.too_long)
        else:
            remove(repair / "too_long.txt")
        write_data_dir(repair, findings.repaired)
    log.info(
        f"{data_dir}: {describe_data(findings.repaired)}, {findings.seconds / 60:.1f} minutes, "
        f"{len(findings.warnings)} warnings"
    )
