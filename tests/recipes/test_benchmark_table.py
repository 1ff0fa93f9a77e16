"""`make bench` runs, its peers compute what we do, and it adds up the right stages. Nothing here judges a time."""

import subprocess
import sys

import pytest

from benchmarks.suite import recipes
from benchmarks.suite.measure import Cost
from benchmarks.suite.workload import Workload


@pytest.mark.parametrize(("reading", "kaldi_seconds"), [(3.1, 191), (7.0, 382)])
def test_stages_are_summed_and_set_against_scaled_times(tmp_path, monkeypatch, reading, kaldi_seconds):
    stages = ["data", "feats/mfcc_pitch/train", "exp/mono", "exp/mono/decode_dev", "exp/tri", "exp/lda", "exp/sat"]
    (tmp_path / "times.tsv").write_text("stage\tseconds\n" + "".join(f"{s}\t{2**i}\n" for i, s in enumerate(stages)))
    (tmp_path / "an4").mkdir()
    monkeypatch.setattr(recipes, "yardstick", lambda *_: Cost(reading))
    rows = {
        row.work: row for row in recipes.recipe("an4", Workload(tmp_path, tmp_path, {"an4": tmp_path}, False, True))
    }
    trained = rows["an4: audio to trained `sat`"]
    assert (trained.ours.seconds, trained.theirs.seconds) == (127 - 8, kaldi_seconds)
    assert "an4: audio to decoded `sat`" not in rows


@pytest.mark.slow
def test_without_corpora_the_peers_run_and_the_other_rows_say_why_not(root, tmp_path):
    command = [sys.executable, root / "benchmarks/run.py", "--small", "--corpora", tmp_path]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert all(f"| {peer} |" in printed for peer in ("sgemm", "kaldi-hmm-gmm", "kaldi-native-fbank", "hmmlearn"))
    assert "Skipped clip: needs the corpus an4" in printed and "Skipped mboshi" in printed
