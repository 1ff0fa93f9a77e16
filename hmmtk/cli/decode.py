"""The tool decode."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from hmmtk import log
from hmmtk.cli.adaptation_options import adaptation_options
from hmmtk.cli.common import PATH, job_option, no_pipes_option, threads_option, tool
from hmmtk.cli.options import transforms_option
from hmmtk.cli.system_options import PARTS, search_options, system_argument
from hmmtk.graphs.lattice import Lattice
from hmmtk.io.atomic import write_lines
from hmmtk.kernels.trellis import ALL_LINKS, NO_LINKS, WORD_LINKS
from hmmtk.system.adaptation import AdaptationSettings, AdaptedSpeech, features_from_audio, stored_features
from hmmtk.system.decoder import Decoder
from hmmtk.system.directory import SystemFiles
from hmmtk.train.examples import load_speaker_transforms


@tool("decode exp/sat data/test >hyp.txt", "decode exp/sat one.wav two.flac")
@system_argument(*PARTS)
@click.argument("inputs", metavar="(DATA_DIR | FEATS_DIR | AUDIO...)", type=PATH, nargs=-1, required=True)
@search_options
@adaptation_options
@transforms_option
@click.option("--output", type=PATH, help="Write the lines here, not to standard output.")
@click.option("--lattices", type=PATH, help="Also write word lattices to this file.")
@click.option("--state-lattices", is_flag=True, help="Make them state lattices, which have every alignment.")
@job_option
@threads_option
@no_pipes_option
def command(
    system: SystemFiles,
    inputs: tuple[Path, ...],
    search: dict[str, Any],
    adaptation: AdaptationSettings,
    transforms: Path | None,
    output: Path | None,
    lattices: Path | None,
    state_lattices: bool,
    job: tuple[int, int],
    threads: int,
    no_pipes: bool,
) -> None:
    """Recognise speech, and print `id words...` for each utterance."""
    model, settings = system.model, system.search_settings(**search)
    if len(inputs) == 1 and (inputs[0] / "feats.scp").exists() and not (inputs[0] / "wav.scp").exists():
        features = stored_features(model, inputs[0], adaptation)
    else:
        from hmmtk.io.datadir import data_from_audio, read_data_dir

        data = read_data_dir(inputs[0]) if len(inputs) == 1 and inputs[0].is_dir() else data_from_audio(inputs)
        features = features_from_audio(model, data, adaptation, threads, allow_pipes=not no_pipes)
    decoder, names = Decoder(model, system.graph, settings), features.share(*job)
    if transforms:
        speech = AdaptedSpeech(model, features, load_speaker_transforms(transforms, model))
    else:
        speech = decoder.adapt(features, names, adaptation, threads)
    links = NO_LINKS if not lattices else ALL_LINKS if state_lattices else WORD_LINKS
    lines, partial = [], []

    def decode_all() -> Iterator[tuple[str, Lattice]]:
        for result in log.progress(decoder.decode_all(speech, names, links, threads), len(names)):
            lines.append(" ".join([result.name, *result.words]))
            if not output:
                print(lines[-1])
            if not result.complete:
                partial.append(result.name)
                log.warn(f"utterance {result.name}: no path reached the end, so this is the best partial one")
            if result.lattice:
                yield result.name, result.lattice

    if lattices:
        from hmmtk.io.tables import write_table

        described = {
            "words": system.graph.words,
            "frame_shift": model.front_end.frame_shift_seconds,
            "search": asdict(settings),
        }
        write_table(lattices, Lattice, decode_all(), structure=model.structure, **described)
    else:
        list(decode_all())
    if output:
        write_lines(output, lines)
    log.info(f"{len(names)} utterances, {sum(map(features.frames, names))} frames; {len(partial)} partial")
