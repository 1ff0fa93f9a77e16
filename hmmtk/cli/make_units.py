from pathlib import Path

import click
import yaml

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.settings import settings_options
from hmmtk.errors import InputError
from hmmtk.io.atomic import write_lines, write_text
from hmmtk.io.lexicon import read_lexicon, write_lexicon
from hmmtk.io.text import read_transcripts
from hmmtk.models.model import load_model
from hmmtk.models.topology import SILENCE
from hmmtk.models.topology_spec import read_topology_spec
from hmmtk.train.codebooks.units import UnitSettings, broad_classes, chain, mean_durations, word_examples, word_units
from hmmtk.train.statistics import load_statistics


@tool("make-units blocks.yaml lexicon.txt data/train/text units")
@settings_options(
    UnitSettings,
    "settings",
    least_examples="A word needs this many examples to get its own units. Rarer words borrow them.",
    frames_per_block="With --model: give a unit one block for this many frames of its length.",
)
@click.option(
    "--model",
    "model_path",
    type=PATH,
    help="A model trained with the units of an earlier run, to size each unit by its duration. It also "
    "writes OUT_DIR/classes.txt, for init-exponents.",
)
@click.option("--stats", type=PATH, help="That model's statistics, from which the durations are measured.")
@click.argument("blocks", type=PATH)
@click.argument("lexicon_path", metavar="LEXICON", type=PATH)
@click.argument("text", type=PATH)
@click.argument("out_dir", type=PATH)
def command(
    settings: UnitSettings,
    model_path: Path | None,
    stats: Path | None,
    blocks: Path,
    lexicon_path: Path,
    text: Path,
    out_dir: Path,
) -> None:
    """Give the words of a small vocabulary units of their own, in OUT_DIR/lexicon.txt and topology.yaml.

    BLOCKS is a topology with silence and the blocks head, dur and tail, such as conf/topology/normandin.yaml.
    """
    if (model_path is None) != (stats is None):
        raise click.UsageError("--model and --stats go together")
    if not settings.frames_per_block >= 0.5:
        raise click.UsageError("--frames-per-block is at least 0.5")
    spec, lexicon = read_topology_spec(blocks), read_lexicon(lexicon_path)
    if not isinstance(spec.blocks, dict) or not {"head", "dur", "tail"} <= spec.blocks.keys():
        raise InputError(f"{blocks}: `blocks` lacks head, dur or tail; copy them from conf/topology/normandin.yaml")
    spelt = word_units(lexicon, word_examples(read_transcripts(text), lexicon), settings.least_examples)
    units, durations = [unit for unit in spelt.phones if unit != SILENCE], {}
    if model_path and stats:
        model = load_model(model_path)
        if not set(units) <= set(model.topology.units):
            raise InputError(f"{model_path}: it has other units; train it with those of make-units for this lexicon")
        counts = load_statistics([stats], model).likelihood_counts
        durations = mean_durations(model, counts)
        write_lines(out_dir / "classes.txt", map(" ".join, broad_classes(model, counts).items()))
    chains = {unit: {"chain": chain(durations.get(unit), settings.frames_per_block)} for unit in units}
    topology = {"blocks": spec.blocks, "silence": spec.silence, "units": chains}
    write_text(out_dir / "topology.yaml", yaml.safe_dump(topology, default_flow_style=None, allow_unicode=True))
    write_lexicon(out_dir / "lexicon.txt", spelt)
    log.info(f"{len(units)} units of {sum(len(own['chain']) for own in chains.values())} blocks")
