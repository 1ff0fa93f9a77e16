"""Each of Normandin's updates improves a discrete model, and no step that lowers the objective is kept."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_refused, compile_graphs, run_ok

from hmmtk.features.frontend import KALDI
from hmmtk.io.settings import save_settings
from hmmtk.models.model import load_model, save_model
from hmmtk.train.discriminative.discrete_mmi import anchored_probabilities
from hmmtk.train.statistics import load_statistics


@pytest.fixture(scope="module")
def coarse(tiny_corpus, tmp_path_factory):
    """A discrete system whose three codebooks are so small that it gets training strings wrong, and its features."""
    folder = tmp_path_factory.mktemp("coarse")
    feats, system = folder / "feats", folder / "system"
    save_settings(folder / "split.yaml", replace(KALDI, streams="split", delta_order=1, cepstra=4))
    run_ok("compute-feats", "--config", folder / "split.yaml", tiny_corpus.data(), feats)
    run_ok("vq-train", "--sizes", "3,3,2", feats, folder / "books.npz")
    model = system / "model.npz"
    run_ok("init-model", "--kind", "discrete", "--codebooks", folder / "books.npz", tiny_corpus.lexicon, feats, model)
    shutil.copy(tiny_corpus.lexicon, system / "lexicon.txt")
    compile_graphs(tiny_corpus, system)
    for _ in range(4):
        run_ok("acc-stats", model, feats, system / "graphs", folder / "stats.npz")
        run_ok("est-ml", model, folder / "stats.npz", model)
    run_ok("lm-train", "--order", 1, "--ids", tiny_corpus.data() / "text", folder / "lm.arpa")
    run_ok("make-graph", "--lm", folder / "lm.arpa", model, tiny_corpus.lexicon, system / "graph.npz")
    (system / "decode.yaml").write_text("lm_weight: 5\n")
    return system, feats


def gather(coarse, model, *options):
    (system, feats), stats = coarse, model.with_suffix(".stats.npz")
    run_ok(
        "acc-stats",
        "--criterion=mmi",
        "--competitors",
        system / "graph.npz",
        *options,
        model,
        feats,
        system / "graphs",
        stats,
    )
    return stats


def climbed(coarse, model, acc, est, passes=2):
    """The statistics before and after."""
    before = load_statistics([stats := gather(coarse, model, *acc)])
    for _ in range(passes):
        run_ok(*est, model, stats, model)
        stats = gather(coarse, model, *acc)
    return before, load_statistics([stats])


@pytest.fixture
def model(coarse, tmp_path):
    return shutil.copy(coarse[0] / "model.npz", tmp_path / "model.npz")


def test_corrective_training_corrects_strings(coarse, model):
    acc = "--corrective", "--lm-weight", 1, "--beam", 60
    before, after = climbed(coarse, model, acc, ["est-mmi", "--gradient", "merialdo", "--probability-step", 0.5])
    assert before.errors >= 4 and after.errors < before.errors and after.objective > 0.7 * before.objective


def test_anchored_mmi_corrects_strings(coarse, model):
    acc = "--cancel", "--lm-weight", 5, "--boost", 0.1
    before, after = climbed(coarse, model, acc, ["est-mmi", "--anchor", coarse[0] / "model.npz"])
    assert after.errors < before.errors and after.objective > 0.95 * before.objective


def test_exponents_raise_the_objective_and_frame_exponents_raise_it_further(coarse, model, tmp_path):
    acc, framed = ("--also", "exponents", "--lm-weight", 5), tmp_path / "framed.npz"
    run_ok("init-exponents", "--codebook", 2, model, framed)
    before, after = climbed(coarse, model, acc, ["est-exponents", "--step", 0.05], 1)
    assert after.objective > before.objective + 0.1
    assert climbed(coarse, framed, acc, ["est-exponents", "--step", 0.05], 1)[1].objective > after.objective + 0.05


def test_the_anchored_update_rests_where_the_gradient_balances_the_prior():
    anchor, group = np.array([0.5, 0.3, 0.2, 0.9, 0.1]), np.array([0, 0, 0, 1, 1])
    reference, competitor, values = np.array([0.0, 6, 1, 0, 0]), np.array([3.0, 0, 0, 0, 0]), anchor
    for _ in range(200):
        values = anchored_probabilities(values, anchor, reference, competitor, group, 4.0)
    net = (reference - competitor)[:3]
    imbalance = net - values[:3] * net.sum() - 4.0 * np.log(values / anchor)[:3]
    assert np.ptp(imbalance) < 0.1 * np.ptp(net) and values[1] > 0.5
    assert values[3:] == pytest.approx(anchor[3:])


def test_check_step_halves_only_a_step_that_fell(coarse, model, tmp_path, run_tool, tiny_mono):
    old, worse, out = load_model(model), tmp_path / "worse.npz", tmp_path / "out.npz"
    flat = [replace(stream, weights=stream.normalised(stream.weights**0.1), exponent=0.5) for stream in old.streams]
    save_model(worse, replace(old, streams=tuple(flat)))
    good, bad = (model, gather(coarse, model)), (worse, gather(coarse, worse))
    assert run_ok("check-step", *bad, *good, out).stdout == "" and not out.exists()
    assert run_ok("check-step", *good, *bad, out).stdout == "fell\n"
    middle = load_model(out).streams[0]
    assert middle.exponent == 0.75 and np.allclose(2 * middle.weights, old.streams[0].weights + flat[0].weights)
    assert_refused(run_tool("check-step", *good, tiny_mono / "model.npz", bad[1], out), "no update")
    assert_refused(run_tool("est-mmi", "--anchor", tiny_mono / "model.npz", *good, out), "not trained from")


def test_the_step_never_lowers_the_objective(root, coarse, model, tmp_path):
    """The exponents' step is far too long."""
    acc = "--lm-weight", 5, "--also", "exponents"
    options = [
        "--nj",
        "1",
        "--last",
        "--exponents-only",
        "--exponent-step",
        "0.99",
        "--lm-weights",
        "5",
        "--passes",
        "2",
    ]
    subprocess.run([root / "steps/train_mmi.sh", *options, coarse[1], coarse[0], tmp_path / "out"], check=True)
    kept = load_statistics([gather(coarse, tmp_path / "out/model.npz", *acc)])
    before, unchecked = climbed(coarse, model, acc, ["est-exponents", "--step", 0.99])
    assert unchecked.objective < before.objective < kept.objective
