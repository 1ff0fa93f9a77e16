"""Topologies from YAML, judged by the sequences of outputs that a unit can emit."""

from collections import defaultdict

import numpy as np
import pytest
from helpers import all_paths, run_ok, train_mono

from hmmtk.errors import InputError
from hmmtk.graphs.graph import make_graph
from hmmtk.models.model import load_model
from hmmtk.models.topology_spec import build_topology, read_topology_spec


@pytest.fixture
def build(tmp_path):
    def from_text(text, **phone_counts):
        (tmp_path / "topology.yaml").write_text(text)
        return build_topology(read_topology_spec(tmp_path / "topology.yaml"), phone_counts or {"a": 1, "b": 1})

    return from_text


def emitted(built, unit, frames):
    """The probability of each sequence of this many outputs, which are named by letters in the order of first use."""
    topology, transitions = built
    own = np.flatnonzero(topology.unit_of_arc == topology.units.index(unit))
    ends, output = topology.destination[own], topology.output[own]
    final = np.where(np.arange(ends.max() + 1) == ends.max(), 0, -np.inf)
    graph = make_graph(topology.source[own], ends, output, own, np.full(len(own), -1), np.zeros(len(own)), final)
    letters, found = dict(zip(dict.fromkeys(output[output >= 0]), "xyzuvw", strict=False)), defaultdict(float)
    for path in map(list, all_paths(graph, frames)):
        found["".join(letters.get(each, "") for each in graph.distribution[path])] += transitions[
            graph.transition[path]
        ].prod()
    return found


def test_states_follow_one_another_and_may_be_skipped(build):
    plain, skipping = build("default: {states: 3}"), build("default: {states: 3, skip: true}")
    assert not emitted(plain, "a", 2) and set(emitted(plain, "a", 4)) == {"xxyz", "xyyz", "xyzz"}
    assert set(emitted(skipping, "a", 2)) == {"xz"}
    assert "xyzyzu" in emitted(build("default: {states: 4, ergodic: true}"), "a", 6)


def test_listed_arcs_with_null_transitions_and_tied_outputs(build):
    built = build("default:\n  arcs: [[0, 0, p, 2], [0, 1, p], [0, 1, null], [1, 1, q], [1, 2, r, 3]]")
    assert emitted(built, "a", 1) == pytest.approx({"z": 1 / 4 * 3 / 4})
    assert emitted(built, "a", 2) == pytest.approx({"xz": (1 / 2 * 1 / 4 + 1 / 4) * 3 / 4, "yz": 1 / 4 * 1 / 4 * 3 / 4})
    assert sum(sum(emitted(built, "a", frames).values()) for frames in range(25)) == pytest.approx(1, abs=1e-5)


def test_a_chain_repeats_blocks_and_ties_only_the_outputs_marked_for_it(build):
    blocks = "blocks:\n  own: {arcs: [[0, 1, p]]}\n  common: {arcs: [[0, 1, '@p']]}\nsilence: {states: 1}\n"
    built = build(blocks + "default: {chain: [own, common, own, common]}")
    assert emitted(built, "a", 4) == emitted(built, "b", 4) == {"xyzy": 1}
    assert built[0].output_count == 1 + 2 + 2 + 1


def test_a_unit_may_have_its_own_shape_and_a_word_s_states_follow_its_phones(build):
    built = build("whole_words: true\ndefault: {states_per_phone: 2}\nunits: {m_a: {states: 1}}", m_a=2, s_u_m=3)
    assert set(emitted(built, "m_a", 1)) == {"x"} and set(emitted(built, "s_u_m", 6)) == {"xyzuvw"}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("defualt: {states: 3}", "unknown key 'defualt'"),
        ("default: {states: 3, arcs: []}", "give one of"),
        ("default: {states: 0}", "whole number"),
        ("default: {states: 1000000000}", "whole number"),
        ("default: {states: 3, skip: 'no'}", "true or false"),
        ("default: {}", "give one of"),
        ("default: 3", "expected keys"),
        ("default: {arcs: [[0, 1, p], [1, 0, null]]}", "higher node"),
        ("default: {arcs: [[0, 1, p], [2, 3, p]]}", "no path"),
        ("default: {arcs: [[0, 1, null]]}", "no path"),
        ("default: {arcs: [[0, 1, p, -1]]}", "positive"),
        ("default: {arcs: [[0, 1]]}", "write each arc"),
        ("default: {chain: [x]}\nblocks: {x: {chain: [x]}}", "not under"),
        ("units: {no: {states: 1}}", "quotes"),
        ("silence_probability: 1", "silence_probability"),
        ("format_version: 2", "upgrade"),
    ],
)
def test_a_bad_topology_is_explained(build, text, complaint):
    with pytest.raises(InputError, match=f"topology.yaml.*{complaint}"):
        build(text)


def test_whole_words_with_null_arcs_train_and_recognise(tiny_corpus, tmp_path):
    block = "{arcs: [[0, 0, p, 6], [0, 1, p, 3], [0, 1, null, 0.1], [1, 1, q, 6], [1, 2, q, 3]]}"
    (tmp_path / "words.yaml").write_text(
        f"whole_words: true\nblocks: {{two: {block}}}\nunits: {{s_i: {{chain: [two, two]}}}}"
    )
    system = train_mono(tiny_corpus, tmp_path / "words", "--topology", tmp_path / "words.yaml")
    assert "k_i_m_a" in load_model(system / "model.npz").topology.units
    assert tiny_corpus.word_errors(run_ok("decode", system, tiny_corpus.feats("test")).stdout) <= 3
