"""Other people's files: damaged or hostile ones are refused in one line, or do no harm.

HMMTK_FUZZ_CASES=2000 runs more cases, and HMMTK_KERNELS=njit checks every index that the kernels use.
"""

import json
import os
import shutil
import subprocess
import sys
import tracemalloc
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from damage import read_members, write_members
from helpers import accumulate, assert_refused, random_model, run_ok, write_data_dir

from hmmtk.errors import InputError
from hmmtk.features.linear import Projection
from hmmtk.graphs.lattice import Lattice
from hmmtk.io.record_tables import Table, write_table
from hmmtk.io.records import load_record, save_record
from hmmtk.models.model import Model

CASES = os.environ.get("HMMTK_FUZZ_CASES", "30")
ACC = "acc-stats --transforms {transforms}"
INPUTS = "{model} {feats} {graphs} {out}"
EXTRAS = "--also contexts --also lda:context=1 --also mllt --also unadapted"
DECODE = "decode --model {model} --graph {graph} --lattices {out} {system} {feats}"
MMI = f"{ACC} --criterion mmi --competitors {{graph}}"
# The file that is damaged -> the tools that then get it.
COMMANDS = {
    "model": [DECODE, f"{ACC} {EXTRAS} {INPUTS}", "make-graph {model} {lexicon} {out}"],
    "graph": [DECODE, f"{MMI} {INPUTS}"],
    "graphs": [f"{ACC} {EXTRAS} {INPUTS}", f"adapt-speakers {INPUTS}"],
    "lattices": ["tune-weights --hypotheses {out} {lattices} {text} {out}", f"{MMI} --lattices {{lattices}} {INPUTS}"],
    "stats": [
        "est-ml --mix {model} {stats} {out}",
        "build-tree {model} {stats} {out}",
        "est-lda {model} {stats} {out}",
        "sum-stats {stats} {stats} {out}",
    ],
    "transforms": [f"{ACC} {INPUTS}", f"adapt-speakers --transforms {{transforms}} {INPUTS}"],
    "projection": [f"{ACC} --also contexts --projection {{projection}} {INPUTS}"],
}


@pytest.fixture(scope="module")
def files(tiny_corpus, tiny_sat, tmp_path_factory):
    """An adaptive system, one utterance, and a file of each kind."""
    folder, name = tmp_path_factory.mktemp("sound"), "ann-00"
    system = shutil.copytree(tiny_sat, folder / "system")
    data = write_data_dir(
        folder / "data", {name: (tiny_corpus.audio(name), "ann", tiny_corpus.transcripts["train"][name])}
    )
    found = {kind: system / f"{kind}.npz" for kind in ("model", "graph", "graphs", "lattices", "stats")}
    found |= {"system": system, "lexicon": system / "lexicon.txt", "text": data / "text", "feats": folder / "feats"}
    found |= {"transforms": system / "transforms" / "1.npz", "projection": system / "lda.npz"}
    run_ok("compute-feats", "--config=kaldi", data, found["feats"])
    run_ok("compile-graphs", found["model"], found["lexicon"], found["text"], found["graphs"])
    run_ok("decode", "--beam", 40, "--lattice-beam", 30, "--lattices", found["lattices"], system, found["feats"])
    accumulate(tiny_corpus, system, *EXTRAS.split())
    return found


@pytest.mark.parametrize("kind", COMMANDS)
def test_random_damage_never_crashes_hangs_or_exhausts_memory(files, kind, tmp_path, root):
    paths = {**files, kind: tmp_path / "damaged.npz", "out": tmp_path / "out.npz"}
    commands = json.dumps([[word.format(**paths) for word in command.split()] for command in COMMANDS[kind]])
    settings = {"HMMTK_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": f"{root}{os.pathsep}{root / 'tests'}"}
    arguments = [sys.executable, Path(__file__).with_name("damage.py"), files[kind], paths[kind], "0", CASES, commands]
    result = subprocess.run(arguments, env=os.environ | settings, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stdout[-300:] + result.stderr
    assert not (faults := [line for line in result.stdout.splitlines() if "FAULT" in line]), "\n".join(faults)
    assert "refused" in result.stdout and "accepted" in result.stdout


class Trap:
    """Unpickling it makes a directory."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def test_opening_a_file_runs_no_code(files, tmp_path, run_tool):
    mark, hostile = tmp_path / "mark", tmp_path / "hostile.npz"
    header, arrays = read_members(files["model"])
    call = {"kind": "os.mkdir", "fields": {"path": str(mark)}}
    for attempt in (
        (header, arrays | {"transitions": np.array([Trap(mark)], object)}),
        (header | {"record": call}, {}),
        (header | {"record": call | {"kind": "save_record"}}, {}),
    ):
        write_members(hostile, *attempt)
        assert_refused(run_tool("make-graph", hostile, files["lexicon"], tmp_path / "out.npz"), hostile, "damaged")
    with zipfile.ZipFile(hostile, "w") as archive:
        text = f"{{'descr': __import__('os').mkdir({str(mark)!r}), 'fortran_order': False, 'shape': (), }}".encode()
        archive.writestr("header.npy", b"\x93NUMPY\x01\x00" + len(text).to_bytes(2, "little") + text)
    assert_refused(run_tool("make-graph", hostile, files["lexicon"], tmp_path / "out.npz"), hostile, "damaged")
    assert not mark.exists()


def assert_refused_in_little_memory(path):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="damaged"):
            load_record(path, Model)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2], ids=["deflate", "bzip2"])
@pytest.mark.parametrize("honest", [True, False], ids=["true size", "false size"])
def test_a_small_file_cannot_unpack_to_a_huge_one(tmp_path, method, honest):
    with zipfile.ZipFile(tmp_path / "bomb.npz", "w", method, compresslevel=1) as archive:
        archive.writestr("header.npy", bytes(2**24))
        if not honest:
            archive.getinfo("header.npy").file_size = 100
    assert_refused_in_little_memory(tmp_path / "bomb.npz")


def test_one_array_cannot_be_read_many_times_over(tmp_path):
    header = {"format": "hmmtk", "version": 1, "record": [{"array": "big"}] * 200}
    write_members(tmp_path / "echo.npz", header, {"big": np.zeros(2**15)})
    assert_refused_in_little_memory(tmp_path / "echo.npz")


def _with(model, part, **changes):
    if part == "streams":
        return replace(model, streams=(replace(model.streams[0], **changes),))
    changes = {name: np.array(value, np.int32) for name, value in changes.items()}
    return replace(model, **{part: replace(getattr(model, part), **changes)})


def _with_stray_leaf(model):
    tree = model.tree
    longer = {name: np.concatenate([array, array[-1:]]) for name, array in vars(tree).items() if np.ndim(array)}
    return replace(model, tree=replace(tree, **longer))


HOSTILE_MODELS = {
    "offsets that wrap round": lambda m: _with(
        m, "topology", first_arc=[0, 2**31 - 1, -(2**30), 5, m.topology.first_arc[-1]]
    ),
    "a unit with no entry": lambda m: _with(m, "topology", source=np.maximum(m.topology.source, 1)),
    "a leaf under no root": _with_stray_leaf,
    "variances past single precision": lambda m: _with(m, "streams", variances=m.streams[0].variances * 1e60),
    "columns past the features": lambda m: _with(m, "streams", first_column=1),
    "a transform of another kind": lambda m: replace(m, transforms=(Projection(9, 0, np.zeros((2, 10))),)),
    "a number for a warp estimator": lambda m: replace(m, warp_estimator=5),
    "probabilities over one": lambda m: replace(m, transitions=m.transitions * 1e9),
}


@pytest.mark.parametrize("spoil", HOSTILE_MODELS.values(), ids=HOSTILE_MODELS)
def test_well_formed_but_impossible_models_are_refused(tmp_path, spoil):
    save_record(tmp_path / "model.npz", spoil(random_model(np.random.default_rng(0))))
    assert_refused_in_little_memory(tmp_path / "model.npz")


@pytest.mark.parametrize(
    ("member", "factor", "tool"), [("reference.streams.0.weights", -1, "est-ml"), ("extras.1.scatter", 0, "est-lda")]
)
def test_statistics_that_no_frames_could_give_are_refused(files, tmp_path, run_tool, member, factor, tool):
    header, arrays = read_members(files["stats"])
    write_members(tmp_path / "stats.npz", header, arrays | {member: factor * arrays[member]})
    assert_refused(run_tool(tool, files["model"], tmp_path / "stats.npz", tmp_path / "out.npz"))


def test_a_small_lattice_cannot_stand_for_billions_of_frames(tmp_path):
    zeros, ones, frames = np.zeros(1000, np.int32), np.ones(1000, np.int32), 2**24
    scores = np.zeros((4, 1000), np.float32)
    lattice = Lattice(np.array([0, frames], np.int32), zeros, ones, ones, *scores, ones, zeros, ones * frames)
    write_table(tmp_path / "lattices.npz", Lattice, [("long", lattice)])
    with pytest.raises(InputError, match="damaged"):
        Table(tmp_path / "lattices.npz", Lattice)["long"]
