import itertools
import json
import os
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_refused, run_captured, run_ok, write_data_dir, write_wav
from kaldi_files import (
    POSITION_OF,
    as_kaldi_model,
    encoded,
    mixtures_of,
    pdf_of,
    random_kaldi_model,
    write_archive,
    write_folder,
)

from hmmtk.features.extract import features_of_samples
from hmmtk.features.frontend import FrontEnd, load_front_end
from hmmtk.io.archive import read_matrix
from hmmtk.io.audio import read_audio
from hmmtk.io.lexicon import read_lexicon
from hmmtk.io.records import fingerprint
from hmmtk.models.model import load_model
from hmmtk.models.tree import POSITIONS
from hmmtk.system.importing.convert import import_model

KALDI = random_kaldi_model()
META = {"version": "3.3.9", "silence_probability": 0.2, "features": {"snip_edges": False, "dither": 0}}


@pytest.fixture
def lexicon(tmp_path):
    return write_folder(tmp_path, {"words.txt": "ab a b\na a\n!pause sil\n<unk> spn\n"}) / "words.txt"


def recipe(folder, files, mfcc="--use-energy=false  # as most recipes have it\n"):
    write_folder(folder, {"conf/mfcc.conf": mfcc})
    return write_folder(folder / "exp" / "tri", files)


def test_the_sample_rate_is_not_guessed(tmp_path, lexicon):
    folder = write_folder(tmp_path / "a/b/c/tri", KALDI.files(True))
    assert_refused(run_captured("import-model", folder, lexicon, tmp_path / "out"), "sample rate", "--mfcc-config")


@pytest.mark.parametrize("binary", [True, False], ids=["binary", "text"])
def test_every_state_has_kaldis_pdf_in_every_context(tmp_path, lexicon, binary):
    model, _ = import_model(recipe(tmp_path, KALDI.files(binary)), lexicon)
    assert model.tree.asks_neighbours_positions and model.topology.units == ("<sil>", "<spn>", "a", "b")
    placed = {0: KALDI.phones.index("sil") + 1} | {
        unit * POSITIONS + position: KALDI.phones.index(name + suffix) + 1
        for unit, name in enumerate(["spn", "a", "b"], 1)
        for suffix, position in POSITION_OF.items()
    }
    outputs, contexts, expected = [], [], []
    for window in itertools.product(placed, repeat=3):
        # Nothing but the ends of the utterance is ever beside a pause, unless it is speech.
        phones = [0 if not window[1] and not each else placed[each] for each in window]
        for state, output in enumerate(np.flatnonzero(model.topology.unit_of_output == window[1] // POSITIONS)):
            outputs.append(output)
            contexts.append([*(each // POSITIONS for each in window), window[1] % POSITIONS, *window])
            expected.append(pdf_of(KALDI.tree, [phones[0], placed[window[1]], phones[2], state]))
    assert model.tree.distributions(np.array(outputs), np.array(contexts)).tolist() == expected
    for ours, theirs in zip(mixtures_of(model.streams[0]), KALDI.mixtures, strict=True):
        np.testing.assert_allclose(np.column_stack(ours), np.column_stack(theirs), rtol=1e-5)


def test_the_choice_among_ways_out_weighs_ten_times_a_self_loop(tmp_path, lexicon):
    model, _ = import_model(recipe(tmp_path, KALDI.files()), lexicon)
    straight, skipping = (model.transitions[model.topology.unit_of_arc == unit] for unit in (2, 3))
    np.testing.assert_allclose(straight, [1, *[1 / 3, 2 / 3] * 3], rtol=1e-5)
    np.testing.assert_allclose(skipping, [1, 6.0**-10, 3.0**-10, 2.0**-10, 1 / 3, 2 / 3, 1], rtol=1e-5)


def test_silence_keeps_the_pdfs_that_it_shares(tmp_path, lexicon):
    shared = replace(KALDI, tree=(1, range(1, 11), (-1, [0, 1, 1, 1, 1]), 2), mixtures=KALDI.mixtures[:3])
    assert import_model(recipe(tmp_path, shared.files()), lexicon)[0].unit_of_distribution.tolist() == [0, 0, 2]


def test_a_kaldi_recipes_settings_are_found(tmp_path, lexicon, root):
    mfcc = "--sample-frequency=8000\n--raw_energy=false\n--num-ceps=10 --snip-edges=false\n--allow-downsample\n"
    matrix = np.random.default_rng(0).normal(size=(39, 13 * 4 + 1))
    options = {"cmvn_opts": "--norm-vars=true\n", "splice_opts": "--left-context=2 --right-context=1\n"}
    folder = recipe(tmp_path, KALDI.files() | options | {"final.mat": encoded([matrix], True)}, mfcc)
    write_folder(tmp_path, {"conf/pitch.conf": "--sample-frequency=8000\n", "silprob.txt": "<s> 0.9\noverall 0.15\n"})
    model, _ = import_model(folder, lexicon)
    expected = replace(
        load_front_end(root / "conf/frontend/kaldi.yaml"),
        sample_rate=8000,
        energy="windowed",
        cepstra=10,
        snip_edges=False,
        normalise_variance=True,
    )
    assert model.front_end == replace(expected, delta_order=0, kaldi_pitch="voicing pitch delta")
    assert model.silence_probability == 0.15
    frames = np.random.default_rng(1).normal(size=(6, 13)).astype(np.float32)
    np.testing.assert_allclose(model.project(frames)[3], matrix @ [*frames[1:5].ravel(), 1], atol=1e-4)


def test_features_that_we_cannot_compute_are_refused_or_taken_from_kaldi(tmp_path, lexicon):
    folder = recipe(tmp_path, KALDI.files(), "--htk-compat=true")
    assert_refused(run_captured("import-model", "--mfcc-config", lexicon, folder, lexicon, tmp_path / "x"), "--option")
    assert_refused(run_captured("import-model", folder, lexicon, tmp_path / "x"), "--htk-compat=true", "--external")
    run_ok("import-model", "--external", folder, lexicon, tmp_path / "x")
    model = load_model(tmp_path / "x" / "model.npz")
    assert model.front_end == FrontEnd("external", external_dims=13, normalise="cmvn")
    vectors = features_of_samples(
        np.random.default_rng(0).normal(0, 100, 4000), 16000, FrontEnd(pitch=False, speech_only=False)
    )
    np.testing.assert_allclose(model.project(vectors[:, :13]), vectors, atol=1e-4)


def test_mfa_archives_of_each_age_give_one_model(tmp_path, lexicon):
    files, numbers = KALDI.files(), {name: number for number, name in enumerate(KALDI.phones, 1)}
    old = "phones: !!set {b: null, a: null}\nsilence_probability: 0.2\nfeatures: {snip_edges: false, dither: 0}\n"
    forms = [
        files | {"meta.json": META},
        files | {"meta.json": META | {"phone_mapping": numbers}, "phones.txt": None},
        files | {"meta.yaml": old, "phones.txt": None},
    ]
    models = [import_model(write_archive(tmp_path / "m.zip", form), lexicon)[0] for form in forms]
    assert len(set(map(fingerprint, models))) == 1
    assert models[0].front_end == FrontEnd(
        pitch=False, speech_only=False, sample_rate=16000, high_frequency=7800, dither=0, snip_edges=False
    )
    assert models[0].silence_probability == 0.2


@pytest.mark.parametrize(
    ("meta", "adapts"),
    [
        ({"version": "1.0.0", "features": "mfcc+deltas"}, True),
        ({"version": "1.1.0", "features": {"fmllr": True}}, True),
        ({"version": "3.0.0", "features": {"uses_speaker_adaptation": True}}, True),
        ({"version": "3.0.0", "features": {"uses_speaker_adaptation": False}}, False),
    ],
)
def test_an_adaptive_mfa_model_with_no_alimdl_serves_both_passes(tmp_path, lexicon, meta, adapts):
    model, _ = import_model(write_archive(tmp_path / "m.zip", KALDI.files() | {"meta.json": meta}), lexicon)
    assert model.is_adaptive == adapts
    assert fingerprint(model.unadapted.streams) == fingerprint(model.streams)


def test_mfas_folder_of_acoustic_model_dictionary_and_g2p_is_imported(tmp_path, lexicon):
    files = KALDI.files() | {"meta.json": json.dumps(META)}
    parts = {f"acoustic/{name}": content for name, content in files.items()}
    parts |= {"dictionary/us.dict": lexicon.read_text(), "g2p/us/meta.json": "{}"}
    sources = write_archive(tmp_path / "m.zip", files), write_archive(tmp_path / "all.zip", parts)
    sources += (write_folder(tmp_path / "all", parts),)
    models = [import_model(source, tmp_path / "all/dictionary/us.dict")[0] for source in sources]
    assert len(set(map(fingerprint, models))) == 1


@pytest.mark.parametrize(("version", "expected"), [("2.0.0a", "voicing pitch delta"), ("3.0.0", "voicing pitch")])
def test_mfa_pitch_follows_the_version(tmp_path, lexicon, version, expected):
    files = random_kaldi_model(3 * (13 + len(expected.split()))).files()
    archive = write_archive(
        tmp_path / "m.zip", files | {"meta.json": {"version": version, "features": {"use_pitch": True}}}
    )
    front_end = import_model(archive, lexicon)[0].front_end
    assert (front_end.kaldi_pitch, front_end.max_f0, front_end.normalise_pitch) == (expected, 800, False)


def test_the_lexicon_is_fitted_to_the_model(tmp_path, lexicon):
    archive = write_archive(tmp_path / "m.zip", KALDI.files() | {"meta.json": META})
    lexicon.write_text(lexicon.read_text() + "ab a z\nzz z z\n")
    assert "the 2 pronunciation(s)" in run_ok("import-model", archive, lexicon, tmp_path / "out").stderr
    entries = read_lexicon(tmp_path / "out" / "lexicon.txt").entries
    assert [way.phones for word in ("!pause", "ab") for way in entries[word]] == [("<sil>",), ("a", "b")]
    assert "zz" not in entries
    lexicon.write_text("ab A B\n")
    assert_refused(run_captured("import-model", archive, lexicon, tmp_path / "other"), "lacks 2 of its phones")
    assert not (tmp_path / "other").exists()


def test_an_adaptive_system_comes_back_from_kaldis_form_and_trains_further(tmp_path, tiny_corpus, tiny_sat):
    ours, system = load_model(tiny_sat / "model.npz"), tmp_path / "system"
    kaldi = as_kaldi_model(ours, ["SIL", *ours.topology.units[1:]])
    files = kaldi.files() | {
        "final.alimdl": kaldi.model_file(mixtures=mixtures_of(ours.unadapted_streams[0])),
        "final.mat": encoded([ours.projection.matrix], True),
        "splice_opts": "--left-context=2 --right-context=2",
    }
    folder = recipe(tmp_path, files, "--use-energy=false\n--sample-frequency=8000\n")
    assert "speaker-adaptive" in run_ok("import-model", folder, tiny_corpus.lexicon, system).stderr
    hypotheses = run_ok("decode", "--lm", tiny_corpus.lm, system, tiny_corpus.data("test")).stdout
    assert tiny_corpus.word_errors(hypotheses) <= 1

    model, feats, graphs = system / "model.npz", tmp_path / "feats", tmp_path / "graphs.npz"
    run_ok("compute-feats", "--like", system, tiny_corpus.data(), feats)
    run_ok("compile-graphs", model, system / "lexicon.txt", tiny_corpus.data() / "text", graphs)
    run_ok("adapt-speakers", model, feats, graphs, transforms := tmp_path / "transforms.npz")
    run_ok("acc-stats", "--transforms", transforms, model, feats, graphs, tmp_path / "stats.npz")
    run_ok("est-ml", model, tmp_path / "stats.npz", model)
    trained = load_model(model)
    np.testing.assert_allclose(np.bincount(trained.topology.state_of_arc, trained.transitions), 1)
    assert (
        tiny_corpus.word_errors(run_ok("decode", "--lm", tiny_corpus.lm, system, tiny_corpus.data("test")).stdout) <= 1
    )


def test_boundaries_are_mfas_own(tmp_path, shared):
    """On one speaker of the TIMIT sample, whose lexicon is read from MFA's TextGrids."""
    from praatio import textgrid

    def read(path, tier):
        return textgrid.openTextgrid(str(path), False).getTier(tier).entries

    grids, entries, utterances = sorted((shared / "formats/mfa/timit-aligned/faem0").iterdir()), set(), {}
    audio = {path.stem: path for path in shared.glob("corpora/timit-sample/*faem0*/*.flac")}
    for path in grids:
        for start, end, word in read(path, "words"):
            entries.add(" ".join([word, *(it.label for it in read(path, "phones") if start <= it.start < end)]))
        utterances[path.stem] = audio[path.stem.partition("_")[2]], "faem0", [it.label for it in read(path, "words")]
    (tmp_path / "lexicon.txt").write_text("\n".join(sorted(entries)))
    run_ok("import-model", shared / "formats/mfa/timit-model.zip", tmp_path / "lexicon.txt", tmp_path / "system")
    run_ok("align", tmp_path / "system", write_data_dir(tmp_path / "data", utterances), tmp_path / "out")
    pairs = [(read(path, "phones"), read(tmp_path / "out" / path.name, "phones")) for path in grids]
    errors = np.concatenate(
        [np.subtract(*([it[:2] for it in own] for own in pair)) for pair in pairs if len(pair[0]) == len(pair[1])]
    )
    assert len(errors) > 200 and np.mean(np.abs(errors) < 0.0201) >= 0.95


@pytest.mark.skipif("KALDI_BIN" not in os.environ, reason="set KALDI_BIN to the folder of Kaldi's programs")
@pytest.mark.parametrize("snip_edges", ["true", "false"])
def test_log_likelihoods_from_audio_are_kaldis(tmp_path, lexicon, snip_edges):
    time = np.arange(16000) / 16000
    voice = sum(np.sin(2 * np.pi * k * (110 * time + 40 * time**2)) / k for k in range(1, 20))
    wav = write_wav(tmp_path / "a.wav", 0.1 * voice + np.random.default_rng(0).normal(0, 0.01, 16000), 16000)
    folder = recipe(tmp_path, random_kaldi_model(48).files(False), f"--dither=0\n--snip-edges={snip_edges}\n")
    write_folder(tmp_path, {"conf/pitch.conf": f"--snip-edges={snip_edges}\n", "wav.scp": "a a.wav\n"})
    script = """
        gmm-copy exp/tri/final.mdl exp/tri/final.mdl
        compute-mfcc-feats --config=conf/mfcc.conf scp:wav.scp ark:mfcc
        compute-kaldi-pitch-feats --config=conf/pitch.conf scp:wav.scp ark:- |
            process-kaldi-pitch-feats --delta-pitch-noise-stddev=0 ark:- ark:- | paste-feats ark:mfcc ark:- ark:feats
        compute-cmvn-stats ark:feats ark:- | apply-cmvn ark:- ark:feats ark:- | add-deltas ark:- ark:- |
            gmm-compute-likes exp/tri/final.mdl ark:- ark:likes"""
    path = f"{Path(os.environ['KALDI_BIN']).absolute()}:{os.environ['PATH']}"
    subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)
    model, _ = import_model(folder, lexicon)
    features = features_of_samples(read_audio(str(wav)).samples, 16000, model.front_end)
    np.testing.assert_allclose(model.scores(features).table(), read_matrix(str(tmp_path / "likes"), 2), atol=0.02)
