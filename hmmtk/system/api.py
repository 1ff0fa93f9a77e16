"""A trained system as one Python object. docs/python-api.md is its manual."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.features.store import FeatureSet
from hmmtk.io.audio_levels import LiveMix
from hmmtk.io.ctm import Interval
from hmmtk.io.datadir import Utterance, data_from_audio, data_from_utterances
from hmmtk.io.pipes import is_pipe, pipes_allowed
from hmmtk.io.settings import settings_from
from hmmtk.io.text import split_words
from hmmtk.search.trellis import SearchSettings
from hmmtk.search.words import intervals
from hmmtk.system.adaptation import AdaptationSettings, adaptation_settings
from hmmtk.system.decoder import Decoder
from hmmtk.system.directory import SystemFiles
from hmmtk.system.keywords import spotting
from hmmtk.system.recognition import Request, recognise_all
from hmmtk.system.recordings import CUT_OVER_SECONDS, Speech, speech_from_audio
from hmmtk.system.stream import AudioStream, FeatureStream, Phrase
from hmmtk.system.stream_settings import StreamSettings

if TYPE_CHECKING:
    from hmmtk.system.align.aligner import Aligner
    from hmmtk.system.align.times import AlignedSpeech

FULL_SCALE = 32768.0
LOUDEST_FLOAT = 16.0  # Floats past this are taken for 16-bit values given by mistake.

Sound = str | os.PathLike[str] | Floats


@dataclass(frozen=True)
class Transcript:
    words: tuple[Interval, ...]  # With times in seconds and confidences.
    complete: bool  # False if no path reached the end of a sentence, so that this is the best partial one.

    @property
    def text(self) -> str:
        return " ".join(word.label for word in self.words)


def _samples(audio: Floats) -> Floats:
    """On the scale of 16-bit integers."""
    audio = np.asarray(audio)
    if audio.ndim not in (1, 2) or (audio.ndim == 2 and not 0 < audio.shape[1] <= 16):
        raise InputError(f"the audio has shape {audio.shape}; give (samples,) or (samples, channels)")
    is_float = audio.dtype.kind == "f" and not np.abs(audio).max(initial=0) > LOUDEST_FLOAT
    if not is_float and audio.dtype != np.int16:
        raise InputError(f"the audio is {audio.dtype} on an unknown scale; give int16, or floats from -1 to 1")
    return audio.astype(np.float32) * np.float32(FULL_SCALE if is_float else 1)


class RecognitionStream:
    """Recognises audio as it arrives. For one thread at a time."""

    def __init__(self, audio: AudioStream) -> None:
        self._audio, self._mix = audio, LiveMix()

    def accept(self, samples: Floats) -> list[Phrase]:
        """The words that these samples settle, if any."""
        samples = _samples(samples)
        return self._audio.accept(self._mix.apply(samples) if samples.ndim == 2 else samples)

    def finish(self) -> list[Phrase]:
        """The rest of the words."""
        return self._audio.finish()


class System:
    """Usable from any thread. Audio is a file's path, or an array of int16 or of floats from -1 to 1 with its rate."""

    def __init__(self, directory: str | os.PathLike[str], **options: Any) -> None:
        """options: parts to override, such as grammar="commands.jsgf", and search or adaptation settings."""

        def take(names: Sequence[str]) -> dict[str, Any]:
            return {name: options.pop(name) for name in names if name in options}

        parts = take([field.name[:-5] for field in fields(SystemFiles) if field.name.endswith("_path")])
        paths: dict[str, Any] = {f"{part}_path": Path(at) for part, at in parts.items() if at}
        self._pipes = bool(options.pop("pipes", False))
        self._files = SystemFiles(Path(directory), **paths)
        self._keywords = None
        if listed := options.pop("keywords", None):
            self._files, self._keywords = spotting(self._files, Path(listed), options.get("threshold"))
        adaptation = asdict(adaptation_settings(self._files.directory))
        adaptation |= take(list(adaptation))
        self._adaptation = settings_from(AdaptationSettings, adaptation, "load_system")
        checked = asdict(settings_from(SearchSettings, options, "load_system"))
        self._overrides = {name: checked[name] for name in options}
        self._model = self._files.model

    @property
    def sample_rate(self) -> int:
        """The model's own. Audio at another rate is resampled."""
        return self._model.front_end.sample_rate

    @cached_property
    def _search(self) -> SearchSettings:
        return self._files.search_settings(**self._overrides)

    @cached_property
    def _decoder(self) -> Decoder:
        return Decoder(self._model, self._files.graph, self._search)

    @cached_property
    def _aligner(self) -> "Aligner":
        from hmmtk.io.lexicon import read_lexicon
        from hmmtk.system.align.aligner import Aligner

        lexicon = read_lexicon(self._files.lexicon)
        return Aligner(self._model, lexicon, adaptation=self._adaptation, partners=self._files.partner_models)

    def _features(self, audio: Sound, rate: int | None) -> FeatureSet:
        return self._speech(audio, rate, cut_over=0).features

    def _speech(self, audio: Sound, rate: int | None, cut_over: float) -> Speech:
        if isinstance(audio, str | os.PathLike):
            if isinstance(audio, str) and is_pipe(audio):
                data = data_from_utterances(Path(), [Utterance("pipe", "pipe", audio, "pipe")])
            else:
                data = data_from_audio([Path(audio)])
            with pipes_allowed(self._pipes):
                return speech_from_audio(self._model, data, self._adaptation, cut_over=cut_over)
        if not rate:
            raise InputError("an array of samples does not say its rate; give rate, such as rate=16000")
        import tempfile

        import soundfile

        with tempfile.TemporaryDirectory() as folder:  # So that arrays are checked, warped and read just as files are.
            soundfile.write(Path(folder, "array.wav"), _samples(audio) / FULL_SCALE, int(rate), "FLOAT")
            return self._speech(Path(folder, "array.wav"), None, cut_over)

    def recognise(self, audio: Sound, rate: int | None = None) -> Transcript:
        speech = self._speech(audio, rate, 0 if self._files.grammar else CUT_OVER_SECONDS)
        features, request = speech.features, Request(confidences=True)
        results = recognise_all(self._files, self._decoder, features, features.names, self._adaptation, request)
        (found,) = speech.joined(speech.share(), results)
        names = self._files.words if self._search.mbr else self._files.graph.words
        front_end = self._model.front_end
        words = intervals(found.timed, names, front_end.frame_shift_seconds, front_end.frame_offset_seconds)
        return Transcript(tuple(self._keywords.found_in(words) if self._keywords else words), found.complete)

    def align(self, audio: Sound, transcript: str | Sequence[str], rate: int | None = None) -> "AlignedSpeech":
        features = self._features(audio, rate)
        tokens = split_words(transcript) if isinstance(transcript, str) else transcript
        return next(self._aligner.align_all(features, {features.names[0]: tokens}))[1]

    def stream(self, rate: int | None = None, **settings: float) -> RecognitionStream:
        """rate: by default the model's. settings: max_delay, end_pause and block_seconds."""
        streaming = settings_from(StreamSettings, settings, "stream")
        search = FeatureStream(self._files, self._search, self._adaptation, streaming)
        return RecognitionStream(AudioStream(self._model, search, rate or self.sample_rate))
