"""Writes the tasks of `make figures` from their public sources.

    python -m benchmarks.tasks [--download] CORPORA TASKS [NAME...]

CORPORA holds a checkout of each source, named as its repository is. --download fetches them into it instead.
"""

import argparse
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from benchmarks.alignment_tasks import ALIGNMENT_TASKS, RATE, Find
from hmmtk.data.corpora import an4, fsdd, indonesian, mboshi, speechocean
from hmmtk.data.corpora.corpus import PARTS, Corpus, utterance, write_corpus, write_wav
from hmmtk.data.corpora.download import Source, download
from hmmtk.io.audio import read_audio
from hmmtk.io.datadir import Utterance
from hmmtk.io.lexicon import Lexicon, Pronunciation
from hmmtk.io.text import composed, read_text
from hmmtk.lm.kneser_ney import estimate_ngram

DISCOUNT = 0.75  # Of the trigrams with which Kaldi's figures on breton and arctic were recorded.
BOOKS = "bryant-stories", "chesterton-ball", "chesterton-brown", "chesterton-thursday", "melville-moby_dick"
BRETON = Source("gweltou/roadennou", "00821effb72bca5bf2542222e215f9a5c1d6bed4", "audio_text/.*")
ARCTIC = Source("andabi/deep-voice-conversion", "983c275d669e8f6c935b08582063f8aaaecff48e", "datasets/arctic/.*")
PROMPTS = Source("synesthesiam/voice-recorder", "9230784f00426d0e4a13e5630d981bff6f99138c", r"cmuarctic\.data")
CMUDICT = Source("cmusphinx/cmudict", "0f8072f814306c5ee4fbf992ed853601b12c01f9", r"cmudict\.dict")
GUTENBERG = Source("juletx/corpus-linguistics", "40911b40bb70ea1403dda57156204689b7eaf98c", "data/gutenberg/.*")
BRETON_SOUND = re.compile(r"c'h|[cz]h|[eo]u|gn|\w")
UNACCENTED = str.maketrans("àâäçéèêëîïôöùûü", "aaaceeeeiioouuu")

Words = tuple[str, ...]


def plain_words(text: str) -> Words:
    """In lower case, without figures or punctuation, except for an apostrophe between letters."""
    kept = "".join(sign if sign.isalpha() or sign == "'" else " " for sign in re.sub("[’ʼ]", "'", composed(text)))
    return tuple(word for token in kept.lower().replace("''", " ").split() if (word := token.strip("'")))


def with_trigram(corpus: Corpus, more_text: Sequence[Words] = (), discount: float | None = None) -> Corpus:
    """Unless the copy of the corpus brought its own."""
    text, words = [*(row.words for row in corpus.parts["train"]), *more_text], corpus.lexicon.entries
    return replace(corpus, language_model=corpus.language_model or estimate_ngram(text, 3, words, discount))


def breton(find: Find, audio_dir: Path) -> Corpus:
    """Each programme counts as a speaker. Its first 65% of clips are train, the next 10% dev and the rest test."""
    root, clips = find(BRETON) / "audio_text", []
    for row in sorted(read_text(root / "metadata.tsv").splitlines()[1:]):
        file, transcript = row.split("\t")
        words = plain_words(re.sub("<[^>]*>", " ", transcript))
        if file.startswith("Kelaouenn") or "<UNK>" in transcript or not words:  # That programme's licence is not free.
            continue
        name = re.sub(r"(.{4}).*_(\d+)_\d+", r"p\1-\2", Path(file).stem)
        write_wav(audio_dir / f"{name}.wav", read_audio(str(root / file), rate=RATE).samples, RATE)
        clips.append(utterance(name, name[:5], audio_dir / f"{name}.wav", words))
    parts: dict[str, list[Utterance]] = {part: [] for part in PARTS}
    for programme in (list(group) for _, group in groupby(clips, lambda clip: clip.speaker)):
        for place, clip in enumerate(programme):
            parts[PARTS[sum(100 * place >= percent * len(programme) for percent in (65, 75))]].append(clip)
    sounds = {word: BRETON_SOUND.findall(word.translate(UNACCENTED)) for row in parts["train"] for word in row.words}
    lexicon = Lexicon({word: (Pronunciation(tuple(phones)),) for word, phones in sounds.items()})
    note = f"This is real speech: Breton broadcasts from {BRETON.repository}, CC BY or CC BY-NC-SA by programme.\n"
    return with_trigram(Corpus(parts, lexicon, None, note), discount=DISCOUNT)


def arctic(find: Find, audio_dir: Path) -> Corpus:
    """Of every twelve prompts, two are test and one is dev. Text with a word that CMUdict lacks is left out."""
    ways: dict[str, dict[Pronunciation, None]] = {}
    for word, phones in re.findall(r"(?m)^([^\s(]+)\S* ([A-Z012 ]+)", read_text(find(CMUDICT) / "cmudict.dict")):
        ways.setdefault(word, {})[Pronunciation(tuple(re.findall("[A-Z]+", phones)))] = None

    def is_known(text: str) -> bool:
        return not any(map(str.isdigit, text)) and set() < set(plain_words(text)) <= ways.keys()

    parts: dict[str, list[Utterance]] = {part: [] for part in PARTS}
    prompts = re.findall(r'arctic_(\w+) "([^"]*)"', read_text(find(PROMPTS) / "cmuarctic.data"))
    for place, (name, prompt) in enumerate(prompts):
        for speaker in ("bdl", "slt") if is_known(prompt) else ():
            audio = find(ARCTIC) / f"datasets/arctic/{speaker}/arctic_{name}.wav"
            part = {0: "test", 3: "dev", 6: "test"}.get(place % 12, "train")
            parts[part].append(utterance(f"{speaker}-{name}", speaker, audio, plain_words(prompt)))
    books = " ".join((find(GUTENBERG) / f"data/gutenberg/{book}.txt").read_text("latin-1") for book in BOOKS)
    sentences = re.split("[.!?;]", re.sub(r"(Mrs?|Dr)[.!?;]", r"\1 ", books))
    unseen = {row.words for row in (*parts["dev"], *parts["test"])}
    more_text = [words for words in map(plain_words, filter(is_known, sentences)) if words not in unseen]
    used = {word for words in (*more_text, *(row.words for row in parts["train"])) for word in words}
    note = "This is real speech: two speakers of CMU ARCTIC (Kominek and Black 2004), who are in every set.\n"
    lexicon = Lexicon({word: tuple(ways[word]) for word in used})
    return with_trigram(Corpus(parts, lexicon, None, note), more_text, DISCOUNT)


TASKS: dict[str, Callable[[Find, Path], Corpus]] = {
    "an4": lambda find, audio_dir: an4.prepare(find(an4.SOURCE)),
    "arctic": arctic,
    "breton": breton,
    "digits": lambda find, audio_dir: fsdd.prepare(find(fsdd.SOURCE), audio_dir),
    "indonesian": lambda find, audio_dir: indonesian.prepare(find(indonesian.SOURCE), audio_dir),
    "mboshi": lambda find, audio_dir: with_trigram(mboshi.prepare(find(mboshi.SOURCE), audio_dir)),
    "speechocean": lambda find, audio_dir: with_trigram(speechocean.prepare(find(speechocean.SOURCE))),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--download", action="store_true", help="fetch the sources from GitHub")
    parser.add_argument("corpora", metavar="CORPORA", type=Path)
    parser.add_argument("tasks", metavar="TASKS", type=Path)
    known = [*TASKS, *ALIGNMENT_TASKS]
    parser.add_argument("names", metavar="NAME", nargs="*", default=known, help=f"only these, of {', '.join(known)}")
    given = parser.parse_args()
    if unknown := set(given.names) - set(known):
        parser.error(f"no such task: {', '.join(sorted(unknown))}; choose from {', '.join(known)}")

    def find(source: Source) -> Path:
        folder = download(source, given.corpora) if given.download else given.corpora / source.repository.split("/")[1]
        if not folder.is_dir():
            parser.error(f"{folder} is missing; give --download, or check out {source.repository} at {source.commit}")
        return folder.absolute()

    for name in given.names:
        if name in ALIGNMENT_TASKS:
            ALIGNMENT_TASKS[name](find, given.tasks / name)
        else:
            write_corpus(given.tasks / name, TASKS[name](find, given.tasks.absolute() / name / "wav"))


if __name__ == "__main__":
    main()
