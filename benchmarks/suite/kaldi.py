"""Runs an installed Kaldi's stock steps on a task, and times each stage."""

import re
import shlex
import time
from dataclasses import dataclass, replace
from pathlib import Path

from benchmarks.suite.measure import Cost, run, total

PARTS = "train", "dev", "test"
PENALTIES = 0, 1, 2
SILENCE, UNKNOWN = "SIL", "<UNK>"
# System -> its step, and the system whose alignments it starts from.
STEPS = {
    "mono": ("train_mono.sh", None),
    "tri": ("train_deltas.sh", "mono"),
    "lda": ("train_lda_mllt.sh", "tri"),
    "sat": ("train_sat.sh", "lda"),
}


@dataclass(frozen=True)
class Settings:
    leaves: int = 2000
    gaussians: int = 15000
    beam: int = 13
    least_lm_weight: int = 8
    most_lm_weight: int = 26


TASK_SETTINGS = {
    "an4": Settings(1800, 9000, 20),
    "arctic": Settings(1500, 10000, 13, 10, 24),
    "breton": Settings(1500, 9000, 13, 8, 24),
    "digits": Settings(300, 3000, 20),
    "indonesian": Settings(300, 3000, 20),
    "letters": Settings(least_lm_weight=2, most_lm_weight=10),
    "speechocean": Settings(least_lm_weight=10, most_lm_weight=24),
}


@dataclass(frozen=True)
class Size:
    states: int
    gaussians: int
    dims: int

    def __str__(self) -> str:
        return f"{self.states} states, {self.gaussians} × {self.dims}"


def word_error(errors: int, words: int) -> str:
    return f"{100 * errors / words:.2f}% of {words} words"


def _rows(path: Path) -> list[str]:
    return [line.strip() for line in path.read_text("utf-8-sig").split("\n") if line.strip()]


@dataclass(frozen=True)
class Kaldi:
    programs: Path
    scripts: Path  # Holds steps and utils.
    work: Path
    settings: Settings
    jobs: int

    def _write(self, name: str, lines: list[str]) -> None:
        (self.work / name).parent.mkdir(parents=True, exist_ok=True)
        (self.work / name).write_text("".join(f"{line}\n" for line in lines), "utf-8")

    def _shell(self, *commands: str) -> Cost:
        return run(["bash", "-e", "-o", "pipefail", "-c", "\n".join([". ./path.sh", *commands])], self.jobs, self.work)

    def _jobs_for(self, part: str) -> str:
        """Kaldi's jobs have whole speakers."""
        return f"--nj {min(self.jobs, len({row.split()[1] for row in _rows(self.work / f'data/{part}/utt2spk')}))}"

    def prepare(self, task: Path, sample_rate: int) -> Cost:
        """Features, the lexicon and the language model."""
        started = time.perf_counter()
        programs = shlex.quote(str(self.programs))
        self._write("path.sh", [f'export LC_ALL=C PATH="$PWD/utils":{programs}:"$PATH"'])
        for name in ("steps", "utils"):
            (self.work / name).symlink_to(self.scripts / name)
        options = "use-energy=false", f"sample-frequency={sample_rate}", "allow-downsample=true"
        self._write("conf/mfcc.conf", [f"--{option}" for option in options])
        commands = []
        for part in PARTS:
            for table in ("wav.scp", "segments", "text", "utt2spk"):
                if (task / part / table).exists():
                    self._write(f"data/{part}/{table}", sorted(_rows(task / part / table)))
            commands += [
                f"utils/utt2spk_to_spk2utt.pl data/{part}/utt2spk >data/{part}/spk2utt",
                f"steps/make_mfcc.sh {self._jobs_for(part)} data/{part}",
                f"steps/compute_cmvn_stats.sh data/{part}",
            ]
        entries = {tuple(row.split()) for row in _rows(task / "lexicon.txt")} | {(UNKNOWN, SILENCE)}
        phones = {phone for entry in entries for phone in entry[1:]} - {SILENCE}
        self._write("data/dict/lexicon.txt", sorted(map(" ".join, entries)))
        self._write("data/dict/nonsilence_phones.txt", sorted(phones))
        for name in ("silence_phones", "optional_silence"):
            self._write(f"data/dict/{name}.txt", [SILENCE])
        commands += [
            f"utils/prepare_lang.sh data/dict '{UNKNOWN}' data/dict_work data/lang",
            "arpa2fst '--disambig-symbol=#0' --read-symbol-table=data/lang/words.txt "
            f"{shlex.quote(str(task / 'lm.arpa'))} data/lang/G.fst",
        ]
        return replace(self._shell(*commands), seconds=time.perf_counter() - started)

    def train(self, system: str) -> Cost:
        (step, parent), jobs, inputs = STEPS[system], self._jobs_for("train"), "data/train data/lang"
        if not parent:
            return self._shell(f"steps/{step} {jobs} {inputs} exp/{system}")
        return self._shell(
            f"steps/align_si.sh {jobs} {inputs} exp/{parent} exp/{parent}_ali",
            f"steps/{step} {self.settings.leaves} {self.settings.gaussians} {inputs} exp/{parent}_ali exp/{system}",
        )

    def size(self, system: str) -> Size:
        lines = self._shell(f"gmm-info exp/{system}/final.mdl").output.splitlines()
        figures = dict(line.rsplit(" ", 1) for line in lines)
        return Size(*(int(figures[name]) for name in ("number of pdfs", "number of gaussians", "feature dimension")))

    def decode(self, system: str) -> Cost:
        """The graph, and lattices of dev and test."""
        step = "steps/decode_fmllr.sh" if system == "sat" else "steps/decode.sh"
        options, out = f"--beam {self.settings.beam} --skip-scoring true", f"exp/{system}"
        return self._shell(
            f"utils/mkgraph.sh data/lang {out} {out}/graph",
            *(f"{step} {self._jobs_for(part)} {options} {out}/graph data/{part} {out}/{part}" for part in PARTS[1:]),
        )

    def _score(self, system: str, part: str, grid: list[tuple[int, int]]) -> tuple[Cost, list[tuple[int, int]]]:
        """The errors and the words at each language-model weight and word penalty."""
        out = f"exp/{system}/{part}"
        pipeline = [
            f"lattice-add-penalty --word-ins-penalty=$2 'ark:gunzip -c {out}/lat.*.gz |' ark:-",
            "lattice-best-path --acoustic-scale=$3 ark:- ark,t:-",
            "utils/int2sym.pl -f 2- data/lang/words.txt",
            f"compute-wer --text --mode=all ark:data/{part}/text ark:- >{out}/wer_$1_$2",
        ]
        self._write(f"{out}/score.sh", ["set -o pipefail", " | ".join(pipeline)])
        self._write(f"{out}/grid", [f"{weight} {penalty} {1 / weight}" for weight, penalty in grid])
        cost = self._shell(f"xargs -P {self.jobs} -L 1 bash {out}/score.sh <{out}/grid")
        reports = ((self.work / out / f"wer_{weight}_{penalty}").read_text() for weight, penalty in grid)
        return cost, [tuple(map(int, re.findall(r"\[ (\d+) / (\d+)", report)[0])) for report in reports]

    def tune(self, system: str) -> Cost:
        """Chooses the weights on dev's lattices, and scores test's with them."""
        weights = range(self.settings.least_lm_weight, self.settings.most_lm_weight + 1, 2)
        grid = [(weight, penalty) for weight in weights for penalty in PENALTIES]
        tuning, errors = self._score(system, "dev", grid)
        scoring, (test,) = self._score(system, "test", [grid[errors.index(min(errors))]])
        return replace(total([tuning, scoring]), result=word_error(*test))
