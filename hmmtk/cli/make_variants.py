from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.errors import InputError
from hmmtk.io.atomic import write_lines
from hmmtk.io.datadir import read_data_dir
from hmmtk.io.records import save_record
from hmmtk.models.model import load_model
from hmmtk.train.training_set import open_training_set
from hmmtk.train.variants import two_clusters, voice_vectors, with_variants


@tool("make-variants model.npz data/train feats/train graphs.npz utt2variant new.npz")
@click.option(
    "--cluster", is_flag=True, help="Find the groups of speakers by clustering, even if spk2gender gives their genders."
)
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("data_dir", type=PATH)
@click.argument("feats_dir", type=PATH)
@click.argument("graphs", type=PATH)
@click.argument("utt2variant_out", type=PATH)
@click.argument("model_out", type=PATH)
def command(
    cluster: bool,
    model_path: Path,
    data_dir: Path,
    feats_dir: Path,
    graphs: Path,
    utt2variant_out: Path,
    model_out: Path,
) -> None:
    """Copy a model's distributions for women and for men, and list each utterance's copy for compile-graphs.

    Unless spk2gender has both, the speakers are clustered in two, and standard output says so. A speaker of unknown
    gender is not listed, and so trains whichever copy fits better.
    """
    model, data = load_model(model_path), read_data_dir(data_dir)
    if model.variants:
        raise InputError(f"{model_path}: it has variants already; start from the model that it was made from")
    variant_of = {
        one.speaker: data.genders[one.speaker] for one in data.utterances.values() if one.speaker in data.genders
    }
    if cluster or len(set(variant_of.values())) < 2:
        training = open_training_set(model, feats_dir, graphs)
        names_of: dict[str, list[str]] = {}
        for name in training.transcribed([name for name in data.utterances if name in training.features]):
            names_of.setdefault(data.utterances[name].speaker, []).append(name)
        sides = two_clusters(voice_vectors(training, names_of)) if len(names_of) > 1 else []
        if not any(sides):
            raise InputError(f"{data_dir}: two variants need two different speakers; check utt2spk")
        variant_of = {speaker: "b" if side else "a" for speaker, side in zip(names_of, sides, strict=True)}
        reason = "" if cluster else ", as spk2gender does not have both women and men"
        print(
            f"the variants are clusters of {sides.count(False)} and {sides.count(True)} speakers, not genders{reason}"
        )
    variants = sorted(set(variant_of.values()))
    lines = [f"{name} {variant_of[one.speaker]}" for name, one in data.utterances.items() if one.speaker in variant_of]
    write_lines(utt2variant_out, lines)
    save_record(model_out, with_variants(model, variants))
    log.info(f"variants {' and '.join(variants)} for {len(variant_of)} speakers and {len(lines)} utterances")
