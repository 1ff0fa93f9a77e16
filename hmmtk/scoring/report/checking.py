"""A page for checking alignments by eye and ear, with the most doubtful stretches first."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from hmmtk.errors import InputError
from hmmtk.io.datadir import Utterance
from hmmtk.scoring.report.excerpts import extent, player, read_excerpt, strip
from hmmtk.scoring.report.markup import Markup, document, tag
from hmmtk.system.align.recordings import AlignedRecording, speaker_label
from hmmtk.system.align.times import EXTRA_SPEECH, AlignedInterval, AlignedSpeech

CONTEXT_SECONDS = 0.8  # Shown on either side.
LONGEST_SECONDS = 4.0
EXTRA_SPEECH_SCORE = 0.1  # Where speech that is not in the transcript ranks among the words.
WORDS_NAMED = 12


@dataclass(frozen=True, order=True)
class Stretch:
    score: float
    start: float
    end: float
    problem: str = field(compare=False)
    text: str = field(compare=False)
    file: str = field(compare=False)
    utterance: Utterance = field(compare=False)
    speech: AlignedSpeech = field(compare=False)  # No more than is shown.

    @property
    def shown(self) -> tuple[float, float]:
        return _shown(self.start, self.end)


def _shown(start: float, end: float) -> tuple[float, float]:
    first = max(start - CONTEXT_SECONDS, 0)
    return first, min(end + CONTEXT_SECONDS, first + LONGEST_SECONDS)


def _doubts(speech: AlignedSpeech) -> Iterator[tuple[float, float, float, str, str]]:
    """The score, times, problem and words of each misfit, and of each other word."""
    scored = [(word.confidence, word) for word in speech.words if word.confidence is not None]
    yield from ((score, word.start, word.end, "", word.label) for score, word in scored if not word.problem)
    scores = {word.start: score for score, word in scored if word.problem}
    for misfit in speech.misfits:
        own = [score for start, score in scores.items() if misfit.start <= start < misfit.end]
        score = EXTRA_SPEECH_SCORE if misfit.problem == EXTRA_SPEECH else min(own, default=0.0)
        text = " ".join(misfit.words[:WORDS_NAMED]) + " …" * (len(misfit.words) > WORDS_NAMED)
        yield score, misfit.start, misfit.end, misfit.problem, text


class DoubtfulStretches:
    """Keeps the worst few of all the recordings that it is shown."""

    def __init__(self, most: int) -> None:
        self.most, self.worst = most, list[Stretch]()
        self.words = self.utterances = self.misfits = self.misfit_words = 0

    def add(self, recording: AlignedRecording) -> None:
        for utterance, speech in recording.turns:
            self.utterances, self.words = self.utterances + 1, self.words + len(speech.words)
            self.misfits += len(speech.misfits)
            self.misfit_words += sum(len(misfit.words) for misfit in speech.misfits)
            limit, chosen = self.worst[-1].score if 0 < self.most == len(self.worst) else math.inf, list[Stretch]()
            for score, start, end, problem, text in sorted(_doubts(speech)):
                if score >= limit or len(chosen) == self.most:
                    break
                if not any(other.shown[0] <= start and end <= other.shown[1] for other in chosen):
                    first, last = _shown(start, end)
                    tiers = speech.words, speech.phones
                    words, phones = (tuple(it for it in tier if it.end > first and it.start < last) for tier in tiers)
                    near = AlignedSpeech(words, phones, ())
                    chosen.append(Stretch(score, start, end, problem, text, recording.file, utterance, near))
            self.worst = heapq.nsmallest(self.most, self.worst + chosen)


def _blurs(words: tuple[AlignedInterval, ...]) -> list[tuple[float, float]]:
    edges = {edge for it in words for edge in ((it.start, it.start_uncertainty), (it.end, it.end_uncertainty))}
    return sorted((time - doubt, time + doubt) for time, doubt in edges if doubt)


def _figure(stretch: Stretch) -> Markup:
    utterance, speech, start = stretch.utterance, stretch.speech, stretch.shown[0]
    verdict = stretch.problem if stretch.problem == EXTRA_SPEECH else f"score {stretch.score:.2f} {stretch.problem}"
    place = tag("bdi", stretch.file), " · ", tag("bdi", speaker_label(utterance))
    caption = [tag("bdi", stretch.text), tag("span.verdict", verdict.strip()), tag("small", *place)]
    try:
        audio = read_excerpt(utterance, *stretch.shown)
    except InputError as error:
        return tag("figure", tag("figcaption", *caption), tag("p", f"No spectrogram: {error}"))
    marked = [(stretch.start, stretch.end)]
    picture = strip(stretch.file, audio, start, speech.words, speech.phones, marked, _blurs(speech.words))
    return tag(
        "figure.aligned", tag("figcaption", *caption, tag("small", extent(audio, start)), player(audio)), picture
    )


def checking_page(stretches: DoubtfulStretches) -> str:
    lead = (
        f"The {len(stretches.worst)} most doubtful stretches among {stretches.words:,} words in "
        f"{stretches.utterances:,} utterances, worst first. Each is framed in orange. Blue bands show how uncertain "
        "the words' boundaries are. Click a word, a phone or the spectrogram to hear it. alignments.csv has the score "
        "of every word and phone, and misfits.tsv all the stretches that do not fit their transcripts."
    )
    figures = [_figure(stretch) for stretch in stretches.worst]
    return document("Alignments to check", [tag("p.lead", lead), *figures], script="checking.js")
