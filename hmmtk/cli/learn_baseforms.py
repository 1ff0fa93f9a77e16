from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.features.store import open_features
from hmmtk.io.atomic import write_lines
from hmmtk.io.kinds import LEXICON
from hmmtk.io.text import read_transcripts
from hmmtk.models.model import load_model
from hmmtk.train.codebooks.fenones import learn_baseform, require_fenones, usable_examples


@tool("learn-baseforms model.npz feats/train data/train/text lexicon.txt")
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("feats_dir", type=PATH)
@click.argument("text", type=PATH)
@click.argument("lexicon_out", type=PATH)
def command(model_path: Path, feats_dir: Path, text: Path, lexicon_out: Path) -> None:
    """Spell every word of TEXT in fenones, from the utterances that are that word alone."""
    model = load_model(model_path)
    features, transcripts = open_features(feats_dir, model.front_end), read_transcripts(text)
    require_fenones(model, model_path)
    model.require_front_end(features.front_end, feats_dir)
    alone: dict[str, list[str]] = {word: [] for words in transcripts.values() for word in words}
    for name in features:
        if len(words := transcripts.get(features.source_name(name), ())) == 1:
            alone[words[0]].append(name)
    baseforms = {word: learn_baseform(model, usable_examples(features, alone[word], word)) for word in sorted(alone)}
    write_lines(lexicon_out, (" ".join([word, *fenones]) for word, fenones in baseforms.items()), LEXICON)
    log.info(f"{len(baseforms)} words from {sum(map(len, alone.values()))} examples")
