"""What the rows work on. Each part is made when a row first needs it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from benchmarks.suite.measure import ROOT, Unavailable, run, tool

SMALL_UTTERANCES = {"train": 30, "test": 3}
DATA_TABLES = "wav.scp", "text", "utt2spk"


def read_table(path: Path) -> dict[str, str]:
    return dict(line.partition(" ")[::2] for line in path.read_text("utf-8").split("\n") if line)


def write_copies(source: Path, tables: Sequence[str], chosen: Sequence[tuple[int, str]], out: Path) -> None:
    out.mkdir(parents=True)
    for table in tables:
        rows = read_table(source / table)
        with open(out / table, "w", encoding="utf-8") as file:
            for copy, name in chosen:
                # Each copy spells its audio's path anew, or the file would be checked only once.
                respelt = "/." * copy * (table == "wav.scp" and rows[name].startswith("/"))
                file.write(f"c{copy:04}-{name} {f'c{copy:04}-' if table == 'utt2spk' else respelt}{rows[name]}\n")


@dataclass(frozen=True)
class Workload:
    scratch: Path
    corpora: Path | None
    small: bool  # Only enough to see that every row runs.

    def corpus(self, name: str) -> Path:
        if not self.corpora or not (self.corpora / name).is_dir():
            raise Unavailable(f"needs the corpus {name}; give --corpora DIR, with it in DIR/{name}")
        return self.corpora / name

    def task(self, name: str) -> Path:
        if not (self.scratch / name).exists():
            run(tool("prepare-corpus", "--corpus", self.corpus(name), name, self.scratch / name))
        return self.scratch / name

    @property
    def an4(self) -> Path:
        return self.task("an4")

    def data(self, part: str, copies: int = 1) -> Path:
        """A part of AN4, each copy of it under new names for its utterances and speakers."""
        folder = self.scratch / f"data-{part}-{copies}"
        if not folder.exists():
            names = sorted(read_table(self.an4 / part / "text"))[: SMALL_UTTERANCES[part] if self.small else None]
            write_copies(self.an4 / part, DATA_TABLES, [(n, name) for n in range(copies) for name in names], folder)
        return folder

    def feats(self, part: str, copies: int = 1) -> Path:
        folder = self.scratch / f"feats-{part}-{copies}"
        if not folder.exists():
            run(tool("compute-feats", "--config=kaldi", self.data(part, copies), folder))
        return folder

    @cached_property
    def system(self) -> Path:
        """Triphones, trained by the recipes' steps, with the graph of a word loop."""
        train, mono, tri = self.feats("train"), self.scratch / "mono", self.scratch / "tri"
        options = ["--nj", 1, "--data", self.data("train")]
        options += ["--passes", 2, "--split-passes", 2] if self.small else []
        run([ROOT / "steps/train_flat.sh", *options, train, self.an4 / "lexicon.txt", mono])
        run([ROOT / "steps/train_tree.sh", *options, train, mono, tri])
        run(tool("make-graph", "--lm", self.an4 / "lm.arpa", tri / "model.npz", tri / "lexicon.txt", tri / "graph.npz"))
        return tri

    def acc_stats(self, copies: int) -> list[object]:
        model, graphs = self.system / "model.npz", self.scratch / f"graphs-{copies}.npz"
        if not graphs.exists():
            run(tool("compile-graphs", model, self.system / "lexicon.txt", self.data("train", copies) / "text", graphs))
        return tool("acc-stats", model, self.feats("train", copies), graphs, self.scratch / "stats.npz")

    def decode(self, copies: int) -> list[object]:
        return tool("decode", self.system, self.feats("test", copies))

    def compute_feats(self, copies: int) -> list[object]:
        return tool(
            "compute-feats", "--config=kaldi", self.data("train", copies), self.scratch / f"feats-train-{copies}"
        )
