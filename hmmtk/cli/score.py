from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.io.text import composed, read_table
from hmmtk.scoring import error_views, errors
from hmmtk.scoring.results import read_hypotheses, read_references
from hmmtk.scoring.significance import compare_systems, error_interval


@tool(
    "score data/test/text exp/mono/decode_test/hyp.txt",
    "score --interval --utt2spk data/test/utt2spk --confusions 10 data/test/text hyp.txt",
    "score --compare exp/mono/decode_test/hyp.txt data/test/text exp/tri/decode_test/hyp.txt",
)
@click.option("--cer", is_flag=True, help="Add the character error rate; the space between words is a character.")
@click.option("--interval", is_flag=True, help="Add a 95% bootstrap interval for the word error rate.")
@click.option(
    "--compare", type=PATH, metavar="BASELINE", help="Test whether the difference from these hypotheses is significant."
)
@click.option("--utt2spk", type=PATH, help="Add a table of errors by speaker, with the speakers from this file.")
@click.option(
    "--confusions",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="List the N commonest errors, to see which words need work.",
)
@click.option("--alignments", is_flag=True, help="Show each wrong utterance, word against word.")
@click.option("--ignore-case", is_flag=True, help="Count words that differ only in case as equal.")
@click.argument("ref_text", type=PATH)
@click.argument("hyp_text", type=PATH)
def command(
    cer: bool,
    interval: bool,
    compare: Path | None,
    utt2spk: Path | None,
    confusions: int,
    alignments: bool,
    ignore_case: bool,
    ref_text: Path,
    hyp_text: Path,
) -> None:
    """Print word and string error rates.

    Both files hold `id word word ...` lines, in any order. An utterance with no hypothesis counts as deleted.
    """
    references = read_references(ref_text)
    fold = errors.case_folding(references) if ignore_case else dict
    references = fold(references)
    hypotheses = fold(read_hypotheses(hyp_text, references))
    counts = errors.utterance_errors(references, hypotheses)
    total = errors.total_errors(counts.values())
    lines = [errors.error_line(total), errors.string_error_line(total)]
    if cer:
        letters = errors.utterance_errors(errors.as_characters(references), errors.as_characters(hypotheses))
        lines.append(errors.error_line(errors.total_errors(letters.values()), "CER"))
    if interval:
        lines.append("95% interval of WER: {:.2f} to {:.2f}".format(*error_interval(counts)))
    if compare:
        baseline = errors.utterance_errors(references, fold(read_hypotheses(compare, references)))
        test = compare_systems(baseline, counts)
        lines.append(
            f"Change from the baseline's WER of {errors.total_errors(baseline.values()).error_rate:.2f}: "
            f"{test.difference:+.2f}, 95% interval {test.low:+.2f} to {test.high:+.2f}, p = {test.p_value:.4f}"
        )
    if utt2spk:
        speakers = {name: composed(speaker) for name, speaker in read_table(utt2spk).items() if speaker}
        lines += ["", *error_views.speaker_table(errors.speaker_errors(counts, speakers))]
    if confusions:
        lines += ["", *error_views.confusion_table(errors.confusions(references, hypotheses), confusions)]
    if alignments:
        lines += ["", *error_views.alignment_lines(references, hypotheses)]
    print("\n".join(lines))
    if not ignore_case and (slips := errors.case_errors(references, hypotheses)):
        log.warn(f"{slips} of the errors are only of upper against lower case; --ignore-case forgives them")
    if (slips := errors.punctuation_errors(references, hypotheses)) > 0:
        log.warn(f"{slips} of the errors are only of punctuation; validate-data --repair takes it out of transcripts")
    log.info(f"scored {total.strings} utterances, {len(references.keys() - hypotheses.keys())} with no hypothesis")
