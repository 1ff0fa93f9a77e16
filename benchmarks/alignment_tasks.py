"""The alignment tasks, for benchmarks.tasks. egs/align/RESULTS describes them."""

import re
import unicodedata
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from hmmtk.data.corpora.corpus import write_wav
from hmmtk.data.corpora.download import Source
from hmmtk.io.atomic import write_text
from hmmtk.io.audio import read_audio
from hmmtk.io.ctm import Interval
from hmmtk.io.lexicon import Lexicon, Pronunciation, write_lexicon
from hmmtk.io.text import read_text
from hmmtk.io.textgrid import write_textgrid
from hmmtk.io.transcripts.praat import read_textgrid

RATE = 16000
TIMIT = Source("nltk/nltk", "f3715510a7995c2dc51248c9ca5c6d10cc4efc3e", "corpora/timit/.*")
VOXANGELES = Source("pacscilab/voxangeles", "c595ea8ba1d2652ad8c68df00409de70fc8d3105", "data/audited_aligned/.*")
LANGUAGES = (
    "ace ajp bem bfd bhk brv bwr cha col dag dyo ell eus ffm gaa gwx haw hni idu kea kub lad led lkt njm run tsw wuu"
)
# The phones that Lee and Hon (1989) count as the first of their group.
GROUPS = "aa ao, ah ax ax-h, er axr, hh hv, ih ix, l el, m em, n en nx, ng eng, sh zh, uw ux"
GROUP_OF = {phone: group.split()[0] for group in GROUPS.split(",") for phone in group.split()}
RELEASED = re.compile(r"(.)cl \1|dcl jh|tcl ch")

Find = Callable[[Source], Path]


@dataclass
class Task:
    folder: Path
    spellings: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def add(self, place: str, audio: Path, is_dev: bool, words: Sequence[Interval], phones: Sequence[Interval]) -> None:
        """place: SPEAKER/NAME. A new word is spelt with the phones that were marked in it."""
        samples = read_audio(str(audio), rate=RATE).samples
        write_wav(self.folder / f"corpus/{place}.wav", samples, RATE)
        write_text(self.folder / f"corpus/{place}.txt", " ".join(word.label for word in words) + "\n")
        marks = self.folder / "marked" / ("dev" if is_dev else "test") / f"{Path(place).name}.TextGrid"
        write_textgrid(marks, max(len(samples) / RATE, phones[-1].end), {"words": words, "phones": phones})
        for word in words:
            inside = (it.label for it in phones if word.start < (it.start + it.end) / 2 < word.end)
            self.spellings.setdefault(word.label, tuple(inside))

    def finish(self) -> None:
        entries = {word: (Pronunciation(phones),) for word, phones in sorted(self.spellings.items())}
        write_lexicon(self.folder / "lexicon.txt", Lexicon(entries))


def marks_in(path: Path) -> list[Interval]:
    rows = re.findall(r"(\d+) (\d+) (\S+)", read_text(path))
    return [Interval(int(first) / RATE, int(last) / RATE, label) for first, last, label in rows if first != last]


def timit_words(marks: list[Interval]) -> list[Interval]:
    """Where two words share a sound, each gets half."""
    for at in range(1, len(marks)):
        if (shared := marks[at - 1].end - marks[at].start) > 0:
            middle = marks[at].start + shared / 2
            marks[at - 1 : at + 1] = replace(marks[at - 1], end=middle), replace(marks[at], start=middle)
    return marks


def timit_phones(marks: list[Interval]) -> list[Interval]:
    """With each release joined to its closure, and without pauses or glottal stops."""
    for at in reversed(range(1, len(marks))):
        if RELEASED.fullmatch(f"{marks[at - 1].label} {marks[at].label}"):
            marks[at - 1 : at + 1] = [replace(marks[at], start=marks[at - 1].start)]
    spoken = (mark for mark in marks if mark.label not in ("h#", "pau", "epi", "q"))
    return [replace(mark, label=GROUP_OF.get(mark.label, mark.label.removesuffix("cl"))) for mark in spoken]


def timit(find: Find, folder: Path) -> None:
    sample, task = find(TIMIT) / "corpora/timit", Task(folder)
    for audio in sorted(sample.glob("dr?-*/*.wav")):
        region, speaker = int(audio.parent.name[2]), audio.parent.name[4:]
        words, phones = (marks_in(audio.with_suffix(ending)) for ending in (".wrd", ".phn"))
        task.add(f"{speaker}/{speaker}_{audio.stem}", audio, region % 2 == 1, timit_words(words), timit_phones(phones))
    listed = (line.split("/") for line in read_text(sample / "timitdic.txt").splitlines() if line[:1] not in "; ")
    for head, spelling, _ in reversed(list(listed)):  # So that a word's first entry stands.
        if (word := head.partition("~")[0].strip(" -.")) in task.spellings:
            task.spellings[word] = tuple(GROUP_OF.get(it, it) for it in re.findall("[a-z-]+", spelling))
    task.finish()


def plain_letter(phone: str) -> str:
    """Without diacritics or a second letter, so that languages have phones in common."""
    signs = unicodedata.normalize("NFD", phone).lower()
    return next((sign for sign in signs if sign.isalpha() and unicodedata.category(sign) != "Lm"), "ə")


def voxangeles(find: Find, folder: Path) -> None:
    task = Task(folder)
    for number, language in enumerate(LANGUAGES.split()):
        archive = find(VOXANGELES) / f"data/audited_aligned/{language}.zip"
        with TemporaryDirectory() as unpacked, zipfile.ZipFile(archive) as packed:
            packed.extractall(unpacked)
            for grid in sorted(Path(unpacked, language).glob("*.TextGrid")):
                phones = [replace(it, label=plain_letter(it.label)) for it in read_textgrid(grid).tiers[1].intervals]
                word = Interval(phones[0].start, phones[-1].end, "".join(it.label for it in phones))
                place = f"{language}/{grid.stem.replace('-', '_')}"
                task.add(place, grid.with_suffix(".wav"), number % 2 == 0, [word], phones)
    task.finish()


ALIGNMENT_TASKS = {"timit": timit, "voxangeles": voxangeles}
