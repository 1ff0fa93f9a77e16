"""Speech as a recogniser takes it. Long recordings are recognised in pieces, and their words joined again."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

from hmmtk import log
from hmmtk.errors import InputError
from hmmtk.features.frontend import FrontEnd
from hmmtk.features.store import FeatureSet, share_of
from hmmtk.kernels.mixtures import ANY_SPEECH
from hmmtk.models.model import Model
from hmmtk.parallel import ordered_map
from hmmtk.system.adaptation import AdaptationSettings, AdaptedSpeech, features_from_audio
from hmmtk.system.decoder import Decoder, Recognition

if TYPE_CHECKING:
    from hmmtk.features.sides import Sides
    from hmmtk.io.datadir import DataDir, Utterance

CUT_OVER_SECONDS = 30.0


@dataclass(frozen=True)
class Speech:
    features: FeatureSet  # Of the pieces, and of the utterances that are whole.
    # For each utterance that was cut, its pieces' names and the frames at which they start.
    cuts: Mapping[str, Sequence[tuple[str, float]]] = field(default_factory=dict)

    def pieces(self, names: Iterable[str]) -> list[str]:
        return [piece for name in names for piece, _ in self.cuts.get(name, [(name, 0.0)])]

    def share(self, job: int = 1, jobs: int = 1) -> list[str]:
        """The utterances of one job, as they were named before any was cut."""
        names = sorted(set(self.features.names) - set(self.pieces(self.cuts)) | set(self.cuts))
        sizes = [sum(map(self.features.frames, self.pieces([name]))) + 1 for name in names]
        return share_of(names, names, sizes, job, jobs)

    def joined(self, names: Iterable[str], results: Iterable[Recognition]) -> Iterator[Recognition]:
        """results: of `pieces(names)`."""
        results = iter(results)
        for name in names:
            if name not in self.cuts:
                yield next(results)
                continue
            words, timed, complete = list[str](), [], True
            for (_, offset), found in zip(self.cuts[name], islice(results, len(self.cuts[name])), strict=True):
                words += found.words
                timed += [word._replace(start=word.start + offset, end=word.end + offset) for word in found.timed]
                complete &= found.complete
            yield Recognition(name, tuple(words), complete, timed=tuple(timed))


def _look_at(utterance: "Utterance", front_end: FrontEnd) -> "tuple[float, Sides | None]":
    """Its seconds, and its channels if they have a speaker each.

    Nothing if there is no telling without running a command, or if the audio is bad, which extraction will say.
    A short segment is taken to be one turn.
    """
    from hmmtk.features.sides import find_sides
    from hmmtk.io.audio import Recording
    from hmmtk.io.pipes import is_pipe

    stated = (utterance.end or utterance.start) - utterance.start
    if is_pipe(utterance.audio) or 0 < stated <= CUT_OVER_SECONDS:
        return stated, None
    try:
        with Recording(utterance.audio) as recording:
            is_mixed = utterance.channel is None and front_end.channel < 0
            sides = find_sides(recording, utterance) if is_mixed else None
            return stated or recording.info.duration - utterance.start, sides
    except InputError:
        return 0.0, None


def speech_from_audio(
    model: Model,
    data: "DataDir",
    settings: AdaptationSettings,
    threads: int = 1,
    cut_over: float = CUT_OVER_SECONDS,
) -> Speech:
    """cut_over: the seconds beyond which an utterance is cut at its pauses and its speakers are found; 0 for never.

    Unless it is 0, so is each channel that has a speaker of its own, however short.
    """
    front_end, shift = model.front_end, model.front_end.frame_shift_seconds
    if front_end.kind == "external":  # The features are those of whole utterances.
        return Speech(features_from_audio(model, data, settings, threads))
    seen = {name: _look_at(each, front_end) for name, each in data.utterances.items()}
    if not cut_over and (calls := [name for name, (_, sides) in seen.items() if sides]):
        log.warn(
            f"{len(calls)} utterance(s), such as {calls[0]}, have a speaker on each channel, and are heard as one mix; "
            "name a channel in a fifth field of `segments`, or let decode cut them, with --cut-over 30"
        )
    long = [
        data.utterances[name] for name, (seconds, sides) in seen.items() if cut_over and (sides or seconds > cut_over)
    ]
    if not long:
        features = features_from_audio(model, data, settings, threads)
        long = [data.utterances[name] for name in features.names if 0 < cut_over < features.frames(name) * shift]
        if not long:
            return Speech(features)
    from hmmtk.adapt.diarisation import diarise
    from hmmtk.io.datadir import data_from_utterances

    def cut(whole: "Utterance") -> "list[Utterance]":
        if sides := seen[whole.name][1]:
            log.info(f"{whole.name}: {len(sides.channels)} channels have speakers of their own, and are heard apart")
            pieces = []
            for channel in sides.channels:
                side = replace(whole, name=f"{whole.name} {channel}", channel=channel)
                pieces += diarise(side, front_end, settings.bic_weight, is_wanted=partial(sides.is_own, channel))
            pieces.sort(key=lambda piece: piece.start)
        else:
            pieces = diarise(whole, front_end, settings.bic_weight)
        # No id has a space, so these names are free. Speakers are clustered by recording.
        return [replace(it, name=f" {it.name}", speaker=f" {it.speaker}", recording=f" {it.speaker}") for it in pieces]

    cuts, utterances = {}, dict(data.utterances)
    for whole, pieces in zip(long, ordered_map(cut, long, min(threads, len(long))), strict=True):
        cuts[whole.name] = [(piece.name, (piece.start - whole.start) / shift) for piece in pieces]
        del utterances[whole.name]
        utterances |= {piece.name: piece for piece in pieces}
        log.info(f"{whole.name}: {len(pieces)} stretches of speech, in {len({it.speaker for it in pieces})} voices")
    settings = settings if utterances else replace(settings, cluster_speakers=False)
    data = data_from_utterances(data.path, utterances.values())
    return Speech(features_from_audio(model, data, settings, threads), cuts)


def with_speech(decoder: Decoder, data: "DataDir", threads: int = 1) -> list[str]:
    """The utterances in which a system hears its words or other speech, and not just music, laughter or noise."""
    model = decoder.model
    speech = AdaptedSpeech(model, features_from_audio(model, data, AdaptationSettings(), threads))
    return [
        found.name
        for found in decoder.decode_all(speech, speech.features.names, threads=threads)
        if found.words or (found.path and model.distribution_count + ANY_SPEECH in found.path.distribution)
    ]
