"""The tool import-model."""

from pathlib import Path
from typing import Any

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.data import encoding_option


@tool("import-model english_mfa.zip english_mfa.dict exp/english", "import-model s5/exp/tri3 lexicon.txt exp/kaldi")
@click.argument("source", metavar="(MFA_ZIP | KALDI_DIR | SPHINX_DIR)", type=PATH)
@click.argument("lexicon_path", metavar="LEXICON", type=PATH)
@click.argument("out_dir", type=PATH)
@click.option("--mfcc-config", type=PATH, help="The mfcc.conf of Kaldi's features, if it is not in the recipe's conf/.")
@click.option("--pitch-config", type=PATH, help="The pitch.conf of a Kaldi model with pitch, if it is not in conf/.")
@click.option("--phones", type=PATH, help="The phones.txt of the model's lang directory, if the model has no copy.")
@click.option("--silence-phone", metavar="PHONE", help="The model's phone for pauses, if it is not found by itself.")
@click.option(
    "--silence-probability",
    type=click.FloatRange(0, 1, max_open=True),
    help="The probability of a pause between words, in place of the model's own.",
)
@click.option(
    "--external",
    is_flag=True,
    help="Make a system that takes features from Kaldi, not audio. For PLP and others that hmmtk does not compute.",
)
@encoding_option
def command(source: Path, lexicon_path: Path, out_dir: Path, **options: Any) -> None:
    """Make a system from an acoustic model of the Montreal Forced Aligner or CMU Sphinx, or a GMM system of Kaldi's.

    It aligns, decodes, adapts and trains further like any other. None of those programs is needed.
    """
    from hmmtk.io.atomic import remove, together
    from hmmtk.io.lexicon import write_lexicon
    from hmmtk.io.records import save_record
    from hmmtk.system.importing.convert import import_model
    from hmmtk.system.importing.foreign import ImportSettings

    model, lexicon = import_model(source, lexicon_path, ImportSettings(**options))
    with together(last=out_dir / "model.npz"):
        write_lexicon(out_dir / "lexicon.txt", lexicon)
        save_record(out_dir / "model.npz", model)
        remove(out_dir / "graph.npz")  # An earlier model's.
    sizes = f"{model.distribution_count} distributions, {sum(len(stream.means) for stream in model.streams)} Gaussians"
    adaptive = ", speaker-adaptive" if model.is_adaptive else ""
    features = f"audio at {rate} Hz" if (rate := model.front_end.sample_rate) else "Kaldi's features"
    log.info(f"{len(model.topology.units)} units, {sizes}{adaptive}, for {features}; {len(lexicon.entries)} words")
