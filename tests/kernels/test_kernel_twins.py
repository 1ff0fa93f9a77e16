"""Kernels against numpy, and against themselves with every index checked.

The scoring, trellis and transform kernels meet their twins through their public classes, in the tests listed below.
"""

import itertools
import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import random_graph

from hmmtk.errors import DamagedRecord
from hmmtk.graphs.graph import make_graph, word_graph
from hmmtk.graphs.optimise import push_weights
from hmmtk.kernels import mixtures
from hmmtk.kernels.simd import LANES
from hmmtk.models.scores import cells

TWIN_TESTS = [
    "tests/features/test_speech_detector.py",
    "tests/kernels/test_kernel_twins.py",
    "tests/models/test_output_distributions.py",
    "tests/search/test_trellis_enumeration.py",
    "tests/train/test_linear_transforms.py",
]


def test_scattered_sums_equal_numpy_s():
    rng = np.random.default_rng(0)
    (targets, rows), weights, table = (
        rng.integers(0, 5, (2, 50), np.int32),
        rng.normal(size=50),
        rng.normal(size=(5, 7)),
    )
    totals, row_totals = np.ones(5), np.ones((5, 7))
    mixtures.add_at(totals, targets, weights)
    mixtures.add_rows(row_totals, targets, table, rows, weights)
    np.testing.assert_allclose(totals, 1 + np.bincount(targets, weights))
    np.testing.assert_allclose(row_totals, 1 + np.eye(5)[targets].T @ (weights[:, None] * table[rows]))


def test_null_cycles_are_those_that_powers_of_the_adjacency_matrix_show():
    rng, seen = np.random.default_rng(1), set()
    for _ in range(100):
        (source, destination), distribution = rng.integers(0, 6, (2, 8)), rng.integers(-1, 1, 8)
        adjacent = np.zeros((6, 6))
        adjacent[source[distribution < 0], destination[distribution < 0]] = 1
        graph = make_graph(source, destination, distribution, [-1] * 8, [-1] * 8, np.zeros(8), np.zeros(6))
        assert graph.has_null_cycle == np.linalg.matrix_power(adjacent, 6).any()
        seen.add(graph.has_null_cycle)
    assert seen == {True, False} and not random_graph(rng).has_null_cycle


def test_look_ahead_is_the_best_weight_of_a_word_to_come():
    graph = word_graph([0, 0, 1, 1, 2], [1, 2, 3, 3, 3], [-1, -1, 1, 2, 3], [-1, -4, -5, -3, -1], [-np.inf] * 3 + [0])
    assert push_weights(graph).lookahead[:3].tolist() == [-4, -3, -1]


@pytest.mark.skipif("HMMTK_KERNELS" in os.environ, reason="only cached code takes raw addresses")
@pytest.mark.parametrize("totals", [np.zeros(4, np.float32), np.zeros(8)[::2], np.zeros((2, 2))])
def test_an_array_of_the_wrong_layout_never_reaches_machine_code(totals):
    with pytest.raises(TypeError, match="totals must be"):
        mixtures.add_at(totals, np.zeros(1, np.int32), np.ones(1))


@pytest.mark.slow
def test_the_same_tests_pass_under_numba_with_bounds_checks(root):
    command = [sys.executable, "-m", "pytest", "-qx", "-p", "no:cacheprovider", "-k", "not bounds_checks", *TWIN_TESTS]
    result = subprocess.run(
        command, cwd=root, env=os.environ | {"HMMTK_KERNELS": "njit"}, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout[-3000:]


@pytest.mark.parametrize("pairs", [0, 1, 40, 3000])
def test_cells_are_the_distinct_pairs_with_each_blocks_distributions_together(pairs):
    given = np.random.default_rng(pairs).integers(0, [[70], [25]], (2, pairs))
    frames, distributions, cell = cells(*given)
    found = np.stack([frames, distributions])
    assert np.array_equal(found[:, cell], given)
    assert len(frames) == np.unique(given, axis=1).shape[1]
    runs = [key for key, _ in itertools.groupby(zip(frames // LANES, distributions, strict=True))]
    assert len(runs) == len(set(runs)) and np.all(np.diff(frames // LANES) >= 0)


@pytest.mark.parametrize("frame, distribution", [(-1, 0), (0, -1), (0, 2**30)])
def test_cells_out_of_range_never_reach_the_kernel(frame, distribution):
    with pytest.raises(DamagedRecord):
        cells(np.array([frame]), np.array([distribution]))
