"""One table of every word and phone, for R, pandas and spreadsheets."""

import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from hmmtk.system.align.recordings import AlignedRecording, speaker_label
from hmmtk.system.align.times import AlignedInterval

COLUMNS = (
    *("file", "speaker", "utterance", "level", "word_number", "word", "phone", "start", "end"),
    *("score", "start_uncertainty", "end_uncertainty", "problem"),
)
Row = Sequence[str | float | None]


def _measures(interval: AlignedInterval) -> list[float | None]:
    values = interval.start, interval.end, interval.confidence, interval.start_uncertainty, interval.end_uncertainty
    return [None if value is None else round(float(value), 4) for value in values]


def table_rows(recording: AlignedRecording) -> Iterator[Row]:
    """Each word, followed by its phones."""
    for utterance, speech in recording.turns:
        place = recording.file, speaker_label(utterance), utterance.name
        phones = {token: list(own) for token, own in groupby(speech.phones, lambda phone: phone.token)}
        for token, word in enumerate(speech.words):
            yield *place, "word", token + 1, word.label, None, *_measures(word), word.problem or None
            for phone in phones.get(token, ()):
                yield *place, "phone", token + 1, word.label, phone.label, *_measures(phone), word.problem or None


def json_records(rows: Iterable[Row]) -> list[str]:
    return [json.dumps(dict(zip(COLUMNS, row, strict=True)), ensure_ascii=False) for row in rows]
