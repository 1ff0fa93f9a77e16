"""The template recipe, the tutorial and the example pipeline, run as a user would on generated sounds."""

import gzip
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from helpers import LEXICON, RATE, SPEAKERS, speak, write_data_dir, write_wav
from lost_node import kill_node_during, slurm_of_its_own
from processes import needs_slurm, start

from hmmtk.io.ctm import read_ctm
from hmmtk.io.datadir import read_data_dir

pytestmark = pytest.mark.slow

AWKWARD = 'Zoë\'s "own" $data'


def call(*command, code=0, **options):
    result = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert result.returncode == code, result.stderr
    return result


def random_words(rng, count):
    return rng.choice(list(LEXICON), count).tolist()


def as_written(words):
    return [words[0].capitalize() + ",", *words[1:-1], words[-1] + "."]


def error_rate(work, system):
    rows = [line.split("\t") for line in (work / "results.tsv").read_text().splitlines()]
    return next(float(row[4]) for row in rows if row[:2] == [system, "test"])


def results(work):
    return [(work / "exp/mono" / name).read_bytes() for name in ("model.npz", "decode.yaml", "decode_test/hyp.txt")]


@pytest.fixture(scope="module")
def on_path(root):
    return {**os.environ, "HMMTK_CORES": "1", "PATH": f"{root / 'bin'}{os.pathsep}{os.environ['PATH']}"}


@pytest.fixture(scope="module")
def recipe(root, tmp_path_factory):
    """The command for a one-speaker corpus that has everything awkward which is not an error."""
    folder, rng = tmp_path_factory.mktemp("awkward") / AWKWARD, np.random.default_rng(0)
    for part, count in (("train", 30), ("test", 2)):
        rows = {}
        for index in range(count):
            words = random_words(rng, 6)
            audio = write_wav(folder / f"{part} é{index}.WAV", speak(words, rng)[0])
            rows[f"{part}-é{index}"] = audio, "zoë", as_written(words)
        rows[f"{part}-blip"] = write_wav(folder / "blip.wav", np.zeros(40)), "zoë", ["ma"]
        rows[f"{part}-wordless"] = write_wav(folder / "room.wav", rng.normal(0, 0.003, RATE)), "zoë", []
        rows[f"{part}-zeros"] = write_wav(folder / "zeros.wav", np.zeros(RATE)), "zoë", ["si"] * (part == "train")
        write_data_dir(folder / part, rows)
    entries = {**LEXICON, "nāga": "ŋ a ɡ a"}
    (folder / "lexicon.txt").write_text("".join(f"{word}\t{way}\r\n" for word, way in entries.items()), "utf-16")
    unigrams = "".join(f"-0.9\t{word}\n" for word in [*entries, "<s>", "</s>"])
    arpa = f"\\data\\\nngram 1={len(entries) + 2}\n\n\\1-grams:\n{unigrams}\n\\end\\\n"
    (folder / "lm.arpa.gz").write_bytes(gzip.compress(arpa.encode()))
    inputs = {"train": "train", "test": "test", "lexicon": "lexicon.txt", "lm": "lm.arpa.gz"}
    options = [word for option, name in inputs.items() for word in (f"--{option}", folder / name)]
    return ["env", "LC_ALL=C", root / "egs/template/run.sh", *options, "--systems", "mono", "--align", "--nj", "2"]


@pytest.fixture(scope="module")
def finished(recipe, tmp_path_factory):
    work = tmp_path_factory.mktemp("finished") / AWKWARD
    call(*recipe, "--work", work)
    return work


def test_awkward_corpus_is_recognised_and_aligned_in_its_own_spelling(finished):
    hypotheses = (finished / "exp/mono/decode_test/hyp.txt").read_text().splitlines()
    references = (finished / "data/test/text").read_text().splitlines()
    assert [line.split()[0] for line in hypotheses] == [line.split()[0] for line in references]
    assert len(references) == 5 and hypotheses[-2:] == references[-2:]
    first, *_, last = read_ctm(finished / "aligned/train/words.ctm")["train-é0"]
    assert first.label.istitle() and first.label.endswith(",") and last.label.endswith(".")
    assert (finished / "aligned/test/test-é1.TextGrid").exists()
    assert "Spectrogram of train-é" in (finished / "report.html").read_text()


def test_second_run_does_nothing_and_a_deleted_file_is_made_again(recipe, finished):
    before = results(finished)
    assert "nothing to do" in call(*recipe, "--work", finished).stderr
    (finished / "exp/mono/decode.yaml").unlink()
    assert re.findall("making (.*)", call(*recipe, "--work", finished).stderr)[0] == "exp/mono/decode_dev"
    assert results(finished) == before and not list(finished.rglob("*.backup*"))


def test_killed_twice_and_run_again_equals_an_unbroken_run(recipe, finished, tmp_path):
    for moment in ("log/acc.3.1.log", "decode_dev/log/decode.1.log"):
        run = start([*recipe, "--work", tmp_path], stderr=subprocess.DEVNULL)
        while run.poll() is None and not (tmp_path / "exp/mono" / moment).exists():
            time.sleep(0.02)
        os.killpg(run.pid, signal.SIGKILL)
        assert run.wait() == -signal.SIGKILL
    call(*recipe, "--work", tmp_path)
    assert results(tmp_path) == results(finished)


@needs_slurm
def test_slurm_gives_the_results_of_this_machine_though_a_node_dies_in_a_pass(root, recipe, finished, tmp_path):
    with slurm_of_its_own(root) as environment, open(tmp_path / "messages", "w+") as messages:
        options = "--no-align", "--work", tmp_path / AWKWARD, "--cmd", "run_slurm.sh"
        run = start([*recipe, *options], env=environment, stdout=messages, stderr=messages)
        try:
            kill_node_during("acc-stats .*--job", run, environment["HMMTK_TEST_SLURM"])
            run.wait(600)
        finally:
            run.terminate()
    told = (tmp_path / "messages").read_text()
    assert run.returncode == 0 and re.search("lost its node|NODE_FAIL", told), told
    assert results(tmp_path / AWKWARD) == results(finished)


def test_more_jobs_than_utterances_in_a_folder_with_the_users_own_results(root, tiny_corpus, tmp_path):
    call(root / "bin/subset-data", "--count", 3, tiny_corpus.data(), tmp_path / "few")
    arguments = "--train", tmp_path / "few", "--test", tmp_path / "few", "--systems", "mono", "--nj", 4
    (tmp_path / "work").mkdir()
    for name in ("results.tsv", "report.html"):
        (tmp_path / "work" / name).write_text("mine")
    messages = call(root / "egs/template/run.sh", *arguments, "--work", tmp_path / "work").stderr
    for name in ("results.tsv.backup", "report.html.backup"):
        assert (tmp_path / "work" / name).read_text() == "mine" and name in messages
    assert len((tmp_path / "work/exp/mono/decode_test/hyp.txt").read_text().splitlines()) == 3


def test_cause_of_a_failure_reaches_the_terminal(recipe, tmp_path):
    short = {f"u{index}": (write_wav(tmp_path / "a.wav", np.zeros(800)), "a", ["kima"] * 9) for index in range(4)}
    failed = call(*recipe, "--train", write_data_dir(tmp_path / "short", short), "--work", tmp_path / "work", code=1)
    assert re.search("error: .*align", failed.stderr) and "Traceback" not in failed.stderr


def test_recordings_of_minutes_with_one_transcript_each_are_cut_and_trained_on(root, tiny_corpus, tmp_path):
    rng, rows, spans = np.random.default_rng(0), {}, {}
    for speaker in ("ann", "bob"):
        words = random_words(rng, 160)
        samples, spans[speaker] = speak(words, rng, SPEAKERS["train"][speaker])
        rows[speaker] = write_wav(tmp_path / f"{speaker}.wav", samples), speaker, words
    sets = "--train", write_data_dir(tmp_path / "long", rows), "--test", tiny_corpus.data("test")
    call(root / "egs/template/run.sh", *sets, "--systems", "mono", "--align", "--nj", 1, "--work", tmp_path / "work")
    assert max(row.end - row.start for row in read_data_dir(tmp_path / "work/data/train").utterances.values()) <= 10
    assert error_rate(tmp_path / "work", "mono") < 10
    for speaker, found in read_ctm(tmp_path / "work/aligned/train/words.ctm").items():
        assert all(
            start < (it.start + it.end) / 2 < end for it, (start, end) in zip(found, spans[speaker], strict=True)
        )


def test_commands_of_the_tutorial(root, on_path, tmp_path):
    rng = np.random.default_rng(0)
    clips = [
        (f"recordings/{name}/{index}", 5, factor) for name, factor in SPEAKERS["train"].items() for index in range(15)
    ]
    for stem, count, factor in [*clips, ("new/story", 40, 1.0)]:
        words = random_words(rng, count)
        write_wav(tmp_path / f"{stem}.wav", speak(words, rng, factor)[0])
        (tmp_path / f"{stem}.txt").write_text(" ".join(as_written(words)))
    blocks = re.findall(r"^```sh\n(.*?)^```", (root / "docs/tutorial.md").read_text(), re.S | re.M)
    call("bash", "-euo", "pipefail", "-c", "".join(blocks), cwd=tmp_path, env=on_path)
    assert error_rate(tmp_path / "mine/work", "tri") < 10
    assert len(list(tmp_path.glob("mine/work/aligned/*/*.TextGrid"))) == len(clips)
    assert (tmp_path / "story-recognised.txt").read_text().split() == ["story", *words]
    assert [it.label for it in read_ctm(tmp_path / "story-aligned/words.ctm")["story"]] == as_written(words)


def test_example_pipeline_rebuilds_only_what_changed(root, tiny_corpus, on_path, tool_server, tmp_path):
    shutil.copytree(tiny_corpus.root / "data", tmp_path / "data")
    shutil.copy(tiny_corpus.lexicon, tmp_path)
    environment = {name: value for name, value in on_path.items() if not name.startswith(("MAKE", "MFLAGS"))}
    environment |= tool_server

    def make():
        """The tools that ran."""
        output = call("make", "-j2", "-f", root / "examples/pipeline/Makefile", cwd=tmp_path, env=environment).stdout
        assert float(re.search(r"%WER (\S+)", output)[1]) < 10
        return sorted(line.split()[0] for line in output.splitlines() if line[0] != "%")

    assert make().count("acc-stats") == 24
    assert make() == []
    (tmp_path / "data/test/text").touch()
    assert make() == ["align", "score"]
    (tmp_path / "data/test/wav.scp").touch()
    assert make() == ["align", "compute-feats", "decode", "score"]
    model = (tmp_path / "models/12.npz").read_bytes()
    (tmp_path / "stats/12.2.npz").unlink()
    assert make() == ["acc-stats", "align", "decode", "est-ml", "make-graph", "score"]
    assert (tmp_path / "models/12.npz").read_bytes() == model


def test_an4_joined_into_one_file_with_changed_words_keeps_them_in_their_utterances(root, shared, tmp_path):
    whole, part = shared / "corpora/an4", tmp_path / "an4"
    shutil.copytree(whole / "etc", part / "etc", copy_function=shutil.copyfile)
    (part / "wav").symlink_to(whole / "wav")
    for name, share in (("train", 4), ("test", 2)):
        listing = part / f"etc/an4_{name}.fileids"
        listing.write_text("".join(listing.read_text().splitlines(keepends=True)[::share]))
    options = "--corpus", part, "--front-end", "mfcc", "--systems", "mono", "--nj", 1
    call(root / "egs/an4/run.sh", *options, "--work", (tmp_path := tmp_path / "work"))
    arguments = tmp_path / "exp/mono", tmp_path / "data/test", tmp_path / "joined"
    output = call(sys.executable, "-m", "benchmarks.long_alignment", *arguments, cwd=root).stdout
    inside, words = map(int, re.search(r"inside their utterances: (\d+) of (\d+)", output).groups())
    assert words > 350 and inside >= 0.99 * words
