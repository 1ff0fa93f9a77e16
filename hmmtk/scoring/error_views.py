"""Plain-text views of errors."""

import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from hmmtk.scoring.errors import ErrorCounts, Transcripts
from hmmtk.search.edit_distance import WordPair, align_words

GAP = "***"


def columns(rows: Sequence[Sequence[object]], text_columns: int = 1) -> list[str]:
    """Aligned lines: the first columns to the left, the rest to the right."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(text_width, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            cell + " " * (width - text_width(cell)) if at < text_columns else " " * (width - text_width(cell)) + cell
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    ]


def speaker_table(speakers: Mapping[str, ErrorCounts]) -> list[str]:
    rows = [
        (name, own.strings, own.words, own.insertions, own.deletions, own.substitutions, f"{own.error_rate:.2f}")
        for name, own in speakers.items()
    ]
    return columns([("speaker", "strings", "words", "ins", "del", "sub", "wer"), *rows])


def confusion_table(counts: Counter[WordPair], most: int) -> list[str]:
    rows = [(said or GAP, heard or GAP, times) for (said, heard), times in counts.most_common(most)]
    return columns([("reference", "hypothesis", "times"), *rows], text_columns=2)


def alignment_lines(references: Transcripts, hypotheses: Transcripts) -> Iterator[str]:
    """Each utterance with errors: reference over hypothesis over a row that marks the edits."""
    for name in sorted(references):
        pairs = align_words(references[name], hypotheses.get(name, ()))
        edits = ["" if said == heard else "I" if not said else "S" if heard else "D" for said, heard in pairs]
        if any(edits):
            rows = [
                [name, "ref", *(said or GAP for said, _ in pairs)],
                [name, "hyp", *(heard or GAP for _, heard in pairs)],
                [name, "op", *edits],
            ]
            yield from columns(rows, text_columns=len(rows[0]))


def text_width(text: str) -> int:
    """Cells of a terminal."""
    return sum(
        0 if unicodedata.category(letter) in ("Mn", "Cf") else 1 + (unicodedata.east_asian_width(letter) in "WF")
        for letter in text
    )
