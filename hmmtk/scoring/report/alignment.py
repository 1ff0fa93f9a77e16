"""The report's picture of aligned words and phones under a spectrogram."""

import math
from pathlib import Path

from hmmtk import log
from hmmtk.errors import InputError
from hmmtk.io.ctm import Interval, read_ctm
from hmmtk.io.datadir import Utterance, read_data_dir
from hmmtk.scoring.report.excerpts import extent, player, read_excerpt, strip, within
from hmmtk.scoring.report.markup import Markup, section, tag

_UTTERANCES = 3
_LONGEST_SECONDS = 3.0  # More would leave no room for the labels of short phones.
_MARGIN_SECONDS = 0.25


def alignment_section(folder: Path) -> Markup:
    """folder holds words.ctm, phones.ctm and the data directory `data`. Unreadable audio costs only its picture."""
    if not (folder / "words.ctm").is_file():
        return Markup()
    try:
        data = read_data_dir(folder / "data")
        words, phones = (read_ctm(folder / name, data.sides) for name in ("words.ctm", "phones.ctm"))
        aligned = [
            (utterance, spoken)
            for utterance in data.utterances.values()
            if (spoken := within(words.get(utterance.recording, []), utterance.start, utterance.end or math.inf))
        ]
        figures = [
            _figure(utterance, spoken, phones.get(utterance.recording, []))
            for utterance, spoken in sorted(aligned, key=lambda pair: -len(pair[1]))[:_UTTERANCES]
        ]
    except InputError as error:
        log.warn(f"the report has no spectrogram: {error}")
        figures = [tag("p", f"No spectrogram: {error}")]
    lead = "Where the aligner put the transcript's words and phones. Point at one for its times."
    return section("Alignment", lead, *figures) if figures else Markup()


def _figure(utterance: Utterance, words: list[Interval], phones: list[Interval]) -> Markup:
    start = max(utterance.start, words[0].start - _MARGIN_SECONDS)
    end = min(utterance.end or math.inf, words[-1].end + _MARGIN_SECONDS, start + _LONGEST_SECONDS)
    audio = read_excerpt(utterance, start, end)
    caption = tag("figcaption", tag("bdi", utterance.name), tag("small", extent(audio, start)), player(audio))
    return tag("figure.aligned", caption, strip(utterance.name, audio, start, words, phones))
