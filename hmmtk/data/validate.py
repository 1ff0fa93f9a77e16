"""Finds every problem in a data directory at once, and makes the copy that has none."""

import os
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

from hmmtk.data.normalise import Words, missing_words, respell
from hmmtk.data.split import by_sitting
from hmmtk.data.unspaced import is_unspaced
from hmmtk.errors import InputError
from hmmtk.io.audio import MAX_OVERSHOOT_SECONDS, AudioInfo, audio_info
from hmmtk.io.datadir import DataDir, Utterance, data_from_utterances, in_speaker_order, read_data_dir
from hmmtk.io.lexicon import Lexicon, is_tag, spell
from hmmtk.io.pipes import PipeRefused, is_pipe
from hmmtk.io.text import excerpt
from hmmtk.parallel import ordered_map

LONGEST_TRAINING_SECONDS = 40.0  # The memory that a flat start needs grows with the square of the length.
_SHORTEST_SECONDS = 0.025  # The usual length of a frame.
_MOST_WORDS_A_SECOND = 25  # Beyond even the rate of letters, which may be the words.
_WORDS_SHOWN = 8
_LONGEST_UNSPACED_WORD = 7  # Letters.
_MOST_UNKNOWN = 0.5  # Of the running words, tags aside. More than this means another language's lexicon.


@dataclass(frozen=True)
class ValidationSettings:
    training: bool = False  # Every utterance needs words, and the lexicon must have most of them.
    allow_missing_words: bool = False
    skip_bad_audio: bool = False
    keep_spelling: bool = False
    prefix_speakers: bool = False
    sittings: re.Pattern[str] | None = None  # As for by_sitting.


@dataclass
class Findings:
    """Each error and warning is one line with its cure. The repaired data is fit for use if there are no errors."""

    repaired: DataDir
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    missing_words: list[tuple[str, int]] = field(default_factory=list)  # With counts, most frequent first.
    seconds: float = 0.0
    too_long: list[str] = field(default_factory=list)  # To train on.


def _audio_infos(entries: list[str], threads: int) -> dict[str, AudioInfo | InputError]:
    def inspect(entry: str) -> AudioInfo | InputError:
        try:
            return audio_info(entry)
        except PipeRefused:
            raise
        except InputError as error:
            return error

    # Reading a WAV header is quicker than handing it to a thread.
    slow = [entry for entry in entries if not entry.lower().endswith(".wav")]
    infos = dict(zip(slow, ordered_map(inspect, slow, threads), strict=True))
    return {entry: infos.get(entry) or inspect(entry) for entry in entries}


def _check_audio(
    utterances: list[Utterance], settings: ValidationSettings, threads: int, findings: Findings
) -> dict[str, tuple[Utterance, float]]:
    """The utterances whose audio is sound, with their lengths in seconds."""
    folder = findings.repaired.path

    def reject(message: str) -> None:
        if settings.skip_bad_audio:
            findings.warnings.append(f"{message} (left out)")
        else:
            findings.errors.append(message)

    infos = _audio_infos(list(dict.fromkeys(row.audio for row in utterances)), threads)
    reported, has_segments = set(), (folder / "segments").exists()
    sound = {}
    for row in utterances:
        info = infos[row.audio]
        if isinstance(info, InputError):
            if row.audio not in reported:
                reported.add(row.audio)
                reject(f"{folder / 'wav.scp'}, recording {excerpt(row.recording)}: {info}")
            continue
        if row.start >= info.duration or (row.end or 0) > info.duration + MAX_OVERSHOOT_SECONDS:
            reject(
                f"{folder / 'segments'}: {excerpt(row.name)} runs past the end of its recording, which lasts "
                f"{info.duration:.2f} s; correct its times, which are in seconds"
            )
            continue
        if (row.end or 0) > info.duration or (row.end is None and has_segments):
            row = replace(row, end=info.duration)
        sound[row.name] = (row, (row.end or info.duration) - row.start)
    rates = Counter(info.rate for info in infos.values() if isinstance(info, AudioInfo))
    if len(rates) > 1:
        findings.warnings.append(
            f"{folder / 'wav.scp'}: sample rates are mixed "
            f"({', '.join(f'{count} at {rate} Hz' for rate, count in rates.most_common())}); "
            "they will be resampled to one, and a model does best at the lowest"
        )
    return sound


def _reason_to_leave_out(row: Utterance, transcribed: bool, training: bool) -> str | None:
    if not is_pipe(row.audio) and os.path.basename(row.audio).startswith("._"):
        return "is a macOS resource file, not audio; remove it from wav.scp"
    if row.words is None and transcribed:
        return "has no transcript; add a line to text"
    if training and row.words == ():
        return "has an empty transcript; write its words in text"
    return None


def _is_unspaced_sentence(word: str) -> bool:
    return is_unspaced(word) and len(spell(word)) > _LONGEST_UNSPACED_WORD


def _respell(data: DataDir, lexicon: Lexicon | None, findings: Findings) -> dict[str, Words]:
    before = {name: row.words for name, row in data.utterances.items() if row.words is not None}
    after, guesses = respell(before, lexicon)
    findings.warnings += [f"{data.path / 'text'}: {guess}" for guess in guesses]
    runs = [] if lexicon else [word for words in after.values() for word in words if _is_unspaced_sentence(word)]
    if 2 * len(runs) > len(after):
        findings.warnings.append(
            f"{data.path / 'text'}: {len(runs)} runs of text without spaces, such as {excerpt(runs[0])}, count as one "
            "word each; give --lexicon to cut them into words, or make each letter a word with spell-data"
        )
    if changed := [name for name in before if before[name] != after[name]]:
        old, new = (excerpt(" ".join(words[changed[0]])) for words in (before, after))
        findings.warnings.append(
            f"{data.path / 'text'}: case or punctuation is normalised in {len(changed)} of {len(before)} transcripts, "
            f"such as {old} to {new}; to keep a spelling, put it in the lexicon"
        )
    return after


def _check_vocabulary(
    transcripts: dict[str, Words], lexicon: Lexicon, settings: ValidationSettings, findings: Findings
) -> None:
    text = findings.repaired.path / "text"
    missing = findings.missing_words = missing_words(transcripts.values(), lexicon)
    fate = "they are trained as unknown speech" if settings.training else "they cannot be recognised"
    if tags := [(word, count) for word, count in missing if is_tag(word)]:
        findings.warnings.append(
            f"{text}: the lexicon lacks {len(tags)} of its tags, used {sum(count for _, count in tags)} times: "
            f"{_listing(tags)}; {fate}"
        )
    if words := [(word, count) for word, count in missing if not is_tag(word)]:
        unknown = sum(count for _, count in words)
        running = sum(not is_tag(word) for sentence in transcripts.values() for word in sentence)
        first = next(name for name, sentence in transcripts.items() if words[0][0] in sentence)
        message = (
            f"{text}: the lexicon lacks {len(words)} of its words, {unknown} of {running} running words: "
            f"{_listing(words)} (the first is in {excerpt(first)}); "
        )
        if settings.training and unknown > _MOST_UNKNOWN * running and not settings.allow_missing_words:
            findings.errors.append(
                message + "check that it is the right lexicon, extend it with g2p-apply, or give --allow-missing-words"
            )
        else:
            findings.warnings.append(message + f"{fate} unless you add them, by hand or with g2p-apply")
    if settings.training and not findings.errors:
        spoken = {word for sentence in transcripts.values() for word in sentence}
        heard = {phone for word in spoken for way in lexicon.entries.get(word, ()) for phone in way.phones}
        if unheard := [phone for phone in lexicon.phones if phone not in heard]:
            findings.warnings.append(
                f"{text}: no word uses {len(unheard)} of the lexicon's phones, "
                f"{excerpt(' '.join(unheard))}; words that have them will be recognised poorly without more speech"
            )


def _listing(counts: list[tuple[str, int]]) -> str:
    shown = ", ".join(f"{excerpt(word)} x{count}" for word, count in counts[:_WORDS_SHOWN])
    return shown + (", ..." if len(counts) > _WORDS_SHOWN else "")


def validate(path: Path, lexicon: Lexicon | None, settings: ValidationSettings, threads: int = 1) -> Findings:
    """Check a data directory, reading only the headers of its audio files. Nothing is written."""
    findings = Findings(DataDir(path, {}))

    def complain(message: str, mendable: bool) -> None:
        (findings.warnings if mendable else findings.errors).append(message)

    try:
        data = read_data_dir(path, complain)
    except InputError as error:
        findings.errors = findings.errors or [str(error)]
        return findings
    if settings.sittings:
        data = by_sitting(data, settings.sittings)
    if settings.prefix_speakers:
        data = in_speaker_order(data)
    transcripts = _respell(data, lexicon, findings)
    expected = settings.training or (path / "text").exists()
    if expected and not transcripts and not findings.errors:
        findings.errors.append(f"{path / 'text'}: no utterance has a transcript; write `id words`, with wav.scp's ids")
    wanted = []
    for name, row in data.utterances.items():
        row = replace(row, words=transcripts.get(name))
        if reason := _reason_to_leave_out(row, bool(transcripts), settings.training):
            findings.warnings.append(f"{path}: {excerpt(name)} is left out because it {reason}")
        else:
            wanted.append(row)
    sound = _check_audio(wanted, settings, threads, findings)
    for row, seconds in sound.values():
        findings.seconds += seconds
        if seconds < max(_SHORTEST_SECONDS, len(row.words or ()) / _MOST_WORDS_A_SECOND):
            findings.warnings.append(
                f"{path}: {excerpt(row.name)} lasts {seconds:.3f} s, too short for its speech; check its audio"
            )
    if settings.training:
        findings.too_long = [name for name, (_, seconds) in sound.items() if seconds > LONGEST_TRAINING_SECONDS]
    if findings.too_long:
        findings.warnings.append(
            f"{path}: {len(findings.too_long)} utterance(s), such as {excerpt(findings.too_long[0])}, last over "
            f"{LONGEST_TRAINING_SECONDS:g} s and must be cut before training; recipes do so, with cut_recordings.sh"
        )
    rows = (row for row, _ in sound.values())
    if settings.keep_spelling:
        rows = (replace(row, words=data.utterances[row.name].words) for row in rows)
    findings.repaired = data_from_utterances(path, rows, data.genders)
    if not sound and not findings.errors:
        findings.errors.append(f"{path}: no usable utterance is left; add audio and transcripts that belong together")
    if lexicon is not None:
        # Words beside broken audio count while the audio may yet be mended.
        in_use = [row for row in wanted if row.name in sound or not settings.skip_bad_audio]
        _check_vocabulary({row.name: row.words or () for row in in_use}, lexicon, settings, findings)
    return findings
