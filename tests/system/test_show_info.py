import re
import shutil
import subprocess
from dataclasses import dataclass

import numpy as np
from helpers import assert_refused, random_model, run_ok

from hmmtk.io.record_tables import write_table
from hmmtk.io.records import save_record
from hmmtk.lattice.files import LatticeFile
from hmmtk.models.model import load_model


def test_model_summary_has_its_units_and_sizes(tiny_tri):
    model, text = load_model(tiny_tri / "model.npz"), run_ok("show-info", tiny_tri / "model.npz").stdout
    assert "<sil> a i k m s u\n" in text and "mfcc at 8000 Hz" in text and "1 left and 1 right" in text
    assert f"distributions: {model.distribution_count}\n" in text
    assert f"{len(model.streams[0].means)} diagonal Gaussians" in text


def test_full_model_has_every_leaf_and_every_mean(tiny_tri):
    model = load_model(tiny_tri / "model.npz")
    lines = run_ok("show-info", "--full", tiny_tri / "model.npz").stdout.splitlines()
    leaves = {int(line.split()[-1]) for line in lines if " distribution " in line}
    assert leaves == set(range(model.distribution_count))
    first, means = next(index for index, line in enumerate(lines) if " means: " in line) + 1, model.streams[0].means
    np.testing.assert_allclose(np.loadtxt(lines[first : first + len(means)]), means, rtol=1e-6)


def test_every_kind_of_file_is_named_and_full_says_more(tiny_corpus, tiny_sat, tmp_path):
    run_ok("decode", "--lattices", tmp_path / "lattices.npz", tiny_sat, tiny_corpus.feats("test"))
    kinds = {
        tiny_sat / "stats.npz": "Statistics",
        tiny_sat / "graph.npz": "DecodingGraph",
        tiny_sat / "graphs/1.npz": "Table of 40 Graphs",
        tiny_sat / "transforms/1.npz": "speakers: ann bob cat dan",
        tiny_sat / "lda.npz": "Projection",
        tmp_path / "lattices.npz": "Table of 10 Lattices",
    }
    for path, kind in kinds.items():
        brief, full = (run_ok("show-info", *flag, path).stdout for flag in ([], ["--full"]))
        assert kind in brief and kind in full and len(brief) < len(full)


def test_table_of_a_kind_that_it_has_never_met_is_printed(tmp_path):
    @dataclass
    class Pitch:
        hertz: np.ndarray

    write_table(tmp_path / "pitch.npz", Pitch, [("one\x1b", Pitch(np.array([110.0, 220.5])))])
    text = run_ok("show-info", "--full", tmp_path / "pitch.npz").stdout
    assert "110 220.5" in text and "one" in text and "\x1b" not in text


def test_other_files_get_one_line(run_tool, tiny_mono, tmp_path):
    (tmp_path / "cut.npz").write_bytes((tiny_mono / "model.npz").read_bytes()[:500])
    for path in (tmp_path / "cut.npz", tmp_path / "absent.npz", tiny_mono / "lexicon.txt", tiny_mono):
        assert_refused(run_tool("show-info", path), path)


def drawn(*arguments):
    text = run_ok("show-info", "--dot", *arguments).stdout
    if shutil.which("dot"):
        subprocess.run(["dot", "-Tcanon"], input=text.encode(), stdout=subprocess.DEVNULL, check=True)
    return text


def test_dot_has_every_arc_and_every_leaf(run_tool, tiny_corpus, tiny_tri, tmp_path):
    model = load_model(path := tiny_tri / "model.npz")
    assert drawn("topology", path).count("->") == len(model.transitions)
    assert drawn("topology", "--only", "a", path).count("subgraph") == 1
    leaves = re.findall(r'"distribution (\d+)"', drawn("tree", path))
    assert sorted(map(int, leaves)) == list(range(model.distribution_count))
    run_ok("decode", "--lattices", lattices := tmp_path / "lattices.npz", tiny_tri, tiny_corpus.feats("dev"))
    picture = drawn("lattice", "--only", "eve-02", lattices)
    assert picture.count("->") == LatticeFile(lattices)["eve-02"].arc_count
    assert all(f'"{word}\\n' in picture for word in tiny_corpus.transcripts["dev"]["eve-02"])
    assert_refused(run_tool("show-info", "--dot", "lattice", "--only", "nobody", lattices), "nobody")


def test_a_units_name_stays_text_in_dot(tmp_path):
    save_record(tmp_path / "model.npz", random_model(np.random.default_rng(0), units=['"r\\', "&lt;"]))
    text = drawn("topology", tmp_path / "model.npz")
    assert r'label="\"r\\"' in text and 'label="&amp;lt;"' in text
