"""The re-estimation set of corrective training with near misses (Normandin 1991, 5.4.3.5)."""

import math
import zlib
from collections.abc import Mapping, Sequence

from hmmtk.graphs.lattice import Lattice
from hmmtk.lattice.nbest import n_best
from hmmtk.search.trellis import SearchSettings


def margin(lattice: Lattice, reference: Sequence[int], settings: SearchSettings) -> float | None:
    """How far the second best word string is behind, at most the lattice beam; None if the best is wrong."""
    found = n_best(lattice, 2, settings.lm_weight, settings.word_penalty)
    if not found or list(found[0].words) != list(reference):
        return None
    return min([settings.lattice_beam, *(found[0].score - second.score for second in found[1:])])


def near_misses(margins: Mapping[str, float | None], share: float) -> list[str]:
    """The utterances that are wrong, and those whose margin is under this share of the mean of those that are right."""
    right = [value for value in margins.values() if value is not None]
    threshold = share * sum(right) / max(len(right), 1)
    return [name for name, value in margins.items() if value is None or value < threshold]


def hardest(margins: Mapping[str, float | None], part: float) -> list[str]:
    """This part of the utterances: the wrong ones, and then by their margins. Ties are spread over the speakers."""
    ranked = sorted(
        margins, key=lambda name: (margins[name] or 0.0, zlib.crc32(name.encode("utf-8", "surrogateescape")))
    )
    wrong = sum(value is None for value in margins.values())
    return sorted(ranked[: max(math.ceil(part * len(ranked)), wrong)])
