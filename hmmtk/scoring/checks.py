"""Signs that a recipe's figures are wrong, each with what to try."""

import random
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from hmmtk.errors import InputError
from hmmtk.features.store import original_name
from hmmtk.io.text import read_text, read_transcripts
from hmmtk.scoring.errors import Transcripts, count_errors
from hmmtk.scoring.results import Result
from hmmtk.scoring.significance import is_clearly_worse

MUCH_WORSE = 1.2  # Times the parent's errors.
BEYOND_CHANCE = 0.01  # A p-value. It is small because a recipe makes many such tests.
PARTIAL_SHARE, FEWEST_PARTIAL = 0.02, 3
MANY_TIMES = 3
NEAR_CHANCE = 0.85  # Of the errors that the same hypotheses make against other utterances' transcripts.
FEWEST_WORDS = 30
MANY_UNKNOWN = 0.1  # Of a set's running words.


def result_warnings(work: Path, results: Sequence[Result]) -> list[str]:
    """Words that the lexicon lacks explain many errors, so they come first, and the transcripts are not blamed."""
    lacking = _vocabulary_warnings(work, results)
    return [
        *lacking,
        *_chance_warnings(work, results, bool(lacking)),
        *parent_warnings(work, results),
        *_partial_warnings(work, results),
        *(() if lacking else _mismatch_warnings(results)),
        *_tree_warnings(work, results),
    ]


def chance_warnings(work: Path, results: Sequence[Result]) -> list[str]:
    lacking = _vocabulary_warnings(work, results)
    return [*lacking, *_chance_warnings(work, results, bool(lacking))]


def _training_amount(work: Path) -> str:
    from hmmtk.features.frame_rate import duration_of
    from hmmtk.io.datadir import read_data_dir

    with suppress(InputError, OSError):  # The audio may be elsewhere by now.
        minutes = sum(map(duration_of, read_data_dir(work / "data" / "train").utterances.values())) / 60
        return f", and training had {minutes:.{int(minutes < 10)}f} minutes of speech"
    return ""


def _vocabulary_warnings(work: Path, results: Sequence[Result]) -> list[str]:
    """One warning for all the systems, about test if it is affected and otherwise about dev."""
    from hmmtk.io.lexicon import read_lexicon

    for result in [result for result in results if result.system == results[0].system][::-1]:
        if not (path := work / "exp" / result.system / "lexicon.txt").is_file():
            break
        lexicon, said = read_lexicon(path), Counter(word for own in result.references.values() for word in own)
        unknown = Counter({word: count for word, count in said.items() if not lexicon.find(word)})
        if unknown.total() >= MANY_UNKNOWN * said.total():
            return [
                f"{100 * unknown.total() / said.total():.0f}% of the words of {result.data_set} are not in the "
                f"lexicon{_training_amount(work)}. Such a word, as {unknown.most_common(1)[0][0]} is, cannot be "
                "recognised and often spoils its neighbours; give a --lexicon and an --lm made from more text, or "
                "transcribe more speech"
            ]
    return []


def _tree_warnings(work: Path, results: Sequence[Result]) -> Iterator[str]:
    """For the first system that was to have phones in context, and has none."""
    from hmmtk.models.model import load_model

    for system in dict.fromkeys(result.system for result in results):
        if (path := work / "exp" / system / "model.npz").is_file() and (
            tree := load_model(path).tree
        ).left + tree.right:
            if (tree.column < 0).all():
                yield (
                    f"{system} has no triphones: its trees ask no question{_training_amount(work)}. It is a monophone "
                    "system that was trained further; transcribe more speech, or give build-tree more --leaves"
                )
            return


def parent_of(work: Path, system: str) -> str | None:
    path = work / "exp" / system / "grew_from"
    return read_text(path).strip() if path.is_file() else None


def is_near_chance(references: Transcripts, hypotheses: Transcripts) -> bool:
    """Whether the hypotheses fit other transcripts of the same length nearly as well as their own.

    A threshold on the error rate would not do: 70% is good with thousands of words, and worse than a guess with two.
    """
    names = sorted(references)
    random.Random(0).shuffle(names)
    names.sort(key=lambda name: len(references[name]))
    said = [references[name] for name in names]
    if sum(map(len, said)) < FEWEST_WORDS:
        return False
    heard = [hypotheses.get(name, ()) for name in names]
    own, others = (
        sum(count_errors(reference, hypothesis).errors for reference, hypothesis in zip(said, order, strict=False))
        for order in (heard[:-1], heard[1:])
    )
    return own >= NEAR_CHANCE * others > 0


def _chance_warnings(work: Path, results: Sequence[Result], lacks_words: bool) -> Iterator[str]:
    """For the systems that others are built on, which recipes also try on a sample of their training set."""
    for result in results:
        if result.data_set != "dev" or parent_of(work, result.system):
            continue
        if not is_near_chance(result.references, result.hypotheses):
            continue
        opening = f"{result.system} is near chance on dev, with {result.total.error_rate:.1f}% word errors"
        sample, text = work / "exp" / result.system / "decode_train" / "hyp.txt", work / "data" / "train" / "text"
        heard = read_transcripts(sample) if sample.is_file() and text.is_file() else {}
        texts = read_transcripts(text) if heard else {}
        said = {name: texts[key] for name in heard if (key := name if name in texts else original_name(name)) in texts}
        if lacks_words and not is_near_chance(said, heard):
            yield f"{opening}, which those words may explain"
        elif sum(map(len, said.values())) < FEWEST_WORDS:
            yield f"{opening}; check that the transcripts belong to their recordings, or train on more speech"
        elif is_near_chance(said, heard):
            yield (
                f"{opening}, and on a sample of its own training set too, so what is built on it will be no better; "
                "check that the transcripts belong to their recordings and the lexicon to their words, cut long "
                "stretches without speech (segment-data), or start from another language's system (--bootstrap)"
            )
        else:
            yield (
                f"{opening}, though not on its training set; check that dev's transcripts belong to its recordings "
                "and that the lexicon and language model have its words, or train on more speech like it"
            )


def is_much_worse(result: Result, baseline: Result) -> bool:
    return result.total.errors > MUCH_WORSE * baseline.total.errors and is_clearly_worse(
        result.errors, baseline.errors, BEYOND_CHANCE
    )


def parent_warnings(work: Path, results: Sequence[Result]) -> Iterator[str]:
    found = {(result.system, result.data_set): result for result in results}
    warned = set()
    for result in results:
        parent = found.get((parent_of(work, result.system) or "", result.data_set))
        if parent and result.system not in warned and is_much_worse(result, parent):
            warned.add(result.system)
            yield (
                f"{result.system} is much worse than {parent.system}, which it grew from: "
                f"{result.total.error_rate:.2f}% word errors on {result.data_set} against "
                f"{parent.total.error_rate:.2f}%; use {parent.system}, or decode dev with a larger --beam: if that "
                "does not help, there may be too little speech for the larger model"
            )


def _partial_warnings(work: Path, results: Sequence[Result]) -> Iterator[str]:
    for result in results:
        path = work / "exp" / result.system / f"decode_{result.data_set}" / "partial.txt"
        partial = len(set(read_text(path).split())) if path.is_file() else 0
        if partial >= max(FEWEST_PARTIAL, PARTIAL_SHARE * result.total.strings):
            yield (
                f"{result.system} found no complete path for {partial} of the {result.total.strings} utterances of "
                f"{result.data_set}, which {path.relative_to(work)} lists; listen for clips that are cut short, or "
                "decode with a larger --beam and --max-active"
            )


def _mismatch_warnings(results: Sequence[Result]) -> Iterator[str]:
    """One warning for all the systems, since the cause is in the data."""
    dev = {result.system: result for result in results if result.data_set == "dev"}
    pairs = [
        (dev[test.system], test)
        for test in results
        if test.data_set == "test" and test.system in dev and _is_many_times(test, dev[test.system])
    ]
    if pairs:
        on_dev, on_test = min(pairs, key=lambda pair: pair[0].total.errors)
        others = f", and {len(pairs) - 1} more systems are alike" if len(pairs) > 1 else ""
        yield (
            f"{on_test.system} makes {on_test.total.error_rate:.2f}% word errors on test but "
            f"{on_dev.total.error_rate:.2f}% on dev{others}; check test's transcripts and its words that the lexicon "
            "lacks, and if its speakers or microphones are new, give a --dev like it and try a system that adapts"
        )


def _is_many_times(test: Result, dev: Result) -> bool:
    highest = max(dev.interval[1], 300 / max(dev.total.words, 1))  # A set with no errors might well have had three.
    return test.total.error_rate >= MANY_TIMES * dev.total.error_rate and test.interval[0] > highest
