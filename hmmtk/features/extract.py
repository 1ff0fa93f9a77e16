"""Features straight from audio. A first pass keeps cepstra and their moments; vectors are made when asked for."""

import os
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from hmmtk import log
from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.features.band import Band, band_of, fillable_top, filling, heard_band
from hmmtk.features.cepstra import MAX_WARP, MIN_WARP, CepstraStream, checked_samples
from hmmtk.features.external import ExternalFeatures
from hmmtk.features.frontend import FrontEnd, choose_sample_rate
from hmmtk.features.noise import Noise, Room, rooms_of, speech_level, with_noise
from hmmtk.features.normalise import feature_vectors, normaliser_of
from hmmtk.features.speech import prepare_cepstra
from hmmtk.features.store import FeatureSet, copy_name, share_of
from hmmtk.io.audio import BLOCK_VALUES, Recording, Resampler, audio_info
from hmmtk.io.audio_levels import quiet_gain
from hmmtk.io.datadir import DataDir, Utterance
from hmmtk.io.pipes import is_pipe, pipes_allowed
from hmmtk.io.text import read_table
from hmmtk.parallel import forked_map, ordered_map

MEMORY_BYTES = 4 << 20  # of cepstra, about 13 minutes; the rest goes to a file
PROBED_FILES, PROBED_PIPES, PROBED_BANDS = 100, 10, 20
MANY_RECORDINGS = 50  # Enough that workers who take them in turn get equal shares.


@dataclass(frozen=True)
class Copy:
    """One way in which an utterance is heard."""

    speed: float
    room: Room | None = None
    keeps_name: bool = False  # For noisy speech that stands in for the clean.

    def name(self, original: str) -> str:
        """Of an utterance or a speaker: a copy's speaker has a mean and a transform of its own."""
        return copy_name(original, self.speed, self.room.number if self.room and not self.keeps_name else 0)


class Analysis(NamedTuple):
    """What the first pass makes of one recording."""

    copies: list[tuple[Floats, Floats]]  # The cepstra and moments of each copy of each utterance.
    band: Band | None  # If it is so narrow that the rest was estimated.
    is_upsampled: bool
    is_call: bool
    is_remixed: bool


class CepstraSpool:
    """Matrices by name: in memory while they are few, then in a file with no name."""

    def __init__(self, width: int, directory: Path | None) -> None:
        self.frames: dict[str, int] = {}
        self._width, self._directory = width, directory
        self._places: dict[str, Floats | int] = {}
        self._kept_bytes = 0
        self._file: BinaryIO | None = None

    def __del__(self) -> None:
        if self._file:
            self._file.close()

    def put(self, name: str, cepstra: Floats) -> None:
        self.frames[name] = len(cepstra)
        if self._kept_bytes + cepstra.nbytes <= MEMORY_BYTES:
            self._kept_bytes += cepstra.nbytes
            self._places[name] = cepstra
            return
        if self._file is None:
            import tempfile

            self._file = tempfile.TemporaryFile(dir=self._directory)  # noqa: SIM115
        self._places[name] = self._file.tell()
        self._file.write(cepstra.ravel().data)

    def flush(self) -> None:
        if self._file:
            self._file.flush()

    def get(self, name: str) -> Floats:
        place = self._places[name]
        if not isinstance(place, int):
            return place
        assert self._file
        cepstra = np.empty((self.frames[name], self._width), np.float32)
        os.preadv(self._file.fileno(), [cepstra.data], place)
        return cepstra


class ExtractedFeatures(FeatureSet):
    def __init__(
        self,
        path: Path,
        front_end: FrontEnd,
        spool: CepstraSpool,
        speakers: Mapping[str, str],
        sources: Mapping[str, str],
        moments: Mapping[str, Floats],
        noisy: Set[str],
    ) -> None:
        """moments: of each speaker's cepstra. noisy: those of noisy copies, which the set's mean leaves out."""
        super().__init__(path, front_end, spool.frames, speakers, sources)
        self._spool = spool
        clean = (sums for speaker, sums in moments.items() if speaker not in noisy)
        self._total = sum(clean, np.zeros((3, front_end.coefficients)))
        self._normalisers = {speaker: normaliser_of(sums, front_end) for speaker, sums in moments.items()}

    def __getitem__(self, name: str) -> Floats:
        cepstra = self._spool.get(name)
        if self.front_end.normalise == "utterance":
            normaliser = normaliser_of(prepare_cepstra(cepstra, self.front_end), self.front_end)
        else:
            normaliser = self._normalisers[self.speaker(name)]
        return feature_vectors(cepstra, normaliser, self.front_end)

    @property
    def cepstral_mean(self) -> Floats | None:
        return self._total[1] / self._total[0] if self._total[0, 0] else None

    @property
    def cepstral_sums(self) -> Floats | None:
        return self._total[:2] if self._total[0, 0] else None


def read_warps(path: Path, data: DataDir) -> dict[str, float]:
    """The factors in a spk2warp file. Speakers that it lacks are not warped."""
    warps = {}
    for speaker, factor in read_table(path).items():
        if not (factor.replace(".", "", 1).isdecimal() and MIN_WARP <= float(factor) <= MAX_WARP):
            raise InputError(f"{path}: speaker {speaker} has the warp {factor!r}; give a number near 1, such as 0.94")
        warps[speaker] = float(factor)
    if missing := {utterance.speaker for utterance in data.utterances.values()} - warps.keys():
        log.warn(f"{path}: {len(missing)} speaker(s), such as {min(missing)}, have no warp here and get 1")
    return warps


def evenly_spaced(entries: list[str], most: int) -> list[str]:
    count = min(len(entries), most)
    return [entries[(2 * index + 1) * len(entries) // (2 * count)] for index in range(count)]


def probe_sample_rate(data: DataDir, stack: ExitStack) -> tuple[int, dict[str, Recording]]:
    """A rate from a sample of the recordings. Piped ones are returned open, so that no command runs twice."""
    entries = list(dict.fromkeys(utterance.audio for utterance in data.utterances.values()))
    probed = evenly_spaced(entries, PROBED_FILES)
    if sum(map(is_pipe, probed)) > PROBED_PIPES:
        probed = evenly_spaced(entries, PROBED_PIPES)
    piped = {entry: stack.enter_context(Recording(entry)) for entry in probed if is_pipe(entry)}
    rates = [(piped[entry].info if entry in piped else audio_info(entry)).rate for entry in probed]
    return choose_sample_rate(rates), piped


def utterances_of_job(data: DataDir, front_end: FrontEnd, job: int, jobs: int) -> list[Utterance]:
    """A share of the utterances. Speakers stay whole if their means are needed, and otherwise recordings do."""
    utterances = list(data.utterances.values())
    if jobs == 1:
        return utterances
    groups = [each.speaker if front_end.normalise == "speaker" else each.audio for each in utterances]
    timed = all(each.end is not None for each in utterances)
    sizes = [1 + int(100 * ((each.end or 0) - each.start)) if timed else 1 for each in utterances]
    return [data.utterances[name] for name in share_of(list(data.utterances), groups, sizes, job, jobs)]


def by_recording(utterances: list[Utterance]) -> list[list[Utterance]]:
    by_entry: dict[str, list[Utterance]] = {}
    for utterance in utterances:
        by_entry.setdefault(utterance.audio, []).append(utterance)
    return list(by_entry.values())


def resampled(blocks: Iterator[Floats], rate: float, new_rate: float) -> Iterator[Floats]:
    resampler = Resampler(rate, new_rate)
    yield from map(resampler.accept, blocks)
    yield resampler.finish()


def cepstra_of_copy(
    recording: Recording, utterance: Utterance, copy: Copy, front_end: FrontEnd, warp: float, band: Band | None
) -> Floats:
    """Audio is sped up by taking its rate to be higher than it is. Noise is added at the front end's rate."""
    blocks = partial(recording.utterance_blocks, utterance, front_end.channel)
    samples = resampled(blocks(), recording.info.rate * copy.speed, front_end.sample_rate)
    if copy.room:
        samples = with_noise(samples, copy.room, copy.name(utterance.name), speech_level(blocks(), recording.info.rate))
    stream = CepstraStream(front_end, front_end.sample_rate, warp, filling(front_end, band))
    return np.concatenate([*map(stream.accept, samples), stream.finish()])


def extract_features(
    data: DataDir,
    front_end: FrontEnd,
    threads: int = 1,
    warps: Mapping[str, float] | None = None,
    speeds: Sequence[float] = (1.0,),
    job: tuple[int, int] = (1, 1),
    scratch_dir: Path | None = None,
    pipes: bool = False,
    fill_below: float = 0.0,
    check_band: bool = False,
    noise: Noise | None = None,
) -> FeatureSet:
    """The features of a data directory, or of one job's share of it, at each speed, clean and in any noise.

    warps: by speaker, 1 where not given. A sample rate of 0 is resolved in the result's front end.
    pipes: run the commands in wav.scp. fill_below: the rest of the band is estimated for audio that ends below it.
    check_band: warn if some of a sample of the recordings are calls that were saved at a higher rate.
    """
    if front_end.kind == "external":
        if warps is not None or list(speeds) != [1] or noise:
            raise InputError("another program's features have no audio; leave out --warps, --speeds and --noise")
        return ExternalFeatures(data, front_end, [each.name for each in utterances_of_job(data, front_end, *job)])
    front_end = replace(front_end, warped=warps is not None)
    spool = CepstraSpool(front_end.coefficients, scratch_dir)
    speakers: dict[str, str] = {}
    sources: dict[str, str] = {}
    moments: dict[str, Floats] = {}
    noisy: set[str] = set()
    opened: dict[str, Recording] = {}
    findings: dict[str, Analysis] = {}

    def copies_of(utterance: Utterance) -> list[Copy]:
        only = bool(noise and noise.only)
        clean = [] if only else [None]
        return [Copy(speed, room, only) for room in (*clean, *rooms.get(utterance.name, ())) for speed in speeds]

    def first_pass(segments: list[Utterance]) -> Analysis:
        utterance, copies, bands = segments[0], [], dict[int, Band | None]()
        try:
            with opened.pop(utterance.audio, None) or Recording(utterance.audio) as recording:
                is_upsampled = recording.info.rate < front_end.sample_rate
                is_checked = utterance.audio in checked and not is_upsampled
                is_call = is_checked and bool(band_of(recording, front_end.channel, call_top))
                for utterance in segments:
                    warp = (warps or {}).get(utterance.speaker, 1.0)
                    side = front_end.channel if utterance.channel is None else utterance.channel
                    if fill_below and side not in bands:
                        bands[side] = band_of(recording, side, fill_below)
                    for copy in copies_of(utterance):
                        cepstra = cepstra_of_copy(recording, utterance, copy, front_end, warp, bands.get(side))
                        copies.append((cepstra, prepare_cepstra(cepstra, front_end)))
                is_remixed = bool(recording.mix and not recording.mix.is_plain)
        except InputError as error:
            raise InputError(f"{error} (utterance {utterance.name})") from None
        return Analysis(copies, next(filter(None, reversed(bands.values())), None), is_upsampled, is_call, is_remixed)

    def keep(utterance: Utterance, copy: Copy, cepstra: Floats, sums: Floats) -> None:
        name, speaker = copy.name(utterance.name), copy.name(utterance.speaker)
        if name in speakers:
            raise InputError(f"{data.path}: two utterances would be named {name}; do not make copies of copies")
        spool.put(name, cepstra)
        speakers[name] = speaker
        if name != utterance.name:
            sources[name] = utterance.name
            if copy.room:
                noisy.add(speaker)
        moments[speaker] = moments.get(speaker, 0) + sums  # Summed in order, so threads change nothing.

    with pipes_allowed(pipes), ExitStack() as stack:
        if not front_end.sample_rate:
            rate, opened = probe_sample_rate(data, stack)
            front_end = replace(front_end, sample_rate=rate)
        utterances = utterances_of_job(data, front_end, *job)
        rooms = rooms_of(data, noise, front_end.sample_rate) if noise else {}
        checked = evenly_spaced(list(dict.fromkeys(it.audio for it in utterances)), PROBED_BANDS * check_band)
        call_top = fillable_top(front_end, None)
        recordings = by_recording(utterances)
        # Short recordings spend most of their time in Python. An encoder has threads of its own, which a fork loses.
        spread = forked_map if len(recordings) >= MANY_RECORDINGS and not front_end.encoder else ordered_map
        analyses = spread(first_pass, recordings, min(threads, len(recordings)))
        for segments, found in zip(recordings, log.progress(analyses, len(recordings), "recording"), strict=True):
            copies = ((utterance, copy) for utterance in segments for copy in copies_of(utterance))
            for which, result in zip(copies, found.copies, strict=True):
                keep(*which, *result)
            findings[segments[0].audio] = found._replace(copies=[])
    spool.flush()
    warn_of(findings, len(checked), front_end)
    return ExtractedFeatures(data.path, front_end, spool, speakers, sources, moments, noisy)


def warn_of(findings: Mapping[str, Analysis], checked: int, front_end: FrontEnd) -> None:
    """findings: by recording. checked: how many of them were checked for being calls."""
    if remixed := [audio for audio, found in findings.items() if found.is_remixed]:
        log.info(f"{len(remixed)} recording(s), such as {min(remixed)}, were mixed around a silent or inverted channel")
    if narrow := {audio: found.band for audio, found in findings.items() if found.band}:
        log.warn(
            f"{len(narrow)} recording(s), such as {min(narrow)}, have nothing above "
            f"{narrow[min(narrow)][1] / 1000:.1f} kHz; the missing band is estimated, but a system that was trained on "
            "such audio would make fewer errors"
        )
    if calls := [audio for audio, found in findings.items() if found.is_call]:
        log.warn(
            f"{len(calls)} of the {checked} recordings that were checked, such as {min(calls)}, have only a "
            "telephone's band; if most of the speech is so, train with sample_rate: 8000"
        )
    if upsampled := [audio for audio, found in findings.items() if found.is_upsampled and not found.band]:
        log.warn(
            f"{len(upsampled)} recording(s), such as {min(upsampled)}, have a lower rate than the front end's "
            f"{front_end.sample_rate} Hz and lack its upper band; expect more errors, or train with a lower sample_rate"
        )


def features_of_samples(
    samples: Floats, rate: int, front_end: FrontEnd, warp: float = 1.0, fill_below: float = 0.0
) -> Floats:
    """(frames, dims) from mono samples on the scale of 16-bit integers, normalised as a speaker of their own."""
    front_end = replace(front_end, sample_rate=front_end.sample_rate or choose_sample_rate([rate]))
    samples = checked_samples(samples)
    samples = samples * quiet_gain([samples], rate)
    band = heard_band(samples[:BLOCK_VALUES], rate, fill_below) if fill_below else None
    stream = CepstraStream(front_end, rate, warp, filling(front_end, band))
    blocks = [stream.accept(samples[first : first + BLOCK_VALUES]) for first in range(0, len(samples), BLOCK_VALUES)]
    cepstra = np.concatenate([*blocks, stream.finish()])
    return feature_vectors(cepstra, normaliser_of(prepare_cepstra(cepstra, front_end), front_end), front_end)
