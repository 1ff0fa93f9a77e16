"""Cuts words into pieces, so that an n-gram model of these can spell words that it has never seen."""

from collections.abc import Iterable, Mapping, Sequence

from hmmtk.data.graphones import align_letters
from hmmtk.errors import InputError
from hmmtk.io.lexicon import SILENCE, Lexicon, spell
from hmmtk.io.orthography import is_tag, letters_of
from hmmtk.io.pieces import Piece, piece_name

LONGEST_WORD = 60  # Characters. Longer words stay whole.
SPELT_SHARE = 0.9  # Of a lexicon's words, for those that it lacks to be spelt by their letters too.
MOST_WORDS = 500_000  # Of running text, to find the pieces in.

_FIRST_SYMBOL = 0xF0000  # SentencePiece sees each letter with its phones as one private-use character.
_WORD_START, _RESERVED = "\u2581", 4  # Its mark, and the pieces that it keeps for itself.


def _sounded(graphones: Iterable[tuple[str, tuple[str, ...]]]) -> list[Piece]:
    """A silent letter goes with the one before it or, at the start of a word, with the next."""
    pieces: list[Piece] = []
    for letter, phones in graphones:
        if pieces and not (phones and pieces[-1].phones):
            pieces[-1] = Piece(pieces[-1].letters + letter, pieces[-1].phones + phones)
        else:
            pieces.append(Piece(letter, phones))
    return pieces


def smallest_pieces(words: Iterable[str], lexicon: Lexicon | None = None) -> dict[str, list[Piece]]:
    """Each word as letters with their phones. Tags, and words whose letters cannot be given phones, are left out.

    Without a lexicon, a letter is its own phone. With one, letters are aligned with the likeliest pronunciation.
    """
    entries = lexicon.entries if lexicon else {}
    said = {word: max(ways, key=lambda way: way.probability).phones for word, ways in entries.items()}
    if sum(phones == spell(word) for word, phones in said.items()) >= SPELT_SHARE * len(said):
        said = {word: spell(word) for word in words} | said
    said = {word: phones for word, phones in said.items() if not is_tag(word) and len(word) <= LONGEST_WORD}
    found = {
        word: [Piece(letter, (phone,)) for letter, phone in zip(letters, phones, strict=True)]
        for word, phones in said.items()
        if phones == spell(word) and "".join(letters := letters_of(word)) == word and len(letters) == len(phones)
    }
    if len(found) < len(said):
        graphones, tables = align_letters(list(said.items()))
        for row in (row for table in tables for row in table.tolist()):
            pieces = _sounded(graphones[index] for index in row)
            found.setdefault("".join(piece.letters for piece in pieces), pieces)
    return found


def _grouped(cut: Mapping[str, list[Piece]], sample: Sequence[str], size: int) -> dict[str, list[Piece]]:
    """The same words in about `size` larger pieces, which SentencePiece's unigram model finds in a sample of text."""
    import io

    import sentencepiece

    smallest = sorted({piece for pieces in cut.values() for piece in pieces})
    symbols = {piece: chr(_FIRST_SYMBOL + number) for number, piece in enumerate(smallest)}
    coded, trained = {word: "".join(symbols[piece] for piece in pieces) for word, pieces in cut.items()}, io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=(coded[word] for word in sample),
        model_writer=trained,
        vocab_size=max(size, len(smallest) + _RESERVED),
        hard_vocab_limit=False,
        character_coverage=1.0,
        normalization_rule_name="identity",
        split_by_unicode_script=False,
        num_threads=1,
        minloglevel=2,
    )
    model = sentencepiece.SentencePieceProcessor(model_proto=trained.getvalue())

    def merged(group: str) -> Piece:
        letters, phones = zip(*(smallest[ord(symbol) - _FIRST_SYMBOL] for symbol in group), strict=True)
        return Piece("".join(letters), sum(phones, ()))

    groups = {
        word: (group.lstrip(_WORD_START) for group in model.encode(code, out_type=str)) for word, code in coded.items()
    }
    return {word: [merged(group) for group in own if group] for word, own in groups.items()}


def in_subwords(
    sentences: Sequence[Sequence[str]], size: int, lexicon: Lexicon | None = None
) -> tuple[list[list[str]], set[str]]:
    """The sentences as names of pieces, and a vocabulary that can spell the lexicon and any string of its letters.

    A word that is one piece keeps its own name, and so its pronunciations.
    """
    cut = smallest_pieces({word for sentence in sentences for word in sentence}, lexicon)
    running = [word for sentence in sentences for word in sentence if word in cut]
    if not running:
        raise InputError("no word of the text can be cut into letters with phones; check that it fits the lexicon")
    names = {
        word: [piece_name(piece, at == 1, at == len(pieces)) for at, piece in enumerate(pieces, 1)]
        for word, pieces in _grouped(cut, running[:: len(running) // MOST_WORDS + 1], size).items()
        if len(pieces) > 1
    }
    places = (True, False), (False, False), (False, True)
    vocabulary = {piece_name(piece, *place) for piece in set().union(*cut.values()) for place in places}
    vocabulary.update(*(names.get(word, [word]) for word in (lexicon.entries if lexicon else ()) if word != SILENCE))
    return [[name for word in sentence for name in names.get(word, [word])] for sentence in sentences], vocabulary
