import kaldi_native_io as kaldi
import numpy as np
import pytest

from hmmtk.errors import InputError
from hmmtk.io.archive import parse_location, read_matrix, write_matrix

MATRIX = np.random.default_rng(0).normal(size=(12, 5)).astype(np.float32)
KINDS = ["float", "double", "kSpeechFeature", "kTwoByteAuto", "kOneByteAuto"]


def written_by_kaldi(path, kind):
    if kind in ("float", "double"):
        with (kaldi.FloatMatrixWriter if kind == "float" else kaldi.DoubleMatrixWriter)(f"ark:{path}") as writer:
            writer.write("a", MATRIX.astype(np.float32 if kind == "float" else np.float64))
    else:
        with kaldi.CompressedMatrixWriter(f"ark:{path}") as writer:
            writer.write("a", MATRIX, getattr(kaldi.CompressionMethod, kind))
    return str(path)


def test_kaldi_reads_what_we_write(tmp_path):
    with open(tmp_path / "a.ark", "wb") as file:
        write_matrix(file, "none", MATRIX[:0])
        offset = write_matrix(file, "été", MATRIX)
    with kaldi.SequentialFloatMatrixReader(f"ark:{tmp_path}/a.ark") as reader:
        assert [(name, matrix.size) for name, matrix in reader] == [("none", 0), ("été", 60)]
    np.testing.assert_array_equal(kaldi.FloatMatrix.read(f"{tmp_path}/a.ark:{offset}").numpy(), MATRIX)


@pytest.mark.parametrize("kind", KINDS)
def test_we_read_what_kaldi_writes(tmp_path, kind):
    found = read_matrix(written_by_kaldi(tmp_path / "a.ark", kind), 2)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, MATRIX, atol=0.03 if kind.startswith("k") else 0)


@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_archive_gives_a_small_matrix_or_a_refusal(tmp_path, capfd, kind):
    path, rng, refused = tmp_path / "a.ark", np.random.default_rng(1), 0
    written_by_kaldi(path, kind)
    original = np.fromfile(path, np.uint8)
    for trial in range(300):
        content = original[: rng.integers(1, len(original)) if trial % 4 == 0 else None].copy()
        content[rng.integers(0, min(24, len(content)), 2)] = rng.choice([0, 1, 32, 50, 127, 128, 255], 2)
        content.tofile(path)
        try:
            assert read_matrix(str(path), 2).size <= len(original)
        except InputError:
            refused += 1
    assert 75 <= refused < 300
    assert capfd.readouterr().err == ""


def test_an_index_never_names_a_command():
    assert parse_location("/a b:c/d.ark:17", "feats.scp") == ("/a b:c/d.ark", 17)
    with pytest.raises(InputError, match="commands"):
        parse_location("cat a.ark |", "feats.scp")
