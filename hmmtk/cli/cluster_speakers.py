from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import click

from hmmtk import log
from hmmtk.adapt.clustering import with_clustered_speakers
from hmmtk.cli.common import PATH, pipes_option, threads_option, tool
from hmmtk.cli.options.adaptation import BIC_WEIGHT_HELP
from hmmtk.cli.options.settings import settings_options
from hmmtk.features.extract import probe_sample_rate
from hmmtk.features.frontend import KALDI
from hmmtk.io.atomic import allow_update, write_lines
from hmmtk.io.datadir import read_data_dir
from hmmtk.system.adaptation import AdaptationSettings


@tool("cluster-speakers data/unknown data/unknown/utt2spk")
@settings_options(AdaptationSettings, "settings", bic_weight=BIC_WEIGHT_HELP)
@click.option("--segments", is_flag=True, help="Cluster segments one by one, as a recording may have several speakers.")
@threads_option
@pipes_option
@click.argument("data_dir", type=PATH)
@click.argument("utt2spk", type=PATH)
def command(settings: AdaptationSettings, segments: bool, threads: int, data_dir: Path, utt2spk: Path) -> None:
    """Guess which recordings have the same speaker, by the Bayesian information criterion, and write an utt2spk."""
    data = read_data_dir(data_dir)
    with ExitStack() as stack:
        front_end = replace(KALDI, sample_rate=probe_sample_rate(data, stack)[0])
    utterances = with_clustered_speakers(data, front_end, settings.bic_weight, threads, segments).utterances
    allow_update(data_dir / "utt2spk")
    write_lines(utt2spk, (f"{name} {utterance.speaker}" for name, utterance in utterances.items()))
    log.info(f"{len(utterances)} utterances of {len({each.speaker for each in utterances.values()})} speakers")
