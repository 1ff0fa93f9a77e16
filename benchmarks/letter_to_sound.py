"""Accuracy of letter-to-sound rules on words held out of a lexicon, ignoring stress digits.

Usage, from the checkout: .venv/bin/python -m benchmarks.letter_to_sound LEXICON
"""

import random
import sys
import time
from pathlib import Path

from rapidfuzz.distance import Levenshtein

from hmmtk.data.g2p import train_g2p
from hmmtk.io.lexicon import Lexicon, Pronunciation, read_lexicon

HELD_OUT = 1000  # Words in each of dev and test.


def main(path: Path) -> None:
    entries = {
        word: tuple(Pronunciation(tuple(phone.rstrip("012") for phone in way.phones)) for way in ways)
        for word, ways in read_lexicon(path).entries.items()
    }
    words = sorted(entries)
    random.Random(0).shuffle(words)
    test, train = words[HELD_OUT : 2 * HELD_OUT], words[2 * HELD_OUT :]
    print("words\tword_error\tphone_error\ttraining_cpu_seconds")
    for size in (1000, 10000, len(train)):
        started = time.process_time()
        model = train_g2p(Lexicon({word: entries[word] for word in train[:size]}))
        seconds = time.process_time() - started
        nearest = [
            min((Levenshtein.distance(guess, way.phones), len(way.phones)) for way in entries[word])
            for word, guess in zip(test, map(model.pronounce, test), strict=True)
        ]
        errors, lengths = zip(*nearest, strict=True)
        print(f"{size}\t{sum(map(bool, errors)) / len(test):.1%}\t{sum(errors) / sum(lengths):.1%}\t{seconds:.1f}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
