import random
from itertools import pairwise

import pytest
from praatio.textgrid import openTextgrid

from hmmtk.errors import InputError
from hmmtk.io.ctm import Interval, read_ctm, write_ctm
from hmmtk.io.textgrid import write_textgrid


def test_ctm_is_sorted_and_comes_back(tmp_path):
    early, late = Interval(0.1, 0.3, "é", 0.5), Interval(0.3, 1.0, '"b"')
    write_ctm(tmp_path / "a.ctm", {"s": [late], "r": [late, early]})
    assert (tmp_path / "a.ctm").read_text("utf-8").splitlines()[0] == "r 1 0.100 0.200 é 0.500"
    assert read_ctm(tmp_path / "a.ctm") == {"r": [early, late], "s": [late]}


def test_a_bad_ctm_line_is_named(tmp_path):
    (tmp_path / "a.ctm").write_text(";; comment\nr 1 0.5 word\n")
    with pytest.raises(InputError, match="line 2"):
        read_ctm(tmp_path / "a.ctm")


def test_overlapping_speech_goes_on_to_another_tier(tmp_path):
    words = [Interval(0.5, 1.005, '"hi,"'), Interval(1, 2.3, "é"), Interval(1.5, 1.8, "<b>")]
    write_textgrid(tmp_path / "a.TextGrid", 2, {"words": words, "phones": []})
    grid = openTextgrid(tmp_path / "a.TextGrid", includeEmptyIntervals=False)
    assert {tier.name: list(map(tuple, tier.entries)) for tier in grid.tiers} == {
        "words": [(0.5, 1.005, '"hi,"'), (1.005, 2, "é")],
        "words 2": [(1.5, 1.8, "<b>")],
        "phones": [],
    }


def test_any_intervals_are_all_kept_in_tiers_that_cover_the_recording(tmp_path):
    generator = random.Random(0)
    for _ in range(40):
        duration = generator.uniform(0.01, 1)
        starts = [generator.choice([0, 1e-5, duration, generator.uniform(0, 1)]) for _ in range(12)]
        intervals = [Interval(at, at + generator.choice([0, 0.01, 0.3]), str(n)) for n, at in enumerate(starts)]
        write_textgrid(tmp_path / "a.TextGrid", duration, {"words": intervals})
        tiers = [tier.entries for tier in openTextgrid(tmp_path / "a.TextGrid", includeEmptyIntervals=True).tiers]
        assert sorted(int(entry.label) for tier in tiers for entry in tier if entry.label) == list(range(12))
        for tier in tiers:
            assert (tier[0].start, tier[-1].end) == (0, duration)
            assert all(before.end == after.start for before, after in pairwise(tier))
