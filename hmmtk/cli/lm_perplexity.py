from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.lm_train import ids_option
from hmmtk.errors import InputError
from hmmtk.io.arpa import read_arpa
from hmmtk.io.pieces import is_piece
from hmmtk.io.sentences import read_sentences
from hmmtk.lm.ngram import model_word_ids, perplexity


@tool("lm-perplexity lang/lm.arpa data/dev/text")
@ids_option
@click.argument("arpa", type=PATH)
@click.argument("text", type=PATH)
def command(has_ids: bool | None, arpa: Path, text: Path) -> None:
    """Print a language model's perplexity on text.

    TEXT is a Kaldi text file, or has one sentence a line. Sentence ends count. Words that the model lacks are
    left out, so compare only models of the same vocabulary.
    """
    model = read_arpa(arpa)
    if any(map(is_piece, model.words)):
        raise InputError(f"{arpa}: this is a model of subwords, not of TEXT's words; compare such models by decoding")
    sentences, has_ids = read_sentences(text, has_ids)
    words = sorted(set().union(*sentences))
    spelling = {word: model.words[at] for word, at in zip(words, model_word_ids(model, words), strict=True) if at >= 0}
    result = perplexity(model, [[spelling.get(word, word) for word in sentence] for sentence in sentences])
    if result.unknown == result.words:
        raise InputError(f"{text}: none of its words is in {arpa}; give text in the model's language and spelling")
    print(f"perplexity {result.value:.2f} [ {result.words} words, {result.unknown} unknown ]")
    log.info(f"scored {result.sentences} sentences {'with' if has_ids else 'without'} ids")
