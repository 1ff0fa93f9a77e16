from pathlib import Path

import click

from hmmtk import log
from hmmtk.adapt.map import MapSettings
from hmmtk.cli.common import PATH, pipes_option, threads_option, tool
from hmmtk.cli.options.adaptation import adaptation_options
from hmmtk.cli.options.data import encoding_option
from hmmtk.cli.options.encoder import encoder_options
from hmmtk.cli.options.importing import import_options
from hmmtk.cli.options.settings import settings_options
from hmmtk.cli.options.system import system_argument
from hmmtk.cli.options.transcribed import read_speech, speech_argument
from hmmtk.data.importing import ImportSettings
from hmmtk.io.lexicon import read_lexicon
from hmmtk.models.model import Model
from hmmtk.system.adaptation import AdaptationSettings, features_from_audio
from hmmtk.system.align.aligner import Aligner
from hmmtk.system.directory import SystemFiles
from hmmtk.system.new_corpus import adapt_model, write_adapted_system


@tool("adapt-model exp/sat recordings exp/mine", "adapt-model --lexicon bigger.txt exp/tri data/dev exp/tri_dev")
@system_argument("lexicon")
@speech_argument
@click.argument("out_dir", type=PATH)
@settings_options(
    MapSettings,
    "settings",
    prior_frames="How many frames move a Gaussian halfway to the new speech. Raise it to change the model less.",
    iterations="How many times to align the speech and adapt the model.",
)
@import_options
@adaptation_options
@encoding_option
@threads_option
@pipes_option
@encoder_options
def command(
    system: SystemFiles,
    speech: tuple[Path, ...],
    out_dir: Path,
    settings: MapSettings,
    import_settings: ImportSettings,
    adaptation: AdaptationSettings,
    threads: int,
) -> None:
    """Fit a system to your own transcribed speech (MAP adaptation), and write it as a new system.

    It takes the same inputs as align, and ignores speech that does not match its transcript. The phones, tree and
    decoding weights do not change.
    """
    model, lexicon = system.model, read_lexicon(system.lexicon)
    data, transcripts = read_speech(speech, import_settings)
    features, seconds = features_from_audio(model, data, adaptation, threads), []

    def adapted(prior: Model) -> Model:
        prior.require_front_end(features.front_end, system.directory)
        result, frames = adapt_model(
            prior, lambda model: Aligner(model, lexicon, None, adaptation), features, transcripts, settings, threads
        )
        seconds.append(frames * model.front_end.frame_shift_seconds)
        return result

    write_adapted_system(system, out_dir, adapted)
    log.info(
        f"adapted {len(seconds)} model(s) to {seconds[0] / 60:.1f} minutes of words in {len(transcripts)} utterances"
    )
