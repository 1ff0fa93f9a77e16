from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.data.normalise import Speller
from hmmtk.io.arpa import write_arpa
from hmmtk.io.lexicon import SILENCE, read_lexicon
from hmmtk.io.sentences import read_sentences
from hmmtk.lm.kneser_ney import choose_order, estimate_ngram, held_out_perplexities

ids_option = click.option(
    "--ids/--no-ids", "has_ids", default=None, help="Whether lines begin with an utterance id.  [default: detect]"
)


@tool(
    "lm-train data/train/text lang/lm.arpa",
    "lm-train --order auto --lexicon lang/lexicon.txt data/train/text lang/lm.arpa",
    "lm-train --subwords 1000 --order 5 --lexicon lang/lexicon.txt data/train/text lang/subwords.arpa",
)
@click.option(
    "--order",
    type=click.Choice(["auto", *map(str, range(10))]),
    default="3",
    metavar="N|auto",
    help="The n of the n-grams, up to 9. 0 makes all words equally likely. auto chooses from 0 to 3 on held-out text.",
)
@click.option(
    "--lexicon", type=PATH, help="Also include this lexicon's words that are not in TEXT, and use its spellings."
)
@click.option(
    "--subwords",
    type=click.IntRange(1, 100_000),
    metavar="N",
    help="Model about N pieces of words, so that new words can be recognised. Try 1000, with --order 5.",
)
@ids_option
@click.argument("text", type=PATH)
@click.argument("arpa", type=PATH)
def command(
    order: str, lexicon: Path | None, subwords: int | None, has_ids: bool | None, text: Path, arpa: Path
) -> None:
    """Estimate an n-gram language model from text.

    TEXT is a Kaldi text file, or has one sentence a line. The smoothing is interpolated modified Kneser-Ney.
    ARPA is gzipped if its name ends in .gz.
    """
    sentences, has_ids = read_sentences(text, has_ids)
    vocabulary: list[str] = []
    known = read_lexicon(lexicon) if lexicon else None
    if known:
        vocabulary = [word for word in known.entries if word != SILENCE]
        sentences = list(map(Speller(known).transcript, sentences))
    sentences = [tuple(word for word in sentence if word != SILENCE) for sentence in sentences]
    if subwords:
        from hmmtk.lm.subwords import in_subwords

        cut, pieces = in_subwords(sentences, subwords, known)
        sentences, vocabulary = list(map(tuple, cut)), sorted(pieces)
    if order == "auto":
        perplexities = held_out_perplexities(sentences, vocabulary)
        order = str(choose_order(perplexities))
        log.info("held-out perplexity: " + ", ".join(f"order {n} {value:.1f}" for n, value in perplexities.items()))
    model = estimate_ngram(sentences, int(order), vocabulary)
    write_arpa(arpa, model)
    sizes = ", ".join(f"{len(table.words)} {n}-grams" for n, table in enumerate(model.tables, 1))
    log.info(f"order {order} from {len(sentences)} sentences {'with' if has_ids else 'without'} ids: {sizes}")
