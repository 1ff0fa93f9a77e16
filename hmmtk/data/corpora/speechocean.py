"""speechocean762: English sentences read by speakers of Mandarin, half of them children."""

from pathlib import Path

from hmmtk.data.corpora.corpus import Corpus, parted, utterance, walk
from hmmtk.data.corpora.download import Source
from hmmtk.errors import InputError
from hmmtk.io.arpa import read_arpa
from hmmtk.io.datadir import Utterance
from hmmtk.io.lexicon import Lexicon, Pronunciation
from hmmtk.io.text import read_lines, read_table

SOURCE = Source(
    "jimbozhang/speechocean762",
    "613968e3b0b789fc33936fb5eba1973176ba7d11",
    r"(WAVE|train|test)/.*|resource/lexicon\.txt|README\.md",
)
DEV_SHARE = 8  # One training speaker in this many is held out.
TEST_SHARE = 4  # One test speaker in this many is kept.
NOTE = """\
This is real speech, with test speakers unseen in training: every fourth of the corpus's. The dev set is every eighth
training speaker. speechocean762, Zhang et al., Interspeech 2021; its README has the terms.
"""


def read_part(root: Path, part: str) -> list[Utterance]:
    audio, text, speakers = (read_table(root / part / name) for name in ("wav.scp", "text", "utt2spk"))
    if lacking := sorted(speakers.keys() - (audio.keys() & text.keys())):
        raise InputError(f"{root / part}: {lacking[0]} has no audio or no text; fetch the corpus again")
    return [utterance(f"{who}-{key}", who, root / audio[key], text[key].split()) for key, who in speakers.items()]


def unstressed_lexicon(path: Path) -> Lexicon:
    ways: dict[str, set[tuple[str, ...]]] = {}
    for _, line in read_lines(path):
        word, *phones = line.split()
        ways.setdefault(word, set()).add(tuple(phone.rstrip("012") for phone in phones))
    return Lexicon({word: tuple(map(Pronunciation, sorted(ways[word]))) for word in sorted(ways)})


def prepare(root: Path) -> Corpus:
    """It has a language model only if the copy holds trigram.arpa.gz."""
    lexicon = next((path for path in walk(root) if path.parts[-2:] == ("resource", "lexicon.txt")), None)
    if lexicon is None:
        raise InputError(f"{root}: found no resource/lexicon.txt; give the folder of speechocean762")
    root = lexicon.parent.parent
    training, test = read_part(root, "train"), read_part(root, "test")
    held_out = sorted({row.speaker for row in training})[::DEV_SHARE]
    kept = sorted({row.speaker for row in test})[::TEST_SHARE]
    parts = parted(training, "train", held_out) | {"test": [row for row in test if row.speaker in kept]}
    genders = {**read_table(root / "train/spk2gender"), **read_table(root / "test/spk2gender")}
    trigram = root / "trigram.arpa.gz"
    return Corpus(parts, unstressed_lexicon(lexicon), read_arpa(trigram) if trigram.is_file() else None, NOTE, genders)
