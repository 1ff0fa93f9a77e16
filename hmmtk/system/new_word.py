"""Teaches a fenonic system a word from recordings of it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hmmtk import log
from hmmtk.errors import InputError
from hmmtk.graphs.decoding import build_decoding_graph
from hmmtk.io.arpa import LOG_ZERO, NgramModel, NgramTable, read_arpa, write_arpa
from hmmtk.io.atomic import allow_update, atomic_file, together
from hmmtk.io.datadir import DataDir
from hmmtk.io.lexicon import Lexicon, Pronunciation, read_lexicon, write_lexicon
from hmmtk.io.text import composed, excerpt
from hmmtk.lm.ngram import model_word_ids
from hmmtk.system.adaptation import SETTINGS_FILE, AdaptationSettings, features_from_audio
from hmmtk.system.directory import SystemFiles
from hmmtk.system.stored_graph import save_graph
from hmmtk.train.codebooks.fenones import learn_baseform, require_fenones, usable_examples

RESERVED = ("<s>", "</s>", "<sil>")


def with_unigram(ngrams: NgramModel, word: str) -> NgramModel:
    """The word gets the mean probability of the unigrams, which shrink to make room."""
    if model_word_ids(ngrams, [word])[0] >= 0:
        return ngrams
    old = ngrams.tables[0]
    share = 1 / (1 + max((old.log_prob > LOG_ZERO / 2).sum(), 1))
    log_prob = np.append(old.log_prob + np.log1p(-share), np.log(share))
    unigrams = NgramTable(np.arange(len(log_prob))[:, None], log_prob, np.append(old.backoff, 0))
    return replace(ngrams, words=(*ngrams.words, word), tables=(unigrams, *ngrams.tables[1:]))


def add_word(system: SystemFiles, word: str, data: DataDir, out_dir: Path) -> Pronunciation:
    """Write the system with a baseform for the word, learnt from the utterances that say it or have no transcript."""
    word, model = composed(word), system.model
    if word.split() != [word] or word in RESERVED or not word.isprintable():
        raise InputError(f"{excerpt(word)} cannot be a word; give one without spaces, such as lights_on")
    if out_dir.is_file():
        raise InputError(f"{out_dir}: this is a file; name the new system's directory last")
    require_fenones(model, system.directory)
    features = features_from_audio(model, data, AdaptationSettings())
    names = [name for name, utterance in data.utterances.items() if utterance.words in (None, (word,))]
    examples = usable_examples(features, names, word)
    baseform = Pronunciation(learn_baseform(model, examples))
    entries = read_lexicon(system.lexicon).entries
    lexicon = Lexicon({**entries, word: tuple(dict.fromkeys((*entries.get(word, ()), baseform)))})
    _write_system(system, lexicon, word, out_dir)
    log.info(f"{len(baseform.phones)} fenones from {len(examples)} examples; {len(lexicon.entries)} words")
    return baseform


def _write_system(system: SystemFiles, lexicon: Lexicon, word: str, out_dir: Path) -> None:
    lms = [name for name in ("lm.arpa", "fine_lm.arpa") if (system.directory / name).exists()]
    allow_update(*(out_dir / name for name in ("lexicon.txt", *lms)))
    with together():
        for name in ("model.npz", "decode.yaml", SETTINGS_FILE):
            if (system.directory / name).exists():
                with atomic_file(out_dir / name) as file:
                    file.write((system.directory / name).read_bytes())
        write_lexicon(out_dir / "lexicon.txt", lexicon)
        for name in lms:
            write_arpa(out_dir / name, with_unigram(read_arpa(system.directory / name), word))
    lm = out_dir / "lm.arpa" if "lm.arpa" in lms else None
    save_graph(out_dir / "graph.npz", build_decoding_graph(system.model, out_dir / "lexicon.txt", lm), [lm])
