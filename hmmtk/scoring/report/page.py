"""One self-contained HTML page about a recipe's work directory."""

import math
from collections.abc import Sequence
from pathlib import Path

from hmmtk import log
from hmmtk.errors import InputError
from hmmtk.io.datadir import read_data_dir
from hmmtk.io.text import composed, read_table, read_text
from hmmtk.scoring.checks import result_warnings
from hmmtk.scoring.errors import ErrorCounts, confusions, speaker_errors
from hmmtk.scoring.report.alignment import alignment_section
from hmmtk.scoring.report.curves import training_section
from hmmtk.scoring.report.excerpts import player, read_excerpt
from hmmtk.scoring.report.markup import Markup, document, join, placed, section, table, tag
from hmmtk.scoring.results import SETS, Result, seconds_text
from hmmtk.scoring.significance import compare_systems
from hmmtk.search.edit_distance import align_words

_SPEAKERS = 20
_CONFUSIONS = 10
_UTTERANCES = 8
_WORDS_OF_AN_UTTERANCE = 150
_SIGNIFICANT = 0.05
_HEARD_SECONDS = 20.0  # Of an utterance.


def report_page(work: Path, results: Sequence[Result], system: str | None = None) -> str:
    """The page. It examines the errors of `system`, by default the best on dev."""
    featured, reason = _feature(work, results, system)
    note = work / "data" / "NOTE"
    note_text = read_text(note).strip() if note.is_file() else ""
    title = f"Speech recognition report: {work.resolve().name}"
    body = [
        tag("p.note", note_text, role="note", dir="auto") if note_text else "",
        _summary(featured, reason),
        *(tag("p.note", tag("b", "Warning: "), text, role="alert") for text in result_warnings(work, results)),
        _systems(results, featured),
        training_section(work, [result.system for result in results]),
        _speakers(featured, work / "data" / featured.data_set / "utt2spk"),
        _confusions(featured),
        _worst_utterances(featured, work / "data" / featured.data_set),
        alignment_section(work / "alignment"),
    ]
    return document(title, body)


def _feature(work: Path, results: Sequence[Result], system: str | None) -> tuple[Result, str]:
    """The result to examine, on test if there is one, and why it was chosen. Test errors never choose."""
    dev = [result for result in results if result.data_set == "dev"]
    reason = ""
    if system is None:
        system = min(reversed(dev), key=lambda result: result.total.errors).system if dev else results[-1].system
        if len({result.system for result in results}) > 1:
            reason = " (the best on dev)" if dev else " (the last listed)"
    own = [result for result in results if result.system == system]
    if not own:
        raise InputError(f"{work}: system {system!r} has no results; choose one such as {results[0].system}")
    return own[-1], reason


def _summary(result: Result, reason: str) -> Markup:
    total = result.total
    figures = [
        (f"{total.error_rate:.2f}%", "word error ({:.2f} to {:.2f})".format(*result.interval)),
        (f"{total.string_error_rate:.2f}%", f"string error ({total.string_errors:,} of {total.strings:,})"),
        (f"{total.errors:,}", f"errors in {total.words:,} words"),
    ]
    missing = len(result.references.keys() - result.hypotheses.keys())
    return tag(
        "div",
        tag("p", "System ", tag("b", tag("bdi", result.system)), f"{reason} on {result.data_set}:"),
        tag("div.figures", *(tag("div", tag("strong", figure), meaning) for figure, meaning in figures)),
        tag("p.note", f"Utterances with no hypothesis, which count as deleted: {missing:,}.") if missing else "",
    )


def _systems(results: Sequence[Result], featured: Result) -> Markup:
    by_system: dict[str, dict[str, Result]] = {}
    for result in results:
        by_system.setdefault(result.system, {})[result.data_set] = result
    sets = [name for name in SETS if any(result.data_set == name for result in results)]
    shown = [result for result in results if result.data_set == featured.data_set]
    low, high = min(result.interval[0] for result in shown), max(result.interval[1] for result in shown)
    rows = []
    for system, own in by_system.items():
        name = tag("b" if system == featured.system else "span", tag("bdi", system))
        rates = [f"{own[name].total.error_rate:.2f}" if name in own else "" for name in sets]
        details: list[object] = [""] * 4
        if main := own.get(featured.data_set):
            interval = "{:.2f} to {:.2f}".format(*main.interval)
            strings = f"{main.total.string_error_rate:.2f}"
            details = [interval, _interval_bar(main, low, high), _change(shown[0], main), strings]
        rows.append([name, *rates, *details, seconds_text(next(iter(own.values())))])
    header = ["System", *(f"{name.title()} WER" for name in sets), "95% interval", "", "Change", "SER", "Seconds"]
    lead = (
        f"Word (WER) and string (SER) error in percent. Intervals, changes and SER are on {featured.data_set}. "
        f"A change is from {shown[0].system}, with the p-value of a paired test, in bold if under {_SIGNIFICANT}. "
        "Both resample utterances, so they do not measure how results vary between speakers."
    )
    return section("Systems", lead, table(header, rows))


def _interval_bar(result: Result, low: float, high: float) -> Markup:
    start, middle, end = (
        min(max((value - low) / (high - low), 0), 1) if high > low else 0.5
        for value in (result.interval[0], result.total.error_rate, result.interval[1])
    )
    return tag("div.bar", tag("i.range", style=placed(start, end)), tag("i.dot", style=f"left:{100 * middle:.2f}%"))


def _change(baseline: Result, result: Result) -> Markup:
    if result is baseline:
        return Markup()
    test = compare_systems(baseline.errors, result.errors)
    chance = "p < 0.001" if test.p_value < 0.001 else f"p = {test.p_value:.3f}"
    return join([tag("b" if test.p_value < _SIGNIFICANT else "span", f"{test.difference:+.2f}"), tag("small", chance)])


def _speakers(result: Result, utt2spk: Path) -> Markup:
    if not utt2spk.is_file():
        return Markup()
    speakers = speaker_errors(result.errors, {name: composed(who) for name, who in read_table(utt2spk).items()})
    worst = sorted(speakers.items(), key=lambda item: -item[1].error_rate)[:_SPEAKERS]
    highest = worst[0][1].error_rate or 1
    rows = [
        [tag("bdi", name), own.strings, own.words, f"{own.error_rate:.2f}", _stacked_bar(own, highest)]
        for name, own in worst
    ]
    key = tag("div.key", *(tag(f"span.{kind}", kind) for kind in ("substituted", "deleted", "inserted")))
    which = f"The {_SPEAKERS} worst of {len(speakers)} speakers" if len(speakers) > _SPEAKERS else "Worst first"
    lead = f"{which}, with {result.system} on {result.data_set}."
    return section("Errors by speaker", lead, table(["Speaker", "Utterances", "Words", "WER", key], rows))


def _stacked_bar(counts: ErrorCounts, highest_rate: float) -> Markup:
    parts, start = [], 0.0
    kinds = {"substituted": counts.substitutions, "deleted": counts.deletions, "inserted": counts.insertions}
    for kind, count in kinds.items():
        end = start + 100 * count / max(counts.words, 1) / highest_rate
        parts.append(tag(f"i.{kind}", style=placed(start, end), title=f"{count} {kind}"))
        start = end
    return tag("div.bar.wide", *parts)


def _confusions(result: Result) -> Markup:
    rows: dict[tuple[str, ...], list[list[object]]] = {("Said", "Heard"): [], ("Deleted",): [], ("Inserted",): []}
    for (said, heard), times in confusions(result.references, result.hypotheses).most_common():
        kind = ("Said", "Heard") if said and heard else ("Deleted",) if said else ("Inserted",)
        if len(rows[kind]) < _CONFUSIONS:
            rows[kind].append([*(tag("bdi", word) for word in (said, heard) if word), times])
    tables = [table([*kind, "Times"], rows[kind], len(kind)) for kind in rows if rows[kind]]
    if not tables:
        return section("Confusions", "There are no errors.")
    return section("Confusions", "The commonest errors of each kind.", tag("div.columns", *tables))


def _players(data_dir: Path, names: Sequence[str]) -> dict[str, Markup]:
    """Audio that cannot be read costs only the players."""
    players = {}
    try:
        utterances = read_data_dir(data_dir).utterances if (data_dir / "wav.scp").is_file() else {}
        for it in (utterances[name] for name in names if name in utterances):
            end = min(it.end or math.inf, it.start + _HEARD_SECONDS)
            players[it.name] = player(read_excerpt(it, it.start, end))
    except InputError as error:
        log.warn(f"the report lacks some audio: {error}")
    return players


def _worst_utterances(result: Result, data_dir: Path) -> Markup:
    wrong = [(name, counts) for name, counts in result.errors.items() if counts.errors]
    worst = dict(sorted(wrong, key=lambda item: (-item[1].errors, item[1].words))[:_UTTERANCES])
    figures, players = [], _players(data_dir, list(worst))
    for name, counts in worst.items():
        pairs = align_words(result.references[name], result.hypotheses.get(name, ()))
        words = [_word_pair(said, heard) for said, heard in pairs[:_WORDS_OF_AN_UTTERANCE]]
        sizes = tag("small", f"errors: {counts.errors}, words: {counts.words}")
        caption = tag("figcaption", tag("bdi", name), sizes, players.get(name, ""))
        figures.append(tag("figure", caption, tag("div.pairs", *words, "…" * (len(pairs) > len(words)), dir="auto")))
    lead = "The transcript is above and the hypothesis below. Listen to these: the transcript may be what is wrong."
    return section("Worst utterances", lead, *figures) if figures else Markup()


def _word_pair(said: str | None, heard: str | None) -> Markup:
    kind = "correct" if said == heard else "inserted" if not said else "substituted" if heard else "deleted"
    return tag(f"div.{kind}", tag("span", said or "–"), tag("span", heard or "–"), title=kind)
