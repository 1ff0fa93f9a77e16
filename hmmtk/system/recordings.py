"""Speech as a recogniser takes it. Long recordings are recognised in pieces, and their words joined again."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import TYPE_CHECKING

from hmmtk import log
from hmmtk.errors import InputError
from hmmtk.features.store import FeatureSet, share_of
from hmmtk.models.model import Model
from hmmtk.parallel import ordered_map
from hmmtk.system.adaptation import AdaptationSettings, features_from_audio
from hmmtk.system.decoder import Recognition

if TYPE_CHECKING:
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


def _stated_seconds(utterance: "Utterance") -> float:
    """0 if there is no telling without running a command, or if the audio is bad, which extraction will say."""
    from hmmtk.io.audio import audio_info
    from hmmtk.io.pipes import is_pipe

    try:
        end = utterance.end or (0.0 if is_pipe(utterance.audio) else audio_info(utterance.audio).duration)
    except InputError:
        return 0.0
    return end - utterance.start


def speech_from_audio(
    model: Model,
    data: "DataDir",
    settings: AdaptationSettings,
    threads: int = 1,
    cut_over: float = CUT_OVER_SECONDS,
) -> Speech:
    """cut_over: the seconds beyond which an utterance is cut at its pauses and its speakers are found; 0 for never."""
    shift = model.front_end.frame_shift_seconds
    if model.front_end.kind == "external":
        cut_over = 0  # The features are those of whole utterances.
    long = [each for each in data.utterances.values() if cut_over and _stated_seconds(each) > cut_over]
    if not long:
        features = features_from_audio(model, data, settings, threads)
        long = [data.utterances[name] for name in features.names if 0 < cut_over < features.frames(name) * shift]
        if not long:
            return Speech(features)
    from hmmtk.adapt.diarisation import diarise
    from hmmtk.io.datadir import data_from_utterances

    def cut(whole: "Utterance") -> "list[Utterance]":
        pieces = diarise(whole, model.front_end, settings.bic_weight)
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
