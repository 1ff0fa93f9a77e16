"""The tables of the docs. Each stands between `<!-- figures: NAME ARGUMENT... -->` and `<!-- end -->`."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from benchmarks.suite.measure import table_line
from benchmarks.suite.recipes import DECODING, SYSTEMS, TRAINING, WHOLE
from benchmarks.suite.sections import Figures

BLOCK = re.compile(r"(?ms)^(<!-- figures: ([^\n]+?) -->\n).*?^(<!-- end -->)$")
MISSING, RECORDED = "not measured", "†"
HEADLINES = {
    "an4": "[AN4: letters, digits and dates](egs/an4/RESULTS)",
    "indonesian": "[Indonesian digits](egs/indonesian/RESULTS)",
    "arctic": "[CMU ARCTIC: read English](egs/template/RESULTS)",
    "speechocean": "[learners' English](egs/speechocean/RESULTS)",
    "mboshi": "[Mboshi words](egs/mboshi/RESULTS)",
    "breton": "[Breton broadcasts](egs/template/RESULTS)",
}
GAINS = (  # A system, its baseline, our run, and the share of the errors that it removes in its thesis.
    ("discrete_corrective", "discrete", "indonesian", "33%"),
    ("discrete_mmi", "discrete", "indonesian", "33%"),
    ("discrete_anchored", "discrete", "indonesian", "–"),
    ("discrete_exp", "discrete", "indonesian", "45%"),
    ("bmmi", "lda", "mboshi-letters", "12%"),
    ("gdft", "lda", "mboshi-letters", "3.5%"),
    ("gdft_bmmi", "lda", "mboshi-letters", "14%"),
    ("gdft_fmmi_sebw", "lda", "mboshi-letters", "16%"),
)

Rows = list[Sequence[object]]  # The heading comes first.


def entry(figures: Figures, run: str, system: str) -> dict:
    return figures.get(run, {}).get(system, {})


def cell(figures: Figures, run: str, system: str, measure: str = "test", absent: str = MISSING) -> str:
    found = entry(figures, run, system)
    if measure not in found:
        return absent
    return f"{found[measure]:.{1 if measure in ('words', 'phones') else 2}f}{RECORDED * ('recorded' in found)}"


def summary(figures: Figures) -> Rows:
    rows: Rows = [("task", "Kaldi's `sat`", "our `sat`", "our `best`")]
    for task, label in HEADLINES.items():
        ours = cell(figures, task, "sat"), cell(figures, task, "best", absent="–")
        rows.append((label, cell(figures, f"{task}-kaldi", "sat"), *ours))
    return rows


def errors(figures: Figures, run: str, *systems: str) -> Rows:
    """Of the named systems, or of all that the run has."""
    has_kaldi = any("test" in entry(figures, f"{run}-kaldi", system) for system in systems)
    rows: Rows = [("system", "dev %", "test %", "95% interval", "errors", *["Kaldi, test %"] * has_kaldi)]
    for system in systems or figures.get(run, ()):
        ours = entry(figures, run, system)
        rates = cell(figures, run, system, "dev", ""), cell(figures, run, system)
        more = ("{:.2f} to {:.2f}".format(*ours["interval"]), ours["errors"]) if ours else ("", "")
        rows.append((system, *rates, *more, *[cell(figures, f"{run}-kaldi", system, absent="–")] * has_kaldi))
    return rows


def speed(figures: Figures) -> Rows:
    rows: Rows = [("task", "work", "hmmtk, s", "Kaldi, s", "speed-up", "our peak MB")]
    for task in "an4", "indonesian", "mboshi":
        times = figures.get(f"{task}-speed")
        if not times:
            rows.append((task, "", MISSING, "", "", ""))
            continue
        whole = times[WHOLE]
        for work in (TRAINING, DECODING, WHOLE) if whole["theirs"] else (TRAINING, "decode `tri`"):
            ours, theirs = times[work]["ours"], times[work]["theirs"]
            first = (task, f"{whole['megabytes']:.0f}") if work == TRAINING else ("", "")
            rows.append((first[0], work, f"{ours:.1f}", f"{theirs:.1f}", f"{theirs / ours:.1f}", first[1]))
    return rows


def equal(figures: Figures) -> Rows:
    rows, ratios = [("hmmtk / Kaldi", *(f"`{system}`" for system in SYSTEMS))], []
    for task in "an4", "indonesian", "breton":
        runs = f"{task}-equal", f"{task}-kaldi"
        rows.append(
            (task, *(f"{cell(figures, runs[0], it)} / {cell(figures, runs[1], it, absent='–')}" for it in SYSTEMS))
        )
        rates = [[entry(figures, run, system).get("test") for run in runs] for system in SYSTEMS]
        ratios.append([ours / theirs if ours and theirs else math.nan for ours, theirs in rates])
    means = [math.prod(column) ** (1 / len(column)) for column in zip(*ratios, strict=True)]
    return [*rows, ("geometric mean of the ratios", *("–" if math.isnan(it) else f"{it:.2f}" for it in means))]


def gains(figures: Figures) -> Rows:
    rows: Rows = [("system", "baseline", "task", "the thesis", "ours", "interval")]
    for system, baseline, run, thesis in GAINS:
        gain = entry(figures, run, system).get("gains", {}).get(baseline)
        ours = (f"{gain[0]:z.1f}%", f"{gain[1]:z.1f} to {gain[2]:z.1f}") if gain else (MISSING, "")
        rows.append((f"**{system}**", f"**{baseline}**", run.replace("-", " "), thesis, *ours))
    return rows


def passes(figures: Figures) -> Rows:
    head = "pass", "EBW's objective", "its dev errors", "GBW's objective", "its dev errors"
    return [head, *entry(figures, "mboshi-letters", "gbw").get("passes", [])]


def noise(figures: Figures) -> Rows:
    rows: Rows = [("test errors of sat, %", "trained as usual", "with --noise generated")]
    for heard, label in ("speakers", "speakers known"), ("clips", "each clip alone"):
        for sound in "clean", "pink":
            rates = (cell(figures, "an4-noise", name, f"{heard} {sound}") for name in ("hmmtk", "noise"))
            rows.append((f"{label}, {'clean' if sound == 'clean' else 'in noise'}", *rates))
    return rows


def boundaries(figures: Figures) -> Rows:
    columns = [(task, tier) for task in ("timit", "voxangeles") for tier in ("words", "phones")]
    return [
        ("aligner", *(f"{task}, {tier}" for task, tier in columns)),
        ("the recipe", *(cell(figures, task, "aligner", tier) for task, tier in columns)),
        ("MFA", *(cell(figures, f"{task}-mfa", "aligner", tier) for task, tier in columns)),
    ]


def english(figures: Figures) -> Rows:
    rows: Rows = [("system", "word errors, %", "word boundaries, ms", "phone boundaries, ms")]
    for label, run in ("`english`", "timit"), ("pocketsphinx", "timit-pocketsphinx"):
        rows.append((label, *(cell(figures, run, "english", measure) for measure in ("test", "words", "phones"))))
    return rows


def encoder(figures: Figures) -> Rows:
    runs = ("cepstra", "an4"), ("the encoder", "an4-encoder")
    rows = [(label, cell(figures, run, "tri", "dev"), cell(figures, run, "tri")) for label, run in runs]
    return [("features", "dev %", "test %"), *rows]


TABLES: dict[str, Callable[..., Rows]] = {
    table.__name__: table
    for table in (summary, errors, speed, equal, gains, passes, noise, boundaries, english, encoder)
}


def laid_out(rows: Rows, is_plain: bool) -> str:
    """In Markdown, or with padded columns for a file that is read as plain text."""
    if len(rows) == 1:
        return f"{MISSING.capitalize()}.\n"
    if is_plain:
        widths = [max(len(str(text)) for text in column) for column in zip(*rows, strict=True)]
        cells = [[f"{row[0]!s:{widths[0]}}", *map(str.rjust, map(str, row[1:]), widths[1:])] for row in rows]
        lines = [f"    {'   '.join(row)}".rstrip() for row in cells]
    else:
        lines = list(map(table_line, [rows[0], ["---", *["--:"] * len(rows[0][1:])], *rows[1:]]))
    if any(RECORDED in line for line in lines):
        lines += ["", f"{RECORDED} Recorded in another run; `benchmarks/others.tsv` has the method."]
    return "".join(f"{line}\n" for line in lines)


def pages(root: Path) -> list[Path]:
    return [root / "README.md", *root.glob("docs/*.md"), *root.glob("egs/*/RESULTS")]


def write_tables(root: Path, figures: Figures, about: Mapping[str, str]) -> None:
    """Every block is written anew, so that none keeps a figure of another run."""

    def filled(block: re.Match[str]) -> str:
        name, *arguments = block[2].split()
        if name == "run":
            text = "Measured at commit `{commit}` on {date}, on two cores of this processor: {machine}.\n"
            return f"{block[1]}{text.format_map(about)}{block[3]}"
        return f"{block[1]}\n{laid_out(TABLES[name](figures, *arguments), page.suffix != '.md')}\n{block[3]}"

    for page in pages(root):
        before = page.read_text("utf-8")
        if (after := BLOCK.sub(filled, before)) != before:
            page.write_text(after, "utf-8")
