"""How a piece of a word is named in a language model, a graph or a lattice.

A joiner marks each side on which its word goes on, so "kima" may be `k￭ ￭i￭ ￭m￭ ￭a`. Phones that are not simply the
piece's letters follow them, as in `￭ph￨f￭`. The name alone thus says how a piece sounds and how it is written.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:  # Decoding joins pieces, and need not load the lexicon's readers.
    from hmmtk.io.lexicon import Lexicon

JOINER = "\uffed"  # ￭, which no script writes with.
BEFORE_PHONE = "\uffe8"  # ￨


class Piece(NamedTuple):
    letters: str
    phones: tuple[str, ...]


def is_piece(name: str) -> bool:
    return joins_previous(name) or joins_next(name)


def joins_previous(name: str) -> bool:
    return name.startswith(JOINER)


def joins_next(name: str) -> bool:
    return name.endswith(JOINER)


def letters_in(name: str) -> str:
    """What a piece adds to the spelling of its word. A whole word is left as it is."""
    return name.strip(JOINER).partition(BEFORE_PHONE)[0] if is_piece(name) else name


def piece_name(piece: Piece, is_first: bool, is_last: bool) -> str:
    from hmmtk.io.lexicon import spell

    parts = [piece.letters] if piece.phones == spell(piece.letters) else [piece.letters, *piece.phones]
    return JOINER * (not is_first) + BEFORE_PHONE.join(parts) + JOINER * (not is_last)


def with_pieces(lexicon: "Lexicon", names: Iterable[str]) -> "Lexicon":
    """The lexicon, and the pieces among these names that it does not list itself."""
    from hmmtk.io.lexicon import Lexicon, Pronunciation, spell

    added: dict[str, tuple[Pronunciation, ...]] = {}
    for name in filter(is_piece, names):
        letters, *phones = name.strip(JOINER).split(BEFORE_PHONE)
        if letters:
            added[name] = (Pronunciation(tuple(phones) or spell(letters)),)
    return Lexicon(added | lexicon.entries, lexicon.pauses) if added else lexicon


def word_spans(names: Sequence[str]) -> list[slice]:
    """Which of these consecutive pieces and words make each word."""
    ends = [end for end, name in enumerate(names, 1) if not joins_next(name) or end == len(names)]
    return list(map(slice, [0, *ends], ends))


def whole_words(names: Sequence[str]) -> list[str]:
    return ["".join(map(letters_in, names[span])) for span in word_spans(names)]
