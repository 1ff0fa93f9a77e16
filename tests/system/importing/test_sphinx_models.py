import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_refused, run_captured, run_ok, speak, write_wav
from kaldi_files import write_folder
from sphinx_files import LEXICON, LOG_UNIT, PHONES, parameter_file, random_sphinx_model, trie_file

from hmmtk.adapt.cmllr import Cmllr, CmllrSettings
from hmmtk.errors import InputError
from hmmtk.features.cepstra import CepstraStream
from hmmtk.features.extract import features_of_samples
from hmmtk.features.linear import affine
from hmmtk.io.arpa import read_arpa
from hmmtk.io.records import fingerprint
from hmmtk.io.sphinx.definition import read_definition
from hmmtk.lm.ngram import sentence_score
from hmmtk.lm.trie import ROOT, build_trie
from hmmtk.system.english import package_folder
from hmmtk.system.importing import sphinx
from hmmtk.system.importing.convert import import_model

SPHINX = random_sphinx_model()
SOUND = (speak(["sum", "si"] * 4, np.random.default_rng(0))[0] * 20000).astype(np.int16)
ENGLISH = "-lowerf 130 -upperf 6800 -nfilt 25 -transform dct -lifter 22 -remove_noise yes -cmn batch"
KINDS = {
    "continuous": SPHINX,
    "tied": random_sphinx_model("tied", ENGLISH + " -svspec 0-12/13-25/26-38", (13, 13, 13), 20),
    "semicontinuous": random_sphinx_model(
        "semicontinuous",
        "-feat s2_4x -transform htk -round_filters no -remove_dc yes -wlen 0.025 -lifter 21 -cmn batch",
        (12, 24, 3, 12),
        20,
    ),
    "lda": random_sphinx_model("continuous", "-cmn current -varnorm yes -feat s3_1x39", (20,), lda=True),
    "telephone": random_sphinx_model(
        "continuous", "-samprate 8000 -nfft 512 -nfilt 31 -lowerf 200 -upperf 3500 -cmn batch -feat 1s_c_d", (26,)
    ),
}


@pytest.fixture
def pocketsphinx():
    return pytest.importorskip("pocketsphinx", reason="needs the extra english")


def imported(folder, files):
    write_folder(folder, {name: content for name, content in files.items() if content is not None} | {"dict": LEXICON})
    return import_model(folder, folder / "dict")[0]


def heard_by_pocketsphinx(pocketsphinx, hmm, logs, phone):
    """Its cepstra, and each frame's senone scores relative to the best."""
    write_folder(logs, {"dict": f"a {phone}\n"})
    options = {"dict": str(logs / "dict"), "lm": None, "mfclogdir": str(logs), "senlogdir": str(logs)}
    decoder = pocketsphinx.Decoder(hmm=str(hmm), compallsen=True, loglevel="FATAL", **options)
    decoder.set_align_text("a")
    decoder.start_utt()
    decoder.process_raw(SOUND.tobytes(), full_utt=True)
    decoder.end_utt()
    scores = np.frombuffer(next(logs.glob("*.sen")).read_bytes().partition(b"endhdr\n")[2][4:], np.int16)
    cepstra = np.fromfile(next(logs.glob("*.mfc")), ">f4")[1:].reshape(-1, 13)
    return cepstra, -1024 * LOG_UNIT * scores.reshape(-1, scores[0] + 1)[:, 1:]


def score_gaps(model, theirs):
    """Between ours and theirs, for the senones that it has not floored, less what a whole frame differs by."""
    ours = model.score_features(features_of_samples(SOUND, model.front_end.sample_rate, model.front_end)).table()[:-4]
    gaps = np.where(theirs[: len(ours)] > -8, ours - theirs[: len(ours)], np.nan)
    assert np.isfinite(gaps).sum() > 3 * len(ours) and theirs.std(1).mean() > 0.25
    return np.abs(gaps - np.nanmedian(gaps, 1, keepdims=True))[np.isfinite(gaps)]


@pytest.mark.parametrize("kind", KINDS)
def test_features_and_scores_are_pocketsphinxs(tmp_path, pocketsphinx, kind):
    model = imported(tmp_path / "hmm", KINDS[kind].files())
    cepstra, scores = heard_by_pocketsphinx(pocketsphinx, tmp_path / "hmm", tmp_path / "logs", "A")
    if kind != "lda":
        ours = model.project(CepstraStream(model.front_end, model.front_end.sample_rate).accept(SOUND.astype("f4")))
        first = int(kind == "semicontinuous")  # Its energy is in another stream.
        np.testing.assert_allclose(ours[:, : 13 - first], cepstra[: len(ours), first:], atol=2e-3)
    gaps = score_gaps(model, scores)
    assert np.median(gaps) < 0.1 and np.percentile(gaps, 99) < 0.6  # pocketsphinx rounds each term to 0.1.


def test_the_english_models_scores_are_pocketsphinxs(tmp_path, pocketsphinx):
    hmm = package_folder() / "en-us"
    definition = read_definition(hmm / "mdef")
    streams = sphinx._streams(hmm, definition, np.arange(definition.senone_count))
    model = imported(tmp_path, KINDS["tied"].files() | {"feat.params": (hmm / "feat.params").read_text()})
    model = replace(model, streams=tuple(replace(stream, top_k=4) for stream in streams))
    gaps = score_gaps(model, heard_by_pocketsphinx(pocketsphinx, hmm, tmp_path / "logs", "AA")[1])
    assert np.median(gaps) < 0.15 and np.percentile(gaps, 90) < 0.5  # Its search for the best four is not exact.


def test_cepstra_do_not_depend_on_how_the_audio_arrives(tmp_path):
    front_end, samples = imported(tmp_path, KINDS["tied"].files()).front_end, SOUND.astype(np.float32)
    stream = CepstraStream(front_end, 16000)
    parts = [stream.accept(part) for part in np.split(samples, [1, 100, 100, 700, 5001])]
    np.testing.assert_array_equal(np.concatenate(parts), CepstraStream(front_end, 16000).accept(samples))


def test_every_context_has_the_listed_senones_or_the_nearest(tmp_path):
    model, lookups = imported(tmp_path, SPHINX.files()), set()
    assert model.topology.units == ("<sil>", "<spn>", "A", "B")
    phones = [PHONES.index(name) for name in ("SIL", "+SPN+", "A", "B")]
    for position, *units in itertools.product(range(4), repeat=4):
        phone, left, right = (phones[unit] for unit in units)
        left, right = left or 3, right or 3  # Noise counts as silence.
        sides = (left, right), (3 if position & 1 else left, 3 if position & 2 else right)
        keys = [(place, phone, *pair) for pair in sides for place in (position, *range(4))]
        key = next((key for key in keys if key in SPHINX.triphones), None)
        lookups.add(key and keys.index(key))
        context = np.tile([units[1], units[0], units[2], position], (3, 1))
        found = model.tree.distributions(3 * units[0] + np.arange(3), context)
        assert found.tolist() == list(SPHINX.triphones.get(key, SPHINX.entries[phone]))
    assert lookups > {None, 0, 1} and max(filter(None, lookups)) > 4


@pytest.mark.parametrize("order", "<>")
def test_every_form_of_the_files_gives_one_model(tmp_path, order):
    plain = imported(tmp_path / "plain", SPHINX.files())
    files = SPHINX.files(order) | {"mdef": SPHINX.binary_mdef(order)}
    assert fingerprint(imported(tmp_path / "binary", files)) == fingerprint(plain)
    for bits, tolerance in ((8, 0.1), (4, 0.4)):
        packed = files | {"mixture_weights": None, "sendump": SPHINX.sendump(bits, order)}
        weights = imported(tmp_path / str(bits), packed).streams[0].weights
        np.testing.assert_allclose(weights, plain.streams[0].weights, rtol=tolerance)


def test_an_imported_model_aligns(tmp_path):
    write_folder(tmp_path / "hmm", KINDS["tied"].files() | {"dict": LEXICON})
    run_ok("import-model", tmp_path / "hmm", tmp_path / "hmm/dict", tmp_path / "system")
    write_folder(tmp_path / "speech", {"one.txt": "ab ba"})
    write_wav(tmp_path / "speech/one.wav", SOUND / 32768, 16000)
    run_ok("align", tmp_path / "system", tmp_path / "speech", tmp_path / "out")
    assert [line.split()[4] for line in (tmp_path / "out/words.ctm").read_text().splitlines()] == ["ab", "ba"]


def test_cmllr_of_several_streams_undoes_a_distortion(tmp_path):
    model, rng = imported(tmp_path, KINDS["tied"].files()), np.random.default_rng(0)
    model = replace(model, streams=tuple(replace(it, variances=it.variances / 100) for it in model.streams))
    model, labels = replace(model, unadapted_streams=model.streams), rng.integers(12, 24, 6000)
    chosen = [it.first_component[it.pool[labels]] + rng.integers(4, size=len(labels)) for it in model.streams]
    clean = np.hstack(
        [rng.normal(it.means[at], it.variances[at] ** 0.5) for it, at in zip(model.streams, chosen, strict=True)]
    )
    heard = (clean * rng.uniform(0.8, 1.2, 39) + rng.normal(size=39)).astype(np.float32)
    cmllr = Cmllr(model, CmllrSettings(prior_frames=1))
    assert (affine(cmllr.estimate([heard], [labels]), heard) - clean).std() < 0.5 * (heard - clean).std()
    np.testing.assert_allclose(cmllr.prior.solve(), np.eye(39, 40), atol=1e-3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"feat.params": "-agc max"}, ["-agc max", "not supported"]),
        ({"feat.params": "-feat 1s_c_d_ld_dd"}, ["-feat 1s_c_d_ld_dd"]),
        ({"feat.params": "-warp_params 1.1"}, ["-warp_params"]),
        ({"feat.params": "-nfilt 999999"}, ["feat.params", "mel_bins"]),
        ({"feat.params": "-svspec 0-999"}, ["-svspec"]),
        ({"feat.params": "-feat 1s_c"}, ["39 dimensions", "gives 13"]),
        ({"feat.params": None}, ["feat.params is missing"]),
        ({"mdef": None}, ["mdef is missing"]),
        ({"mdef": SPHINX.text_mdef().replace("SIL", "pau")}, ["--silence-phone"]),
        ({"mdef": SPHINX.text_mdef().replace("24 n_tied_state", "9" * 12 + " n_tied_state")}, ["does not fit mdef"]),
        ({"senmgau": "map"}, ["senmgau"]),
        ({"means": parameter_file([2**31 - 1, 1, 2**31 - 1, 39], np.zeros(1))}, ["means", "damaged"]),
        ({"means": SPHINX.files()["means"][:-9] + bytes(9)}, ["means", "checksum"]),
        ({"transition_matrices": parameter_file((4, 3, 4), np.ones(48))}, ["left to right"]),
    ],
)
def test_what_is_not_supported_is_refused_by_name(tmp_path, change, words):
    files = {name: content for name, content in (SPHINX.files() | change).items() if content is not None}
    write_folder(tmp_path / "hmm", files | {"dict": LEXICON})
    assert_refused(run_captured("import-model", tmp_path / "hmm", tmp_path / "hmm/dict", tmp_path / "out"), *words)
    assert not (tmp_path / "out").exists()


def damaged(content, rng):
    content = bytearray(content.encode() if isinstance(content, str) else content)
    for at in rng.integers(min(len(content), rng.choice([100, 10**9])), size=2):
        content[at] = rng.choice([0, 255, 127, 57, 32])
    return bytes(content[: rng.integers(len(content))] if rng.random() < 0.2 else content)


def test_damaged_models_are_imported_or_refused(tmp_path):
    rng, refused, model = np.random.default_rng(0), 0, KINDS["tied"]
    whole = {
        name: content.replace(b"chksum0", b"comment") if type(content) is bytes else content
        for name, content in model.files().items()
    }
    forms = whole, whole | {"mdef": model.binary_mdef("<"), "mixture_weights": None, "sendump": model.sendump(8)}
    for trial in range(60):
        files = forms[trial % 2]
        name = rng.choice([name for name in files if files[name]])
        try:
            imported(tmp_path / str(trial % 2), files | {name: damaged(files[name], rng)})
        except InputError:
            refused += 1
    assert refused > 20


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_a_binary_ngram_model_scores_as_its_arpa_file_does(tmp_path, order):
    rng = np.random.default_rng(0)
    sentences = [list(rng.choice(list("abcdé"), rng.integers(1, 7))) for _ in range(40)]
    write_folder(tmp_path, {"text": "".join(f"u{n} {' '.join(words)}\n" for n, words in enumerate(sentences[:30]))})
    run_ok("lm-train", "--order", order, tmp_path / "text", tmp_path / "lm.arpa")
    arpa = read_arpa(tmp_path / "lm.arpa")
    binary = read_arpa(write_folder(tmp_path, {"lm.bin": trie_file(arpa)}) / "lm.bin")
    for sentence in sentences:
        assert sentence_score(binary, sentence) == pytest.approx(sentence_score(arpa, sentence), abs=1e-4)
    content = (tmp_path / "lm.bin").read_bytes()
    for size in (20, 30, len(content) // 2, len(content) - 1):
        with pytest.raises(InputError, match="damaged"):
            read_arpa(write_folder(tmp_path, {"lm.bin": content[:size]}) / "lm.bin")


@pytest.mark.parametrize("name", ["en-us-phone.lm.bin", pytest.param("en-us.lm.bin", marks=pytest.mark.slow)])
def test_cmus_trigrams_give_pocketsphinxs_probabilities(pocketsphinx, name):
    path, rng = package_folder() / name, np.random.default_rng(0)
    ours, theirs = read_arpa(path), pocketsphinx.NGramModel.readfile(str(path))
    listed = ours.tables[2].words[rng.integers(len(ours.tables[2].words), size=3000)]
    listed[1000:2000, 0], listed[2000:, 2] = listed[:1000, 0], listed[:1000, 2]  # These mostly back off.
    states = np.full(len(listed), ROOT)
    for words in listed.T:
        states, scores = build_trie(ours).advance(states, words)
    expected = [theirs.prob([ours.words[word] for word in row[::-1]]) * LOG_UNIT for row in listed]
    np.testing.assert_allclose(scores, expected, atol=1e-3)
