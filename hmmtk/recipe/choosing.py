"""What a recipe decides on dev, and from the size of its corpus."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from hmmtk.errors import InputError
from hmmtk.io.atomic import allow_update, atomic_file, write_lines
from hmmtk.io.text import read_table, read_text, read_transcripts

RESCORED_FRAMES = 60_000  # A dev set of over ten minutes is judged on its lattices, and not decoded after each pass.


def best_on_dev(work: Path, systems: Sequence[str], smoothed: bool = False, favour_first: bool = False) -> str:
    """The system with the fewest errors on dev, and of equals the first. One that has not decoded dev comes last.

    smoothed: go by tune-weights' count, which is averaged over nearby weights and so is steadier.
    favour_first: it wins unless the paired test finds it worse than the best.
    """
    from hmmtk.scoring.errors import total_errors, utterance_errors
    from hmmtk.scoring.results import read_references
    from hmmtk.scoring.significance import is_clearly_worse

    decoded = {system: work / "exp" / system / "decode_dev" for system in systems}
    if smoothed and not favour_first:
        return min(systems, key=lambda system: _tuned_errors(decoded[system] / "errors")[1])
    references = read_references(work / "data/dev/text")
    errors = {
        system: utterance_errors(references, read_transcripts(folder / "hyp.txt"))
        for system, folder in decoded.items()
        if (folder / "hyp.txt").is_file()
    }
    best = min(systems, key=lambda name: total_errors(errors[name].values()).errors if name in errors else math.inf)
    first = systems[0]
    return first if favour_first and first in errors and not is_clearly_worse(errors[first], errors[best]) else best


def _tuned_errors(path: Path) -> tuple[int, float]:
    try:
        errors, smoothed = read_text(path).split()
        return int(errors), float(smoothed)
    except ValueError:
        raise InputError(f"{path}: expected the two numbers that tune-weights prints; tune the system again") from None


def record_pass(system: Path, number: int) -> int:
    """Add system/dev/errors to dev.tsv, and return them. If they are the fewest yet, keep the model as best.npz."""
    errors, smoothed = _tuned_errors(system / "dev/errors")
    table = system / "dev.tsv"
    rows = read_text(table).splitlines() if number else ["pass\terrors\tsmoothed"]
    allow_update(table)
    if all(smoothed < float(row.split()[2]) for row in rows[1:]):
        with atomic_file(system / "best.npz") as file:
            file.write((system / "model.npz").read_bytes())
        write_lines(system / "best_pass", [str(number)])
    write_lines(table, [*rows, f"{number}\t{errors}\t{smoothed:.3f}"])
    return errors


def is_worth_rescoring(decoded: Path, feats: Path) -> bool:
    """Whether these features are many, and that directory has their lattices."""
    if not all(path.exists() for path in (decoded / "lattices", decoded / "hyp.txt", feats / "utt2num_frames")):
        return False
    frames = read_table(feats / "utt2num_frames")
    return sum(map(int, frames.values())) > RESCORED_FRAMES and frames.keys() == read_table(decoded / "hyp.txt").keys()


def unknown_percentage(lm: Path, text: Path) -> float:
    """Of the transcripts' words, those that the language model lacks."""
    from hmmtk.io.arpa import read_arpa
    from hmmtk.lm.ngram import model_word_ids

    said = Counter(word for sentence in read_transcripts(text).values() for word in sentence)
    numbers = model_word_ids(read_arpa(lm), list(said))
    return (
        100
        * sum(count for count, number in zip(said.values(), numbers, strict=True) if number < 0)
        / max(said.total(), 1)
    )


def can_change_speed(feats: Path, data: Path) -> bool:
    """Not without audio, nor if an encoder would have to hear each copy, nor if the data has such copies already."""
    from hmmtk.features.frontend import load_front_end
    from hmmtk.features.store import original_name

    front_end = load_front_end(feats / "frontend.yaml")
    is_cheap = front_end.kind != "external" and not front_end.encoder
    return is_cheap and all(original_name(name) == name for name in read_table(data / "text"))
