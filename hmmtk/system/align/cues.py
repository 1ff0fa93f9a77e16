"""Moves subtitles' cues to their speech. They are timed for reading, and often run late or early."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from itertools import groupby, islice, pairwise

from hmmtk.io.audio import audio_info
from hmmtk.io.datadir import DataDir, Utterance, data_from_utterances
from hmmtk.io.transcripts.subtitles import SUBTITLE_SUFFIXES
from hmmtk.system.adaptation import AdaptationSettings, features_from_audio
from hmmtk.system.align.aligner import Aligner
from hmmtk.system.align.times import NOT_FOUND, AlignedInterval

SLACK_SECONDS = 3.0  # How far from a cue its speech is sought.
MARGIN_SECONDS = 0.5  # Of the pause on each side that a moved cue takes.


def _is_cue(row: Utterance) -> bool:
    return bool(row.words and row.end) and row.annotation.lower().endswith(SUBTITLE_SUFFIXES)


def _runs(data: DataDir) -> Iterator[list[Utterance]]:
    """Cues in the order of their speech, with no gap between them that is sure to be a pause."""

    def track(row: Utterance) -> tuple[str, int]:
        return row.recording, -1 if row.channel is None else row.channel

    ordered = sorted(filter(_is_cue, data.utterances.values()), key=lambda row: (track(row), row.start))
    for _, group in groupby(ordered, track):
        cues = list(group)
        # Of cues that are mostly shown together, it is not known which is said first.
        pairs = [(one, two) for one, two in pairwise(cues) if 2 * two.start < one.start + (one.end or 0)]
        together, run = {cue.name for pair in pairs for cue in pair}, list[Utterance]()
        for cue in (cue for cue in cues if cue.name not in together):
            if run and cue.start - (run[-1].end or 0) > 2 * SLACK_SECONDS:
                yield run
                run = []
            run.append(cue)
        yield from [run] if run else []


def _joined(run: Sequence[Utterance]) -> Utterance:
    end = min(max(cue.end or 0 for cue in run) + SLACK_SECONDS, audio_info(run[0].audio).duration)
    return replace(run[0], speaker=run[0].recording, start=max(0.0, run[0].start - SLACK_SECONDS), end=end)


def _moved(cues: Sequence[tuple[Utterance, Sequence[AlignedInterval]]], whole: Utterance) -> Iterator[Utterance]:
    """Each cue whose words were found near it, cut from the next in the middle of the pause between them."""
    spans = [
        (cue, start, end)
        for cue, words in cues
        if 2 * sum(word.problem != NOT_FOUND for word in words) > len(words)
        for start, end in [(whole.start + words[0].start, whole.start + words[-1].end)]
        if cue.start - SLACK_SECONDS <= start < end <= (cue.end or 0) + SLACK_SECONDS
    ]
    cuts = [whole.start, *((one[2] + two[1]) / 2 for one, two in pairwise(spans)), whole.end or 0]
    for (cue, start, end), (low, high) in zip(spans, pairwise(cuts), strict=False):
        start, end = max(low, start - MARGIN_SECONDS), min(high, end + MARGIN_SECONDS)
        yield replace(cue, start=round(start, 3), end=round(end, 3))


def with_cues_at_speech(aligner: Aligner, data: DataDir, threads: int = 1) -> DataDir:
    """The data with each subtitle's times taken from a first, unadapted alignment of whole runs of them."""
    if not (runs := {run[0].name: run for run in _runs(data)}):
        return data
    rough = copy(aligner)
    rough.adaptation, rough.partners = AdaptationSettings(passes=0), []
    wholes = data_from_utterances(data.path, map(_joined, runs.values()))
    tokens = {cue.name: aligner.pronouncer.tokens(cue.words or ()) for run in runs.values() for cue in run}
    texts = {name: [token for cue in run for token in tokens[cue.name]] for name, run in runs.items()}
    features, moved = features_from_audio(aligner.model, wholes, rough.adaptation, threads), dict[str, Utterance]()
    for name, speech in rough.align_all(features, texts, threads):
        if len(speech.words) == len(texts[name]):  # Not so if a phrase of the lexicon spans two cues.
            words = iter(speech.words)
            cues = [(cue, list(islice(words, len(tokens[cue.name])))) for cue in runs[name]]
            moved |= {cue.name: cue for cue in _moved(cues, wholes.utterances[name])}
    return replace(data, utterances=data.utterances | moved)
