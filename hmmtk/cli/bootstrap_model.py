from dataclasses import replace
from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.errors import InputError
from hmmtk.features.store import open_features
from hmmtk.io.lexicon import read_lexicon
from hmmtk.io.records import save_record
from hmmtk.io.text import excerpt
from hmmtk.models.bootstrap import bootstrap, map_phones, read_phone_map
from hmmtk.models.model import load_model


@tool("bootstrap-model --phone-map map.txt exp/tri/model.npz lexicon.txt feats/train 0.npz")
@click.option("--phone-map", type=PATH, help="Lines of `phone foreign_phone...`, where the guess is wrong or lacking.")
@click.argument("model_path", metavar="FOREIGN_MODEL", type=PATH)
@click.argument("lexicon", type=PATH)
@click.argument("feats_dirs", metavar="[FEATS_DIR]", type=PATH, nargs=-1)
@click.argument("model_out", type=PATH)
def command(
    phone_map: Path | None, model_path: Path, lexicon: Path, feats_dirs: tuple[Path, ...], model_out: Path
) -> None:
    """Make a first model by copying the phones of another language's model. Use it in place of init-model.

    Each letter or phone of LEXICON takes the foreign phones that sound most like it. They are printed as a phone map.
    """
    if len(feats_dirs) > 1:
        raise click.UsageError("name at most one FEATS_DIR")
    foreign = load_model(model_path)
    if foreign.whole_words or any(stream.kind == "discrete" for stream in foreign.streams):
        raise InputError(f"{model_path}: this model has no Gaussians of phones to lend; choose one such as tri or sat")
    mapping = read_phone_map(phone_map, foreign.topology.units) if phone_map else {}
    sources = map_phones(list(read_lexicon(lexicon).phones), mapping, foreign.topology.units, phone_map or lexicon)
    if unused := sorted(set(mapping) - set(sources)):
        log.warn(
            f"{phone_map}: {len(unused)} line(s) are not used, since no word has such a phone as {excerpt(unused[0])}"
        )
    model = bootstrap(foreign, sources)
    for features in map(open_features, feats_dirs):
        model = replace(model, cepstral_mean=features.cepstral_mean)
        model.require_front_end(features.front_end, feats_dirs[0])
    save_record(model_out, model)
    for phone, likeness in sources.items():
        click.echo(" ".join((phone, *map("|".join, likeness))))
    log.info(f"{len(sources)} units, copied from the foreign model's {len(foreign.topology.units)}")
