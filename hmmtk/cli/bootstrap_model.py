from dataclasses import replace
from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.errors import InputError
from hmmtk.features.store import open_features
from hmmtk.io.lexicon import read_lexicon
from hmmtk.io.records import save_record
from hmmtk.models.bootstrap import bootstrap, map_phones, read_phone_map
from hmmtk.models.model import load_model


@tool("bootstrap-model --phone-map map.txt english/model.npz lexicon.txt feats/train 0.npz")
@click.option("--phone-map", type=PATH, help="Lines of `phone foreign_phone`, for phones that are named differently.")
@click.argument("model_path", metavar="FOREIGN_MODEL", type=PATH)
@click.argument("lexicon", type=PATH)
@click.argument("feats_dir", type=PATH)
@click.argument("model_out", type=PATH)
def command(phone_map: Path | None, model_path: Path, lexicon: Path, feats_dir: Path, model_out: Path) -> None:
    """Make a first model by copying the phones of another language's model. Use it in place of init-model."""
    foreign, features = load_model(model_path), open_features(feats_dir)
    if foreign.whole_words or any(stream.kind == "discrete" for stream in foreign.streams):
        raise InputError(f"{model_path}: this model has no Gaussians of phones to lend; choose one such as tri or sat")
    mapping = read_phone_map(phone_map, foreign.topology.units) if phone_map else {}
    sources = map_phones(list(read_lexicon(lexicon).phones), mapping, foreign.topology.units, phone_map or lexicon)
    model = replace(bootstrap(foreign, sources), cepstral_mean=features.cepstral_mean)
    model.require_front_end(features.front_end, feats_dir)
    save_record(model_out, model)
    log.info(f"{len(sources)} units, copied from {len(set(sources.values()))} of {model_path}")
