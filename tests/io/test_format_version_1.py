"""Files of format version 1, written here by hand. Every later release must read them: never edit their content."""

import json
import zipfile

import numpy as np
import pytest

from hmmtk.features.linear import SpeakerTransforms
from hmmtk.graphs.decoding import DecodingGraph
from hmmtk.graphs.graph import Graph
from hmmtk.graphs.lattice import Lattice
from hmmtk.io.record_tables import Table
from hmmtk.io.records import load_record, save_record
from hmmtk.models.model import load_model
from hmmtk.search.trellis import SearchSettings
from hmmtk.search.tuning import best_words
from hmmtk.system.decoder import Decoder
from hmmtk.train.statistics import load_statistics

STRUCTURE = "8b3f7759708386f6"  # Of the model below. Stored graphs and lattices name it, so it must not change either.


def ints(*values):
    return np.array(values, "<i4")


def singles(*values):
    return np.array(values, "<f4")


def doubles(*values):
    return np.array(values, "<f8")


def part(kind, /, **fields):
    return {"kind": kind, "fields": fields}


def write(path, members, **header):
    text = json.dumps({"format": "hmmtk", "version": 1, **header})
    np.savez(path, header=np.frombuffer(text.encode(), "u1"), **members)
    return path


def write_record(path, record):
    members = {}

    def placed(value, name):
        if isinstance(value, np.ndarray):
            members[name[1:]] = value
            return {"array": name[1:]}
        if isinstance(value, dict):
            return part(value["kind"], **{key: placed(item, f"{name}.{key}") for key, item in value["fields"].items()})
        if isinstance(value, list):
            return [placed(item, f"{name}.{index}") for index, item in enumerate(value)]
        return value

    return write(path, members, record=placed(record, ""))


# Silence near 0 and the unit "a" near 5, of one state each, in features that the projection doubles.
STREAM = part(
    "Stream",
    kind="diagonal",
    first_column=0,
    means=doubles([0], [5]),
    variances=doubles([1], [4]),
    first_component=ints(0, 1, 2),
    pool=ints(0, 1),
    weights=doubles(1, 1),
    top_k=0,
    exponent=1.0,
)
MODEL = part(
    "Model",
    front_end=part("FrontEnd", kind="external", external_dims=1),
    topology=part(
        "Topology",
        units=["<sil>", "a"],
        first_arc=ints(0, 3, 6),
        source=ints(0, 1, 1, 0, 1, 1),
        destination=ints(1, 1, 2, 1, 1, 2),
        output=ints(0, 0, -1, 1, 1, -1),
    ),
    tree=part(
        "Tree", left=0, right=0, column=ints(-1, -1), members=np.zeros((2, 4), bool), yes=ints(0, 1), no=ints(0, 1)
    ),
    transitions=doubles(1, 0.75, 0.25, 1, 0.75, 0.25),
    streams=[STREAM],
    whole_words=False,
    silence_probability=0.5,
    transition_weight=1.0,
    projection=part("Projection", columns=1, context=0, matrix=doubles([2, 0])),
    unadapted_streams=[],
    canonical_streams=[],
    transforms=[],
    frame_exponents=None,
    variants=[],
    selection=None,
    warp_estimator=None,
    cepstral_mean=None,
)
FRONT_END = part(
    "FrontEnd",
    kind="mfcc",
    sample_rate=8000,
    channel=-1,
    frame_length_ms=25.0,
    frame_shift_ms=10.0,
    dither=1.0,
    preemphasis=0.97,
    window="povey",
    mel_bins=23,
    low_frequency=20.0,
    high_frequency=0.0,
    cepstra=13,
    energy="c0",
    lifter=22.0,
    delta_order=2,
    delta_window=2,
    normalise="speaker",
    normalise_variance=False,
    streams="single",
    external_dims=0,
)
# A loop of pauses and the word "ah".
GRAPH = {
    "source": ints(0, 0, 1, 1, 2, 2),
    "destination": ints(1, 2, 1, 0, 2, 0),
    "distribution": ints(0, 1, 0, -1, 1, -1),
    "transition": ints(0, 3, 1, 2, 4, 5),
    "word": ints(-1, -1, -1, 0, -1, 1),
    "weight": singles(0, 0, 0, 0, 0, -1),
    "final": singles(0, -np.inf, -np.inf),
    "lookahead": singles(0, 0, -1),
}
LATTICE = {
    "time": ints(0, 3),
    "source": ints(0, 0),
    "destination": ints(1, 1),
    "word": ints(0, 1),
    "acoustic": singles(-20, -10),
    "transitions": singles(-2, -2),
    "language": singles(0, -1),
    "weight": singles(0, -1),
    "run_count": ints(1, 1),
    "run_distribution": ints(0, 1),
    "run_length": ints(3, 3),
}


def test_a_model_and_its_graph_still_recognise(tmp_path):
    model = load_model(write_record(tmp_path / "model.npz", MODEL))
    assert model.structure == STRUCTURE
    stored = part(
        "DecodingGraph", structure=STRUCTURE, words=["<sil>", "ah"], graph=part("Graph", **GRAPH), language=None
    )
    graph = load_record(write_record(tmp_path / "graph.npz", stored), DecodingGraph)
    scores = model.scores(model.observe(singles(0, 0, 2.5, 2.5, 0, 0, 2.5)[:, None]))
    assert scores.table()[2] == pytest.approx([-12.5 - np.log(2 * np.pi) / 2, -np.log(8 * np.pi) / 2], abs=1e-5)
    assert Decoder(model, graph, SearchSettings(1.0, 0.0).unpruned()).decode("", scores).words == ("ah", "ah")


def test_a_model_s_members_keep_their_names(tmp_path):
    by_hand = write_record(tmp_path / "old.npz", MODEL)
    save_record(tmp_path / "new.npz", load_model(by_hand))
    with zipfile.ZipFile(by_hand) as old, zipfile.ZipFile(tmp_path / "new.npz") as new:
        assert {"header.npy", "streams.0.means.npy"} <= set(old.namelist()) <= set(new.namelist())


def test_a_front_end_transforms_and_statistics_still_load(tmp_path):
    assert load_record(write_record(tmp_path / "front.npz", FRONT_END), object).dims == 39
    stored = part("SpeakerTransforms", speakers=["ann"], matrices=doubles([[2, 1]]))
    assert load_record(write_record(tmp_path / "cmllr.npz", stored), SpeakerTransforms).matrices.tolist() == [[[2, 1]]]
    stream = part("StreamCounts", weights=doubles(4, 3), sums=doubles([0], [15]), squares=doubles([4], [80]))
    counts = part("Counts", transitions=doubles(2, 2, 2, 2, 1, 2), streams=[stream])
    totals = {"utterances": 1, "skipped": 0, "frames": 7, "objective": -20.0, "errors": 0}
    sides = {"reference": counts, "competitor": None, "likelihood": None}
    path = write_record(
        tmp_path / "stats.npz", part("Statistics", model="0", criterion="ml", **totals, **sides, extras=[])
    )
    assert load_statistics([path]).reference.streams[0].sums.tolist() == [[0], [15]]


def test_tables_still_load(tmp_path):
    tables = {}
    for kind, fields in ((Graph, GRAPH), (Lattice, LATTICE)):
        members = {f"0.{name}": np.tile(array, 2) for name, array in fields.items()}
        members["0.sizes"] = np.array([[len(array)] * 2 for array in fields.values()], "<i8")
        labels = {"structure": STRUCTURE, "words": ["<sil>", "ah"]}
        path = write(
            tmp_path / f"{kind.__name__}.npz", members, table=kind.__name__, labels=labels, chunks=[["u", "v"]]
        )
        tables[kind] = table = Table(path, kind)
        assert list(table) == ["u", "v"] and table.words == ["<sil>", "ah"]
        assert all(np.array_equal(getattr(table["v"], name), array) for name, array in fields.items())
    assert best_words(tables[Lattice]["u"], 1.0, 0.0) == [1] and best_words(tables[Lattice]["u"], 10.0, 0.0) == []
