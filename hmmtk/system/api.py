"""A trained system as one Python object. docs/python-api.md is its manual."""

import os
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.features.store import FeatureSet
from hmmtk.io.audio_levels import LiveMix
from hmmtk.io.datadir import Utterance, data_from_audio, data_from_utterances
from hmmtk.io.jsgf import is_jsgf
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
from hmmtk.system.sentences import Phrase, Sentences, Transcript, tagger_of, transcript_of
from hmmtk.system.stream import AudioStream, FeatureStream
from hmmtk.system.stream_settings import StreamSettings

if TYPE_CHECKING:
    from hmmtk.lm.grammar import Tagger
    from hmmtk.system.align.aligner import Aligner
    from hmmtk.system.align.times import AlignedSpeech

FULL_SCALE = 32768.0
LOUDEST_FLOAT = 16.0  # Floats past this are taken for 16-bit values given by mistake.

Bytes = bytes | bytearray | memoryview
Sound = str | os.PathLike[str] | Floats | Bytes


def _bytes_of(audio: Any) -> bytes | None:
    """Those of any buffer of plain bytes, such as a microphone library's own."""
    with suppress(TypeError):
        if not isinstance(audio, np.ndarray) and memoryview(audio).itemsize == 1:
            return bytes(audio)
    return None


def _samples(audio: Floats | Bytes) -> Floats:
    """On the scale of 16-bit integers."""
    data = _bytes_of(audio)
    audio = np.asarray(audio) if data is None else np.frombuffer(data, "<i2", len(data) // 2)
    if audio.ndim not in (1, 2) or (audio.ndim == 2 and not 0 < audio.shape[1] <= 16):
        raise InputError(f"the audio has shape {audio.shape}; give (samples,) or (samples, channels)")
    is_float = audio.dtype.kind == "f" and not np.abs(audio).max(initial=0) > LOUDEST_FLOAT
    if not is_float and audio.dtype != np.int16:
        raise InputError(f"the audio is {audio.dtype} on an unknown scale; give int16, or floats from -1 to 1")
    return audio.astype(np.float32) * np.float32(FULL_SCALE if is_float else 1)


class RecognitionStream:
    """Recognises audio as it arrives. For one thread at a time."""

    def __init__(self, audio: AudioStream, system: "System") -> None:
        self._audio, self._system, self._mix, self._odd_byte = audio, system, LiveMix(), b""

    def accept(self, samples: Floats | Bytes) -> list[Phrase]:
        """The words that these samples settle, if any. Bytes are 16-bit mono samples, cut anywhere."""
        if (data := _bytes_of(samples)) is not None:
            data = self._odd_byte + data
            samples, self._odd_byte = data, data[len(data) // 2 * 2 :]
        samples = _samples(samples)
        return self._audio.accept(self._mix.apply(samples) if samples.ndim == 2 else samples)

    def finish(self) -> list[Phrase]:
        """The rest of the words."""
        return self._audio.finish()

    @property
    def partial(self) -> Transcript:
        """The best guess at the sentence so far, whose last words may still change."""
        return self._audio.search.partial

    def set_grammar(self, grammar: str | os.PathLike[str]) -> None:
        """End the sentence with the audio given so far, and then listen for this grammar: a path, or JSGF text."""
        self._audio.search.change(*self._system._with_grammar(grammar), self._audio.seconds)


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
    def _tagger(self) -> "Tagger | None":
        return tagger_of(self._files)

    def _with_grammar(self, grammar: str | os.PathLike[str]) -> tuple[SystemFiles, SearchSettings, Sentences]:
        if isinstance(grammar, str) and is_jsgf(grammar):
            with tempfile.TemporaryDirectory() as folder:  # The mark overrides any encoding that the header names.
                (path := Path(folder, "grammar")).write_text(grammar, "utf-8-sig")
                try:
                    return self._with_grammar(path)
                except InputError as error:
                    raise InputError(str(error).replace(str(path), "the grammar")) from None
        own = self._files
        files = SystemFiles(
            own.directory, lexicon_path=own.lexicon_path, grammar_path=Path(grammar), stand_in=self._model
        )
        return files, files.search_settings(**self._overrides), Sentences(tagger_of(files))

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
        return transcript_of(self._keywords.found_in(words) if self._keywords else words, found.complete, self._tagger)

    def align(self, audio: Sound, transcript: str | Sequence[str], rate: int | None = None) -> "AlignedSpeech":
        features = self._features(audio, rate)
        tokens = split_words(transcript) if isinstance(transcript, str) else transcript
        return next(self._aligner.align_all(features, {features.names[0]: tokens}))[1]

    def stream(
        self, rate: int | None = None, grammar: str | os.PathLike[str] | None = None, **settings: float
    ) -> RecognitionStream:
        """rate: by default the model's. grammar: a path or JSGF text. settings: max_delay, end_pause, block_seconds."""
        streaming = settings_from(StreamSettings, settings, "stream")
        if grammar is None:
            files, search, sentences = self._files, self._search, Sentences(self._tagger, self._keywords)
        else:
            files, search, sentences = self._with_grammar(grammar)
        features = FeatureStream(files, search, self._adaptation, streaming, sentences)
        return RecognitionStream(AudioStream(self._model, features, rate or self.sample_rate), self)
