"""Aligned utterances gathered into their recordings, on the recordings' clocks."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

from hmmtk.io.ctm import Interval
from hmmtk.io.datadir import DataDir, Utterance
from hmmtk.system.align.times import NO_FIT, AlignedInterval, AlignedSpeech

SHORTEST_SECONDS = 0.0012


@dataclass(frozen=True)
class AlignedRecording:
    name: str
    side: tuple[str, str]  # Its file and channel in a CTM.
    first: Utterance  # Says where its audio and annotation are.
    turns: list[tuple[Utterance, AlignedSpeech]]  # In order of time.
    fixed: tuple[float, ...] = ()  # The times that a person has set, in order.
    corrected_in: Path | None = None  # The file in which they did.

    @property
    def file(self) -> str:
        """What its owner calls it."""
        return self.first.corpus_path or self.name

    @property
    def fits(self) -> bool:
        """Whether at least half of its words are in transcripts that fit their speech."""
        unfit = sum(len(it.words) for _, speech in self.turns for it in speech.misfits if it.problem == NO_FIT)
        return 2 * unfit <= sum(len(speech.words) for _, speech in self.turns)

    def without_times(self) -> "AlignedRecording":
        return replace(self, turns=[(row, replace(speech, words=(), phones=())) for row, speech in self.turns])

    def tiers(self) -> dict[str, list[Interval]]:
        """`words`, `phones` and `utterances` or, if several speak, everyone's words and phones and each one's three."""
        speakers = sorted({speaker_label(utterance) for utterance, _ in self.turns})
        prefixes = {speaker: f"{speaker} - " * (len(speakers) > 1) for speaker in speakers} or {"": ""}
        tiers = _in_one_line([speech for _, speech in self.turns]) if speakers[1:] else {}
        tiers |= {prefix + kind: [] for prefix in prefixes.values() for kind in ("words", "phones", "utterances")}
        for utterance, speech in self.turns:
            prefix = prefixes[speaker_label(utterance)]
            tiers[f"{prefix}words"] += _visible(speech.words)
            tiers[f"{prefix}phones"] += speech.phones
            if words := speech.words:
                text = " ".join(word.label for word in words)
                tiers[f"{prefix}utterances"].append(Interval(words[0].start, words[-1].end, text))
        return tiers


def _in_one_line(speeches: Sequence[AlignedSpeech]) -> dict[str, list[Interval]]:
    """Everyone's words and phones. Where two talk at once, a word shows only once the earlier one has ended."""
    spoken = []
    for speech in speeches:
        starts = [phone.start + SHORTEST_SECONDS / 2 for phone in speech.phones]
        for word in _visible(speech.words):
            spoken.append((word, speech.phones[bisect_left(starts, word.start) : bisect_left(starts, word.end)]))
    tiers, clock = {"words": list[Interval](), "phones": list[Interval]()}, 0.0
    for word, phones in sorted(spoken, key=lambda pair: pair[0].start):
        for kind, own in (("words", [word]), ("phones", phones)):
            shown = (it for it in own if it.start >= clock or it.end - clock > SHORTEST_SECONDS)
            tiers[kind] += (Interval(max(it.start, clock), it.end, it.label) for it in shown)
        clock = max(clock, word.end)
    return tiers


def _visible(words: Sequence[Interval]) -> Iterator[Interval]:
    """A run of words that are too short for intervals of their own, as unspoken ones may be, shares one."""
    for short, group in groupby(words, lambda word: word.end - word.start < SHORTEST_SECONDS):
        run = list(group)
        yield from [Interval(run[0].start, run[-1].end, " ".join(word.label for word in run))] if short else run


def speaker_label(utterance: Utterance) -> str:
    return utterance.speaker_name or utterance.speaker


def _side(data: DataDir, recording: str) -> tuple[str, str]:
    return data.sides.get(recording, (recording, "1"))


def by_recording(data: DataDir) -> list[Utterance]:
    """The order in which `aligned_recordings` takes utterances."""
    return sorted(data.utterances.values(), key=lambda row: (_side(data, row.recording), row.recording, row.start))


def later(speech: AlignedSpeech, seconds: float) -> AlignedSpeech:
    def moved(interval: Interval) -> AlignedInterval:
        return replace(AlignedInterval(**vars(interval)), start=interval.start + seconds, end=interval.end + seconds)

    misfits = (replace(misfit, start=misfit.start + seconds, end=misfit.end + seconds) for misfit in speech.misfits)
    return AlignedSpeech(tuple(map(moved, speech.words)), tuple(map(moved, speech.phones)), tuple(misfits))


def aligned_recordings(data: DataDir, aligned: Iterable[tuple[str, AlignedSpeech]]) -> Iterator[AlignedRecording]:
    """Every recording, one at a time, so that a corpus's alignments are never all in memory."""
    source = iter(aligned)
    waiting = next(source, None)
    for name, group in groupby(by_recording(data), lambda utterance: utterance.recording):
        utterances, turns = list(group), []
        for utterance in utterances:
            if waiting and waiting[0] == utterance.name:
                turns.append((utterance, later(waiting[1], utterance.start)))
                waiting = next(source, None)
        yield AlignedRecording(name, _side(data, name), utterances[0], turns)
    assert waiting is None, "the utterances are not in the order of by_recording"
