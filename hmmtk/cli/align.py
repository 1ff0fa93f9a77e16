"""The tool align."""

from collections import Counter
from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, pipes_option, threads_option, tool
from hmmtk.cli.options.adaptation import adaptation_options
from hmmtk.cli.options.data import encoding_option
from hmmtk.cli.options.encoder import encoder_options
from hmmtk.cli.options.importing import import_options
from hmmtk.cli.options.neural import export_options, network_options
from hmmtk.cli.options.system import system_argument
from hmmtk.cli.options.transcribed import alignment_options, is_data_dir, read_speech, speech_argument
from hmmtk.data.importing import ImportSettings
from hmmtk.data.normalise import is_in_language
from hmmtk.errors import InputError
from hmmtk.io.atomic import remove, together, write_lines, write_text
from hmmtk.io.lexicon import read_lexicon
from hmmtk.scoring.report.checking import DoubtfulStretches, checking_page
from hmmtk.system.adaptation import AdaptationSettings, features_from_audio
from hmmtk.system.align.aligner import Aligner
from hmmtk.system.align.around import align_around
from hmmtk.system.align.corrections import Corrections, read_corrections
from hmmtk.system.align.cues import with_cues_at_speech
from hmmtk.system.align.export import Exporter, ExportSettings
from hmmtk.system.align.output import has_room_for_subtitles, mirrored_names, textgrid_names, write_recordings
from hmmtk.system.align.recordings import AlignedRecording, aligned_recordings, by_recording
from hmmtk.system.align.search import AlignmentSettings
from hmmtk.system.directory import SystemFiles
from hmmtk.system.hybrid import NetworkOutputs


@tool(
    "align exp/sat recordings aligned",
    "align exp/sat one.wav one.txt aligned",
    "align --export labels,durations --frame-rate 22050/256 exp/sat data/test aligned",
    "align --lexicon bigger.txt exp/sat data/test aligned",
)
@system_argument("model", "lexicon")
@speech_argument
@click.argument("out_dir", type=PATH)
@click.option(
    "--elan", is_flag=True, help="Also write an ELAN file for each recording: a copy of yours, with new tiers."
)
@click.option(
    "--subtitles/--no-subtitles",
    default=None,
    help="Also write each recording's subtitles, as .srt and .vtt.  [default: for AUDIO TRANSCRIPT]",
)
@click.option(
    "--corrections/--no-corrections",
    default=True,
    help="Keep the boundaries and words that you have changed in an earlier result, whether that is in OUT_DIR or is "
    "given as the transcript, and place the rest around them.",
)
@click.option(
    "--mirror/--no-mirror",
    default=None,
    help="Name and arrange the TextGrids as the recordings are, not by ids in one folder.  "
    "[default: unless the speech is a data directory]",
)
@click.option(
    "--check",
    type=click.IntRange(0, 1000),
    default=25,
    metavar="N",
    help="How many doubtful stretches check.html shows. 0 writes no page.",
)
@click.option(
    "--most-unfit",
    type=click.FloatRange(0, 1),
    default=0.0,
    metavar="SHARE",
    help="Exit with status 1 if more than this share of the recordings do not fit their transcripts. The results of "
    "the others are written either way.",
)
@import_options
@export_options
@network_options
@alignment_options
@adaptation_options
@encoding_option
@threads_option
@pipes_option
@encoder_options
def command(
    system: SystemFiles,
    speech: tuple[Path, ...],
    out_dir: Path,
    elan: bool,
    subtitles: bool | None,
    corrections: bool,
    mirror: bool | None,
    check: int,
    most_unfit: float,
    export: ExportSettings,
    network: NetworkOutputs | None,
    settings: AlignmentSettings,
    adaptation: AdaptationSettings,
    threads: int,
    import_settings: ImportSettings,
) -> None:
    """Find the times of the words and phones of transcribed speech, of any length.

    A FOLDER holds recordings with their transcripts beside them, in any form that import-data reads.

    Writes a TextGrid for each recording; alignments.csv and .json, with every word and phone and its score;
    words.ctm and phones.ctm; check.html, to look at and listen to the most doubtful stretches; misfits.tsv, those
    that do not fit their transcripts; and missing_words.txt, the words that the lexicon lacks, with their counts and
    the phones that were guessed.
    """
    model, (data, written) = system.model, read_speech(speech, import_settings)
    exporter = Exporter(model, data, export)
    if network:
        (model, data), adaptation = network.stand_in(model, data), AdaptationSettings(passes=0)
    lexicon = read_lexicon(system.lexicon)
    if system.language and not is_in_language((word for words in written.values() for word in words), lexicon):
        log.warn(
            f"much of the text is not in the system's language ({system.language}), and is read as if it were; for "
            "another language, put the recordings and texts in a folder and run: hmmtk run align --corpus FOLDER"
        )
    aligner = Aligner(model, lexicon, settings, adaptation, system.partner_models)
    if not (network or export.kinds or import_settings.keep_intervals):  # These keep to the utterances as given.
        data = with_cues_at_speech(aligner, data, threads)
    names = mirrored_names(data)
    if mirror is False or (mirror is None and is_data_dir(speech[0])):
        names = textgrid_names(names)
    if subtitles is None:
        subtitles = len(speech) == 2 and has_room_for_subtitles(out_dir, names)
    kept = read_corrections(data, out_dir, names, aligner.pronouncer.tokens) if corrections else Corrections()
    data = kept.applied(data, aligner.pronouncer.tokens, widen=not export.kinds)
    transcripts = {row.name: row.words for row in by_recording(data) if row.words is not None}
    features = features_from_audio(model, data, adaptation, threads)
    found = align_around(aligner, data, features, transcripts, kept.utterances, threads, exporter.observe)
    aligned = log.progress(found, len(transcripts))
    stretches, tokens = DoubtfulStretches(check), Counter[str]()
    unfit = list[str]()

    def noted(recording: AlignedRecording) -> AlignedRecording:
        tokens.update(word.label for _, own in recording.turns for word in own.words)
        if not recording.fits and recording.name not in kept.files:
            unfit.append(recording.file)
            recording = recording.without_times()
        stretches.add(recording)
        return kept.noted_in(recording)

    with together(last=out_dir / "words.ctm"), exporter.passing(out_dir, aligned) as exported:
        write_recordings(out_dir, map(noted, aligned_recordings(data, exported)), names, elan, subtitles)
        missing = aligner.pronouncer.missing(list(tokens.elements()))
        write_lines(out_dir / "missing_words.txt", (" ".join(map(str, row)).strip() for row in missing))
        if check:
            write_text(out_dir / "check.html", checking_page(stretches))
        else:
            remove(out_dir / "check.html")
    aligner.pronouncer.warn_of_guesses()
    if absent := [word for word, _, _ in missing if not lexicon.find(word)]:  # The others' phones have been named.
        log.warn(f"the lexicon lacks {len(absent)} word(s), such as {absent[0]}; see {out_dir}/missing_words.txt")
    if kept.files:
        log.info(f"kept the corrections in {len(kept.files)} file(s), such as {min(kept.files.values())}")
    if unfit:
        problem = (
            f"{unfit[0]}: the transcript does not fit the speech, so it has no times ({len(unfit)} of {len(names)} "
            f"recordings; see {out_dir}/misfits.tsv); check that it is the right text, in the system's language, or "
            "force it with --no-reject"
        )
        if len(unfit) > most_unfit * len(names):
            raise InputError(problem)
        log.warn(problem)
    log.info(
        f"{stretches.words} words in {stretches.utterances} utterances; {stretches.misfits} stretches, with "
        f"{stretches.misfit_words} words, fit badly; see {out_dir / ('check.html' if check else 'misfits.tsv')}"
    )
