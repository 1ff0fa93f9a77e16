from dataclasses import replace
from pathlib import Path

import click

from hmmtk import log
from hmmtk.adapt.diarisation import speech_in
from hmmtk.cli.common import PATH, pipes_option, threads_option, tool
from hmmtk.cli.options.data import describe_data, require_distinct
from hmmtk.data.split import select
from hmmtk.data.validate import LONGEST_TRAINING_SECONDS
from hmmtk.errors import InputError
from hmmtk.features.extract import extract_features
from hmmtk.features.frontend import KALDI
from hmmtk.io.audio import audio_info
from hmmtk.io.datadir import data_from_utterances, read_data_dir, write_data_dir
from hmmtk.io.lexicon import read_lexicon, spell
from hmmtk.system.adaptation import AdaptationSettings, features_from_audio
from hmmtk.system.align.aligner import Aligner
from hmmtk.system.align.search import AlignmentSettings
from hmmtk.system.align.segmenting import cut_utterance, fitting_pieces, guess_word_times, without_lost, word_times
from hmmtk.system.decoder import Decoder
from hmmtk.system.directory import SystemFiles
from hmmtk.system.recordings import with_speech

ROUGH = AlignmentSettings(beam=2000.0, filler_level=1.0, filler_cost=200.0, skip_cost=200.0)


@tool(
    "segment-data data/untranscribed data/speech",
    "segment-data --system exp/tri data/stories data/sentences",
    "segment-data data/stories data/first-guess",
)
@click.argument("data_dir", type=PATH)
@click.argument("out_dir", type=PATH)
@click.option(
    "--system",
    "system_dir",
    type=PATH,
    metavar="SYSTEM_DIR",
    help="Align the transcripts with this system to find where to cut. Without transcripts, leave out what it takes "
    "for music, laughter or noise. Give one if you have any.",
)
@click.option(
    "--rough", is_flag=True, help="For a --system that is poor or foreign: trust the transcripts, and search widely."
)
@click.option(
    "--clean",
    is_flag=True,
    help="Cut for training, not by length: keep only the stretches in which --system finds the transcript's words.",
)
@click.option(
    "--over",
    type=click.FloatRange(min=1),
    default=LONGEST_TRAINING_SECONDS,
    help="Cut the utterances that last more seconds than this, and leave the rest whole. Lower it if training runs "
    "out of memory.",
)
@click.option(
    "--longest",
    type=click.FloatRange(min=1),
    default=10.0,
    help="The most seconds in a piece that is cut. Raise it to cut less often.",
)
@threads_option
@pipes_option
def command(
    data_dir: Path,
    out_dir: Path,
    system_dir: Path | None,
    rough: bool,
    clean: bool,
    over: float,
    longest: float,
    threads: int,
) -> None:
    """Find the speech in recordings, or cut long transcribed utterances at their pauses.

    If DATA_DIR has no transcripts, OUT_DIR gets `segments` with the stretches of speech, and an utt2spk with a guess
    at who speaks. Otherwise the transcripts are cut with the audio. Without --system the words are only dealt out by
    their lengths, which is a first guess for steps/cut_recordings.sh to improve on. With it, prints how many
    words fit badly.
    """
    if clean and not system_dir:
        raise click.UsageError("--clean needs --system")
    require_distinct(data_dir, out_dir)
    data, system = read_data_dir(data_dir), SystemFiles(system_dir) if system_dir else None
    if all(row.words is None for row in data.utterances.values()):
        result = speech_in(data, AdaptationSettings.bic_weight, longest, threads)
        if system:
            decoder = Decoder(system.model, system.graph, system.search_settings(mbr=False))
            if not (spoken := with_speech(decoder, result, threads)):
                raise InputError(f"{data_dir}: {system_dir} hears only other sounds in these recordings; check them")
            result = select(result, spoken)
        write_data_dir(out_dir, result)
        log.info(f"found {describe_data(result)}")
        return
    rows = [row for row in data.utterances.values() if row.words]
    seconds = {row.name: (row.end or audio_info(row.audio).duration) - row.start for row in rows}
    long = {row.name: row.words or () for row in rows if clean or seconds[row.name] > over}
    pieces = [row for row in data.utterances.values() if row.name not in long]
    if system:
        features = features_from_audio(system.model, select(data, long), AdaptationSettings(), threads)
        settings = replace(ROUGH if rough else AlignmentSettings(), reject=clean)
        aligner, misfits = Aligner(system.model, read_lexicon(system.lexicon), settings), 0
        found = aligner.align_all(features, long, threads)
        if clean:
            fitting = (fitting_pieces(data.utterances[name], seconds[name], aligned) for name, aligned in found)
            pieces += without_lost([piece for own in fitting for piece in own])
            misfits = max(sum(map(len, long.values())) - sum(len(piece.words or ()) for piece in pieces), 0)
        for name, aligned in found:
            times, breaks = word_times(aligned)
            row = replace(data.utterances[name], words=tuple(word.label for word in aligned.words))
            pieces += cut_utterance(row, seconds[name], times, longest, breaks)
            misfits += sum(len(misfit.words) for misfit in aligned.misfits)
        print(f"{misfits} of {sum(map(len, long.values()))} words fit badly")
    else:
        features = extract_features(select(data, long), KALDI, threads)
        for name, words in long.items():
            lengths, shift = [len(spell(word)) + 1 for word in words], features.front_end.frame_shift_seconds
            times = guess_word_times(features[name][:, 0], lengths, shift)
            pieces += cut_utterance(data.utterances[name], seconds[name], times, longest)
    result = data_from_utterances(out_dir, pieces, data.genders)
    if len(result.utterances) < len(pieces):
        raise InputError(f"{data_dir}: a piece would be named ID-0001 or the like, as another utterance is; rename it")
    if not pieces:
        raise InputError(f"{data_dir}: the transcripts are far too short for the recordings; check them")
    write_data_dir(out_dir, result)
    log.info(f"cut {len(long)} utterances, which leaves {describe_data(result)}")
