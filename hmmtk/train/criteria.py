"""Training criteria: each gives the cells of an utterance weights, for its reference and for its competitors."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.graphs.decoding import DecodingGraph
from hmmtk.graphs.lattice import Lattice
from hmmtk.io.tables import Table
from hmmtk.kernels.trellis import ALL_LINKS, NO_LINKS
from hmmtk.models.model import Model
from hmmtk.models.scores import Occupancy, cells
from hmmtk.search.paths import Paths, best_links, lattice_paths
from hmmtk.search.trellis import Path, SearchSettings, Trellis
from hmmtk.train.examples import Example

RETRIES = 3
LIKELIHOOD_BEAM = 120.0  # In log-likelihood; for other scales it is divided by lm_weight.
POSTERIOR_BEAM = 12.0
DISCRIMINATIVE_LM_WEIGHT = 10.0


@dataclass(frozen=True)
class Criterion:
    name: str = "ml"  # or mmi
    viterbi: bool = False  # Count the reference's best path alone.
    lm_weight: float = 1.0  # The inverse of the acoustic scale.
    word_penalty: float = 0.0
    beam: float = 14.0  # Of the search for competitors, as is the next; infinity turns all pruning off.
    max_active: int = 2000
    boost: float = 0.0  # Taken off a competitor's score for each frame that has the reference's unit.
    corrective: bool = False  # Learn only from misrecognised utterances (Normandin 1991, 4.3.2).
    cancel: bool = False  # Take what both sides give a cell off both (Povey et al. 2008).

    def search(self, reference: bool) -> SearchSettings:
        settings = SearchSettings(self.lm_weight, self.word_penalty, self.beam, self.max_active)
        if self.beam == math.inf:
            return settings.unpruned()
        if reference:
            beam = max(LIKELIHOOD_BEAM / self.lm_weight, 2 * POSTERIOR_BEAM)
            return replace(settings, beam=beam, max_active=20_000, lattice_beam=POSTERIOR_BEAM)
        return replace(settings, lattice_beam=min(self.beam, POSTERIOR_BEAM))


@dataclass(frozen=True)
class Side:
    occupancy: Occupancy
    transitions: Ints  # (links,) -1 for none
    transition_weights: Floats

    @classmethod
    def of(cls, paths: Paths, weights: Floats) -> "Side":
        return cls(paths.occupancy(weights), paths.transition, weights)


@dataclass(frozen=True)
class Judgement:
    """The derivative of the objective with respect to a cell's scaled score is reference minus competitor."""

    objective: float
    path: Path  # The reference's best.
    reference: Side | None = None  # None if the utterance has nothing to teach.
    competitor: Side | None = None
    likelihood: Side | None = None  # The reference's plain posteriors, where `reference` is not.
    wrong: bool = False


def cancelled(reference: Side, competitor: Side) -> tuple[Side, Side]:
    ours, theirs = reference.occupancy, competitor.occupancy
    frames, distributions, cell = cells(
        np.append(ours.frames, theirs.frames), np.append(ours.distributions, theirs.distributions)
    )
    net = np.bincount(cell, np.append(ours.weights, -theirs.weights), len(frames))
    gains, losses = net > 0, net < 0
    return (
        replace(reference, occupancy=Occupancy(frames[gains], distributions[gains], net[gains])),
        replace(competitor, occupancy=Occupancy(frames[losses], distributions[losses], -net[losses])),
    )


class Judge:
    """Applies a criterion to examples, on one thread. Competitors come from lattices, or else from the whole graph."""

    def __init__(
        self,
        model: Model,
        criterion: Criterion,
        competitors: DecodingGraph | None = None,
        lattices: Table[Lattice] | None = None,
    ) -> None:
        self.model, self.criterion, self.competitors, self.lattices = model, criterion, competitors, lattices
        self.language = competitors.language if competitors else None
        self.reference_search, self.competitor_search = criterion.search(True), criterion.search(False)
        self.trellis = Trellis()

    def reference(self, example: Example) -> tuple[Path, Paths] | None:
        links = NO_LINKS if self.criterion.viterbi else ALL_LINKS
        arguments = example.scores, self.model.transition_scores, self.reference_search, links, self.language, RETRIES
        if not len(example.scores) or not self.trellis.search(example.graph, *arguments):
            return None
        path = self.trellis.best_path()
        return path, path.as_paths() if self.criterion.viterbi else self.trellis.paths()

    def _search_competitors(self, example: Example, links: int) -> bool:
        assert self.competitors
        arguments = example.scores, self.model.transition_scores, self.competitor_search, links, self.language
        return self.trellis.search(self.competitors.graph, *arguments, retries=1)

    def competing(self, example: Example, reference: Path) -> tuple[Paths | None, bool] | None:
        """The competitors, unless corrective training needs none, and whether the best has other words."""
        criterion = self.criterion
        if self.lattices is not None:
            if example.name not in self.lattices:
                return None
            lattice = self.lattices[example.name]
            paths = lattice_paths(lattice, example.scores, criterion.lm_weight, criterion.word_penalty)
            words = lattice.word[best_links(paths.source, paths.destination, paths.score, paths.node_count)]
            wrong = not np.array_equal(words[words > 0], reference.words)
            return paths if wrong or not criterion.corrective else None, wrong
        if not self._search_competitors(example, NO_LINKS if criterion.corrective else ALL_LINKS):
            return None
        wrong = not np.array_equal(self.trellis.best_path().words, reference.words)
        if criterion.corrective and not (wrong and self._search_competitors(example, ALL_LINKS)):
            return None, wrong
        return self.trellis.paths(), wrong

    def frames_right(self, paths: Paths, reference: Path) -> Floats:
        """For each link, how many of its frames have the unit of the reference's best path."""
        unit = self.model.unit_of_distribution
        truth = unit[reference.distribution[reference.distribution >= 0]]
        return paths.per_link((unit[paths.distributions] == truth[paths.frames]).astype(np.float64))

    def __call__(self, example: Example) -> Judgement | None:
        """None if the utterance cannot be aligned."""
        criterion = self.criterion
        if not (aligned := self.reference(example)):
            return None
        path, references = aligned
        total, posteriors = references.posteriors()
        likelihood = Side.of(references, posteriors)
        if criterion.name == "ml":
            return Judgement(total * criterion.lm_weight, path, likelihood)
        if not (found := self.competing(example, path)):
            return None
        competitors, wrong = found
        if competitors is None:
            return Judgement(0.0, path)
        bonus = -criterion.boost * self.frames_right(competitors, path) if criterion.boost else None
        rival_total, rival_posteriors = competitors.posteriors(bonus)
        reference, competitor = likelihood, Side.of(competitors, rival_posteriors)
        if criterion.cancel:
            reference, competitor = cancelled(reference, competitor)
        objective = total - rival_total - criterion.boost * len(example.scores)
        return Judgement(objective, path, reference, competitor, likelihood, wrong)
