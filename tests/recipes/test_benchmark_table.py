"""`make bench` runs, its peers compute what we do, and it adds up the right stages. Nothing here judges a time."""

import subprocess
import sys

import pytest

from benchmarks import scale
from benchmarks.suite import recipes
from benchmarks.suite.measure import Cost, Unavailable


def test_stages_are_summed_and_only_like_is_set_against_like(tiny_mono, tmp_path):
    stages = ["data", "feats/mfcc/train", "exp/mono", "exp/mono/decode_dev", "exp/mono/decode_train", "exp/tri"]
    stages += ["exp/tri/decode_dev", "exp/tri/decode_test", "exp/lda", "exp/sat"]
    (tmp_path / "times.tsv").write_text("stage\tseconds\n" + "".join(f"{s}\t{2**i}\n" for i, s in enumerate(stages)))
    rows = [f"{system}\t{part}\t200\t{len(part)}\n" for system in recipes.SYSTEMS for part in ("test", "dev")]
    (tmp_path / "results.tsv").write_text("".join(["system\tset\twords\terrors\n", *rows]))
    (tmp_path / "exp").mkdir()
    for system in recipes.SYSTEMS:
        (tmp_path / "exp" / system).symlink_to(tiny_mono)
    ours = recipes.our_side(tmp_path, Cost(2000))
    theirs = recipes.Side(Cost(1), dict.fromkeys(recipes.SYSTEMS, Cost(10)), {"tri": Cost(5)}, Cost(46))
    seconds = {label: (mine.seconds, peer.seconds) for label, mine, peer in recipes.pairs(ours, theirs)}
    assert seconds[recipes.TRAINING] == (1 + 2 + 4 + 32 + 256 + 512, 41)
    assert seconds[recipes.DECODING] == seconds["decode `tri`"] == (64 + 128, 5)
    assert recipes.WHOLE not in seconds and "decode `mono`" not in seconds
    assert ours.decoding["tri"].result == "2.00% of 200 words"
    assert ours.training["mono"].result.endswith(" × 39")


def test_a_peer_that_is_not_there_is_skipped_before_anything_runs(tmp_path):
    (tmp_path / "gmm-est").touch()
    for comparison, cure in [
        (recipes.Comparison(tmp_path), "--kaldi-bin"),
        (recipes.Comparison(tmp_path, kaldi_programs=tmp_path, kaldi_scripts=tmp_path), "--kaldi-steps"),
    ]:
        with pytest.raises(Unavailable, match=cure):
            next(recipes.recognition("an4", pytest.fail, comparison))
    with pytest.raises(Unavailable, match="--mfa"):
        next(recipes.alignment("timit", tmp_path, recipes.Comparison(tmp_path)))


def test_copies_have_the_hours_asked_for_under_new_names(tmp_path):
    chosen = scale.copies_for(2.5, dict.fromkeys("abcd", scale.FRAMES_AN_HOUR // 4))
    (tmp_path / "utt2spk").write_text("a x\nb x\nc y\nd y\n")
    scale.write_copies(tmp_path, ["utt2spk"], chosen, tmp_path / "copies")
    speakers = scale.read_table(tmp_path / "copies/utt2spk")
    assert len(speakers) == 10 and speakers["c0001-c"] == "c0001-y"


@pytest.mark.slow
def test_without_corpora_the_peers_run_and_the_other_rows_say_why_not(root, tmp_path):
    command = [sys.executable, root / "benchmarks/run.py", "--small", "--corpora", tmp_path]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert all(f"| {peer} |" in printed for peer in ("sgemm", "kaldi-hmm-gmm", "kaldi-native-fbank", "hmmlearn"))
    assert "Skipped clip: needs the corpus an4" in printed and "Skipped mboshi" in printed
