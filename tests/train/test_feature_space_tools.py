"""init-transform, gdft-est and est-fmmi, and their steps, on the tiny corpus."""

import os
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from helpers import accumulate, assert_refused, run_captured, run_ok

from hmmtk.io.records import fingerprint, save_record
from hmmtk.models.model import load_model
from hmmtk.train.feature_space.gdft_statistics import GdftMultipliers, GdftStatistics
from hmmtk.train.statistics import load_statistics


def started(corpus, system, folder, *options):
    shutil.copytree(system, folder)
    transforms = ["--transforms", folder / "transforms"] if (folder / "transforms").exists() else []
    run_ok("init-transform", *transforms, *options, system / "model.npz", corpus.feats(), folder / "model.npz")
    return folder, folder / "model.npz"


def mmi(corpus, system, *options):
    """The acoustic scale is small enough for the tiny corpus to have competitors."""
    criterion = "--criterion", "mmi", "--lm-weight", 300, "--cancel", "--competitors", system / "graph.npz"
    return accumulate(corpus, system, *criterion, "--beam", "inf", "--max-frames", 1500, *options)


def objective(path):
    return load_statistics([path]).objective


def test_gdft_raises_mmi_after_adaptation_and_carries_its_multipliers(tiny_corpus, tiny_sat, tmp_path):
    system, model = started(tiny_corpus, tiny_sat, tmp_path / "gdft", "--classes", 3)
    carried, before = tmp_path / "multipliers.npz", objective(mmi(tiny_corpus, system, "--also", "gdft:target=0"))
    run_ok("gdft-est", "--multipliers", carried, model, system / "stats.npz", model)
    after = load_statistics([mmi(tiny_corpus, system, "--also", "gdft", "--earlier", carried)])
    assert after.objective > before
    first, second = load_statistics([carried]).find(GdftMultipliers), after.find(GdftStatistics).multipliers
    assert np.array_equal(first.targets[np.argsort(first.utterances)], second.targets[np.argsort(second.utterances)])
    assert (np.abs(first.values) == 1).all()
    assert (np.abs(second.values) < 1).any()
    assert fingerprint(load_model(model).canonical.streams) == fingerprint(load_model(tiny_sat / "model.npz").streams)
    assert not load_model(model).canonical.transforms
    assert tiny_corpus.word_errors(run_ok("decode", system, tiny_corpus.feats("test")).stdout) <= 3


def test_jobs_give_the_same_transform_as_one(tiny_corpus, tiny_sat, tmp_path):
    system, model = started(tiny_corpus, tiny_sat, tmp_path / "gdft", "--classes", 2)
    for name, job in {"whole": "1/1", "first": "1/2", "second": "2/2"}.items():
        mmi(tiny_corpus, system, "--also", "gdft:context_share=0.6", "--job", job).rename(tmp_path / name)
    run_ok("gdft-est", model, tmp_path / "whole", tmp_path / "a.npz")
    run_ok("gdft-est", model, tmp_path / "first", tmp_path / "second", tmp_path / "b.npz")
    start, one, two = (load_model(path).transforms[0] for path in (model, tmp_path / "a.npz", tmp_path / "b.npz"))
    for field in ("matrices", "projection"):
        np.testing.assert_allclose(getattr(one, field), getattr(two, field), atol=1e-4)
        assert np.abs(getattr(one, field) - getattr(start, field)).max() > 1e-2


@pytest.mark.parametrize(("method", "update"), [("fmmi", "gradient"), ("rdlt", "lbfgs")])
def test_a_small_step_gains_what_the_tool_predicts(tiny_corpus, tiny_sat, tmp_path, method, update):
    system, model = started(tiny_corpus, tiny_sat, tmp_path / method, "--method", method, "--classes", 3)
    before = load_statistics([mmi(tiny_corpus, system, "--also", "fmmi:indirect=false")])
    said = run_ok("est-fmmi", "--update", update, "--step", 0.01, model, system / "stats.npz", model).stderr
    gain = (objective(mmi(tiny_corpus, system)) - before.objective) / before.frames
    assert gain > 0
    assert gain == pytest.approx(float(said.split()[-3]), rel=0.1)


def test_mistakes_are_refused_with_their_cure(tiny_corpus, tiny_mono, tiny_sat, tmp_path):
    plain, feats, out = tiny_mono / "model.npz", tiny_corpus.feats(), tmp_path / "out.npz"
    system, model = started(tiny_corpus, tiny_mono, tmp_path / "fmmi", "--method", "fmmi")
    assert_refused(run_captured("gdft-est", plain, tiny_mono / "stats.npz", out), plain, "init-transform")
    assert_refused(run_captured("gdft-est", model, tiny_mono / "stats.npz", out), model, "--method gdft")
    assert_refused(run_captured("est-fmmi", model, accumulate(tiny_corpus, system), out), "--also fmmi")
    assert_refused(run_captured("init-transform", tiny_sat / "model.npz", feats, out), "--transforms")
    for option, value in (("--context", 99), ("--stride", 0), ("--classes", 10**6)):
        assert_refused(run_captured("init-transform", option, value, plain, feats, out), option)
    criterion, inputs = ("--criterion", "mmi", "--competitors", system / "graph.npz"), (model, feats, system / "graphs")
    assert_refused(run_captured("acc-stats", *criterion, "--also", "fmmi", *inputs, out), "--earlier")
    assert_refused(run_captured("acc-stats", "--also", "fmmi", *inputs, out), "competitors")
    assert not out.exists()

    statistics, history = mmi(tiny_corpus, system, "--also", "fmmi:indirect=false"), tmp_path / "history.npz"
    run_ok("est-fmmi", "--history", history, model, statistics, out)
    assert_refused(run_captured("est-fmmi", "--history", history, model, statistics, out), history, "delete")
    whole = load_model(model)
    cut = replace(whole.transforms[0], matrices=whole.transforms[0].matrices[:, 1:])
    save_record(model, replace(whole, transforms=(cut,)))
    assert_refused(run_captured("decode", system, feats), model, "damaged")


@pytest.mark.parametrize(
    ("step", "options", "updates"),
    [
        ("train_gdft.sh", ["--passes", "2"], 2),
        ("train_fmmi.sh", ["--passes", "1", "--method", "rdlt"], 1),
        ("train_single_pass.sh", ["--batches", "2"], 2),
    ],
)
def test_steps_train_and_keep_the_best_pass(root, tiny_corpus, tiny_mono, tmp_path, step, options, updates):
    out, dev = tmp_path / "it's new", ("--dev-data", tiny_corpus.data("dev"), "--dev", tiny_corpus.feats("dev"))
    command = [root / "steps" / step, *options, "--acc-options", "--lm-weight 60", *dev, tiny_corpus.feats()]
    subprocess.run([*command, tiny_mono, out], check=True, env={**os.environ, "HMMTK_CORES": "1"})
    training, judged = (np.loadtxt(out / name, skiprows=1, ndmin=2) for name in ("training.tsv", "dev.tsv"))
    best, frames = int((out / "best_pass").read_text()), load_statistics([tiny_mono / "stats.npz"]).frames
    assert (len(training), training[:, 2].sum()) == (updates, frames * (len(judged) - 1))
    assert best == judged[:, 2].argmin()
    assert len(load_model(out / "model.npz").transforms) == (best > 0)
