"""The tool decode."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hmmtk import log
from hmmtk.cli.common import PATH, job_option, pipes_option, threads_option, tool
from hmmtk.cli.options.adaptation import adaptation_options
from hmmtk.cli.options.encoder import encoder_options
from hmmtk.cli.options.lattice import ctm_option, nbest_lines, nbest_option, output_option, write_word_times
from hmmtk.cli.options.neural import network_options
from hmmtk.cli.options.settings import settings_options, transforms_option
from hmmtk.cli.options.system import PARTS, search_options, system_argument
from hmmtk.graphs.graph import Graph
from hmmtk.graphs.lattice import Lattice
from hmmtk.io.atomic import allow_update, write_lines
from hmmtk.io.record_tables import Table
from hmmtk.io.settings import save_settings
from hmmtk.io.text import read_transcripts
from hmmtk.kernels.trellis import ALL_LINKS, NO_LINKS, WORD_LINKS
from hmmtk.search.words import intervals
from hmmtk.system.adaptation import AdaptationSettings, stored_features
from hmmtk.system.decoder import Decoder
from hmmtk.system.directory import SystemFiles
from hmmtk.system.recognition import Request, recognise_all
from hmmtk.system.recordings import CUT_OVER_SECONDS, Speech, speech_from_audio
from hmmtk.system.sentences import Sentences, tagger_of, transcript_of
from hmmtk.system.stream_settings import DEFAULT_DELAY, StreamSettings

if TYPE_CHECKING:
    from hmmtk.system.hybrid import NetworkOutputs

stream_options = settings_options(
    StreamSettings,
    "streaming",
    block_seconds="Search in blocks of this length, coarse then fine, in bounded memory. 0 for whole utterances.",
    max_delay="For a pipe: the most seconds from a word's end until it is printed. Lower it for quicker words and "
    f"more errors.  [default: {DEFAULT_DELAY:g}, or what blocks take]",
    end_pause="For a pipe: a pause of this many seconds ends a sentence. 0 for never. Raise it for slow speakers.",
)


def refuse_with(what: str, **options: object) -> None:
    for name, value in options.items():
        if value:
            raise click.UsageError(f"--{name.replace('_', '-')} cannot be used with {what}")


@tool(
    "decode exp/sat data/test > hyp.txt",
    "decode --ctm words.ctm exp/sat one.wav two.flac",
    "decode --keywords names.txt --ctm found.ctm exp/sat one.wav",
    "arecord -f S16_LE -r 16000 | decode --grammar commands.jsgf exp/sat -",
)
@system_argument(*PARTS)
@click.argument("inputs", metavar="(DATA_DIR | FEATS_DIR | AUDIO... | -)", type=PATH, nargs=-1, required=True)
@click.option(
    "--keywords",
    "keywords_path",
    type=PATH,
    metavar="FILE",
    help="Report only these words and phrases, one a line, wherever they are said. --ctm gives their times.",
)
@search_options
@stream_options
@click.option(
    "--rate",
    type=click.IntRange(min=1),
    metavar="HZ",
    help="The sample rate of raw audio in a pipe, if it is not the model's.",
)
@adaptation_options
@transforms_option
@network_options
@output_option
@click.option(
    "--json",
    "as_json",
    is_flag=True,
    help="Print each result as a line of JSON, with times, confidences and a grammar's tags. A pipe also gives partial "
    "results.",
)
@ctm_option
@click.option(
    "--subtitles", type=PATH, metavar="FILE", help="Also write one recording's words as subtitles, in an .srt or .vtt."
)
@nbest_option
@click.option(
    "--lattices",
    type=PATH,
    help="Also write word lattices to this file, for tuning, rescoring or discriminative training.",
)
@click.option(
    "--state-lattices",
    is_flag=True,
    help="Make --lattices state lattices, which have every alignment: larger, and for discriminative training on "
    "small vocabularies.",
)
@click.option(
    "--boost",
    type=(float, PATH),
    metavar="X ALIGNMENTS",
    help="For the --lattices of boosted MMI: take X off the log-likelihood of each frame that has the unit of these "
    "alignments, from fix-alignments. Raise it to find competitors with more errors.",
)
@click.option(
    "--cut-over",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="Cut longer audio at its pauses, and find its speakers, before it is recognised; 0 for never.  "
    f"[default: {CUT_OVER_SECONDS:g}, or 0 with --grammar, --lattices, --nbest, --transforms or --block-seconds]",
)
@click.option("--partial", "partial_out", type=PATH, help="Also list here the utterances with no complete path.")
@click.option(
    "--calibrate",
    type=PATH,
    metavar="TEXT",
    help="Instead of words, write to --output a decode.yaml whose settings suit the system, measured on a sample of "
    "the speech with these transcripts. --beam, --max-active and --threshold, if given, are kept.",
)
@job_option
@threads_option
@pipes_option
@encoder_options
def command(
    system: SystemFiles,
    inputs: tuple[Path, ...],
    keywords_path: Path | None,
    search: dict[str, Any],
    streaming: StreamSettings,
    rate: int | None,
    adaptation: AdaptationSettings,
    transforms: Path | None,
    network: "NetworkOutputs | None",
    output: Path | None,
    as_json: bool,
    ctm: Path | None,
    subtitles: Path | None,
    nbest: int | None,
    lattices: Path | None,
    state_lattices: bool,
    boost: tuple[float, Path] | None,
    cut_over: float | None,
    partial_out: Path | None,
    calibrate: Path | None,
    job: tuple[int, int],
    threads: int,
) -> None:
    """Recognise speech, and print `id words...` for each utterance, or the id alone where nothing fits.

    With -, it reads 16-bit audio from a pipe, as WAV or as raw little-endian mono samples, and prints words as they
    settle, a line for each sentence.
    """
    is_piped, mbr = inputs == (Path("-"),), search.get("mbr")
    if is_piped or streaming.block_seconds:
        refuse_with("a pipe" if is_piped else "--block-seconds", lattices=lattices, nbest=nbest, mbr=mbr)
    if nbest or state_lattices:
        refuse_with("--nbest" if nbest else "--state-lattices", ctm=ctm, subtitles=subtitles, mbr=mbr, json=as_json)
    if subtitles and (is_piped or inputs[1:] or inputs[0].is_dir()):
        raise click.UsageError("--subtitles is for one recording in a file")
    if boost and not (lattices and math.isfinite(boost[0])):
        raise click.UsageError("--boost takes a finite number, and is for making --lattices")
    if calibrate and (is_piped or not output):
        raise click.UsageError("--calibrate needs --output, and speech in files")
    keywords = None
    if keywords_path:
        from hmmtk.system.keywords import spotting

        refuse_with("--keywords", lattices=lattices, nbest=nbest, calibrate=calibrate)
        system, keywords = spotting(system, keywords_path, search.get("threshold"))
    if lattices:  # They are kept for tuning and training, which know only the model's own distributions.
        refuse_with("--lattices", threshold=search.get("threshold", -math.inf) > -math.inf)
    needs_whole = {"lattices": lattices, "nbest": nbest, "transforms": transforms, "calibrate": calibrate}
    if cut_over:
        refuse_with("--cut-over", **needs_whole)
    elif cut_over is None:
        cut_over = 0 if any((*needs_whole.values(), system.grammar, streaming.block_seconds)) else CUT_OVER_SECONDS
    model, settings = system.model, system.search_settings(**search)
    if is_piped:
        from hmmtk.cli.decode_stream import decode_stream
        from hmmtk.system.stream import FeatureStream

        refuse_with("a pipe", transforms=transforms, job=job[1] > 1, scores=network)
        stream = FeatureStream(system, settings, adaptation, streaming, Sentences(tagger_of(system), keywords))
        decode_stream(system, stream, rate, output, ctm, as_json)
        return
    refuse_with("files, which state their own", rate=rate)

    data_dir = None
    if len(inputs) == 1 and (inputs[0] / "feats.scp").exists() and not (inputs[0] / "wav.scp").exists() and not network:
        speech = Speech(stored_features(model, inputs[0], adaptation))
    else:
        from hmmtk.io.datadir import data_from_audio, read_data_dir

        data_dir = inputs[0] if len(inputs) == 1 and inputs[0].is_dir() else None
        data = read_data_dir(data_dir) if data_dir else data_from_audio(inputs)
        if network:
            refuse_with("--scores", transforms=transforms, fine_model=system.fine_model_path)
            model, data = network.stand_in(model, data)
            system, adaptation = replace(system, stand_in=model), AdaptationSettings(passes=0)
        speech = speech_from_audio(model, data, adaptation, threads, cut_over)
    features = speech.features
    decoder = Decoder(model, system.graph, replace(settings, threshold=-math.inf) if lattices else settings)
    if calibrate and output:
        from hmmtk.system import calibration

        allow_update(system.directory / "decode.yaml")
        transcripts = read_transcripts(calibrate)
        save_settings(output, calibration.calibrate(decoder, features, transcripts, adaptation, search, threads))
        return
    links = WORD_LINKS if lattices and not state_lattices else ALL_LINKS if lattices or nbest else NO_LINKS
    request = Request(
        links, bool(ctm or subtitles or keywords or as_json), transforms, streaming.block_seconds, threads
    )
    if boost:
        request = replace(request, boost=boost[0], alignments=Table(boost[1], Graph))
    names, words, shift = speech.share(*job), system.graph.words, model.front_end.frame_shift_seconds
    pieces, offset = speech.pieces(names), model.front_end.frame_offset_seconds
    results = speech.joined(names, recognise_all(system, decoder, features, pieces, adaptation, request))
    lines, partial, timed, tagger = list[str](), [], {}, tagger_of(system) if as_json else None

    def report_all() -> Iterator[tuple[str, Lattice]]:
        for result in log.progress(results, len(names)):
            name, said = result.name, result.words
            if request.confidences:
                timed[name] = intervals(result.timed, system.words if settings.mbr else words, shift, offset)
            if keywords:
                timed[name] = keywords.found_in(timed[name])
                said = tuple(each.label for each in timed[name])
            own = nbest_lines(name, result.lattice, nbest, settings, words) if nbest else [" ".join([name, *said])]
            if as_json:
                own = [transcript_of(timed[name], result.complete, tagger).as_json(name)]
            lines.extend(own)
            if not output:
                print(*own, sep="\n")
            if not result.complete:
                partial.append(name)
                log.warn(f"utterance {name}: no path reached the end, so this is the best partial one")
            if lattices and result.lattice:
                yield name, result.lattice

    if lattices:
        from hmmtk.lattice.files import LatticeLabels, write_lattices

        last_model = system.second_pass.model if system.has_second_pass else model
        write_lattices(lattices, report_all(), LatticeLabels(last_model.structure, words, shift, settings, offset))
    else:
        list(report_all())
    if output:
        write_lines(output, lines)
    if partial_out:
        write_lines(partial_out, partial)
    if ctm:
        write_word_times(ctm, timed, data_dir)
    if subtitles:
        from hmmtk.system.align.subtitles import cues_of, write_subtitles

        spaced = [replace(word, label=f"{word.label} ") for own in timed.values() for word in own]
        write_subtitles(subtitles, (("", cue) for cue in cues_of(spaced)))
    log.info(f"{len(names)} utterances, {sum(map(features.frames, pieces))} frames; {len(partial)} partial")
