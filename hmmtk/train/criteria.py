"""Training criteria: each gives the cells of an utterance weights, for its reference and for its competitors.

These are the numerator and denominator occupancies of the literature. A cell is a (frame, pdf) pair.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.errors import InputError
from hmmtk.graphs.decoding import DecodingGraph
from hmmtk.graphs.graph import Graph
from hmmtk.graphs.lattice import Lattice
from hmmtk.io.record_tables import Table
from hmmtk.kernels.trellis import ALL_LINKS, NO_LINKS
from hmmtk.models.model import Model
from hmmtk.models.scores import FrameScores, Occupancy, cells
from hmmtk.search.paths import Paths, best_links, lattice_paths, sweep
from hmmtk.search.trellis import SearchSettings, StatePath, Trellis
from hmmtk.train.discriminative.accuracy import frames_agreeing, phone_accuracy, word_accuracy
from hmmtk.train.training_set import Example

CRITERIA = ("ml", "mmi", "mpe", "mwe", "mce")
RETRIES = 3
# In log-likelihood; for other scales it is divided by lm_weight. Under a narrower one, a path that dawdles in silence
# outlives the right one wherever a word is said badly, and training then learns from the error.
LIKELIHOOD_BEAM = 400.0
POSTERIOR_BEAM = 12.0
DISCRIMINATIVE_LM_WEIGHT = 10.0
LEAST_WEIGHT = 1e-4  # A cell with less is left out, unless pruning is off.
LEAST_DOUBT = 1e-4  # MCE learns nothing from a reference whose posterior is this near to 1.


@dataclass(frozen=True)
class Criterion:
    name: str = "ml"  # One of CRITERIA.
    viterbi: bool = False  # Count the reference's best path alone.
    lm_weight: float = 1.0  # The inverse of the acoustic scale.
    word_penalty: float = 0.0
    lm_scale: float = 1.0  # Of all else in a score: the language model's, the graph's weights and the penalty.
    beam: float = 14.0  # Of the search for competitors, as is the next; infinity turns all pruning off.
    max_active: int = 2000
    boost: float = 0.0  # Taken off a competitor's score for each frame that has the reference's unit.
    corrective: bool = False  # Learn only from utterances that the boosted search gets wrong (Normandin 1991, 4.3.2).
    cancel: bool = False  # Take what both sides give a cell off both (Povey et al. 2008). MCE always does.
    slope: float = 0.02  # Of MCE's sigmoid: the a of Hsiao 2012, eq. 2.8.
    offset: float = 0.0  # Its b.
    # For ml: what output scores are divided by, so that early alignments stay loose. Transitions keep their weight:
    # scaled too, they would reward silence, whose states have the most ways on, for swallowing the ends of words.
    annealing: float = 1.0

    def __post_init__(self) -> None:
        positive, others = (
            (self.lm_weight, self.lm_scale, self.slope, self.annealing),
            (self.word_penalty, self.boost, self.offset),
        )
        if not (all(map(math.isfinite, positive + others)) and min(positive) > 0):
            raise InputError(
                "criterion: settings must be finite, and lm_weight, lm_scale, slope and annealing positive"
            )
        if self.annealing != 1 and self.name != "ml":
            raise InputError("criterion: annealing is for ml; scale another criterion's scores with lm_weight")

    @property
    def search_weight(self) -> float:
        """The lm_weight of a search that ranks paths alike. `scaled` turns its scores into the criterion's."""
        return self.lm_weight * self.lm_scale * self.annealing

    def scaled(self, paths: Paths) -> Paths:
        return paths if self.lm_scale == 1 else replace(paths, score=paths.score * self.lm_scale)

    def search(self, reference: bool) -> SearchSettings:
        settings = SearchSettings(self.search_weight, self.word_penalty, self.beam, self.max_active)
        if self.beam == math.inf:
            return settings.unpruned()
        if reference:
            beam = max(LIKELIHOOD_BEAM / self.search_weight, 2 * POSTERIOR_BEAM)
            return replace(settings, beam=beam, max_active=20_000, lattice_beam=POSTERIOR_BEAM)
        return replace(settings, lattice_beam=min(self.beam, POSTERIOR_BEAM))


@dataclass(frozen=True)
class StatePosteriors:
    """The occupancies of the numerator or of the denominator."""

    occupancy: Occupancy
    transitions: Ints  # (links,) -1 for none
    transition_weights: Floats

    @classmethod
    def of(cls, paths: Paths, weights: Floats) -> "StatePosteriors":
        return cls(paths.occupancy(weights), paths.transition, weights)

    def times(self, factor: float) -> "StatePosteriors":
        occupancy = replace(self.occupancy, weights=self.occupancy.weights * factor)
        return StatePosteriors(occupancy, self.transitions, self.transition_weights * factor)

    def above(self, floor: float) -> "StatePosteriors":
        """Without the cells whose weight is not above the floor."""
        own, kept = self.occupancy, self.occupancy.weights > floor
        return replace(self, occupancy=Occupancy(own.frames[kept], own.distributions[kept], own.weights[kept]))

    def __add__(self, other: "StatePosteriors") -> "StatePosteriors":
        ours, theirs = self.occupancy, other.occupancy
        frames, distributions, cell = cells(
            np.append(ours.frames, theirs.frames), np.append(ours.distributions, theirs.distributions)
        )
        weights = np.bincount(cell, np.append(ours.weights, theirs.weights), len(frames)).astype(np.float64)
        return StatePosteriors(
            Occupancy(frames, distributions, weights),
            np.append(self.transitions, other.transitions),
            np.append(self.transition_weights, other.transition_weights),
        )


@dataclass(frozen=True)
class UtterancePosteriors:
    """The derivative of the objective with respect to a cell's scaled score is reference minus competitor."""

    objective: float
    path: StatePath  # The reference's best.
    reference: StatePosteriors | None = None  # None if the utterance has nothing to teach.
    competitor: StatePosteriors | None = None
    likelihood: StatePosteriors | None = None  # What ML training would count, where `reference` is not that.
    wrong: bool = False


def cancelled(
    reference: StatePosteriors, competitor: StatePosteriors, floor: float = 0.0
) -> tuple[StatePosteriors, StatePosteriors]:
    net = (reference + competitor.times(-1)).occupancy
    loss = replace(net, weights=-net.weights)
    return replace(reference, occupancy=net).above(floor), replace(competitor, occupancy=loss).above(floor)


def is_word_lattice(lattice: Lattice) -> bool:
    """Whether an arc is a whole word with one alignment. In a state lattice no word's arc has frames."""
    return bool(lattice.run_count[lattice.word >= 0].any())


def has_alignment(paths: Paths, reference: StatePath, distribution_count: int) -> bool:
    """Whether one of the paths has the reference's distribution at every frame."""
    agreeing = frames_agreeing(paths, reference, np.arange(distribution_count))
    forward, _ = sweep(paths.source, paths.destination, agreeing, paths.node_count, summed=False)
    return bool(forward[-1] == np.count_nonzero(reference.distribution >= 0))


def classification_gain(log_posterior: float, slope: float, offset: float) -> tuple[float, float]:
    """MCE (Hsiao 2012, eqs. 2.7 and 2.8) from the reference's log posterior, and the derivative with respect to that.

    The gain is the loss times -4 / slope, so that an utterance on the boundary weighs as much as it does in MMI.
    """
    held = min(log_posterior, math.log1p(-LEAST_DOUBT))
    doubt = -math.expm1(held)
    loss = (1 + math.tanh((slope * (math.log(doubt) - held) + offset) / 2)) / 2
    return -4 * loss / slope, 4 * loss * (1 - loss) / doubt if held == log_posterior else 0.0


class EStep:
    """Applies a criterion to examples, on one thread. Competitors come from lattices, or else from the whole graph.

    A word lattice has one alignment for each word, so against it the reference has one too: the one in `alignments`,
    which were made with the lattices, or else its best under the present model.
    """

    def __init__(
        self,
        model: Model,
        criterion: Criterion,
        competitors: DecodingGraph | None = None,
        lattices: Table[Lattice] | None = None,
        alignments: Table[Graph] | None = None,
    ) -> None:
        self.model, self.criterion, self.competitors = model, criterion, competitors
        self.lattices, self.alignments = lattices, alignments
        self.language = competitors.language if competitors else None
        self.reference_search, self.competitor_search = criterion.search(True), criterion.search(False)
        self.floor = 0.0 if criterion.beam == math.inf else LEAST_WEIGHT
        self.trellis, self.transition_scores = Trellis(), model.transition_scores * criterion.annealing

    @property
    def takes_batches(self) -> bool:
        """Whether utterances may be joined end to end. Likelihood is a product over them; a subclass may not be."""
        return type(self) is EStep and self.criterion.name == "ml" and self.alignments is None and not self.language

    def reference(self, example: Example, best_only: bool = False) -> tuple[StatePath, Paths] | None:
        graph, best_only = example.graph, best_only or self.criterion.viterbi
        if self.alignments is not None:
            if example.name not in self.alignments:
                return None
            graph, best_only = self.alignments[example.name], True
        links = NO_LINKS if best_only else ALL_LINKS
        arguments = graph, example.scores, self.transition_scores, self.reference_search, links
        if example.joins:
            found = self.trellis.search_joined(*arguments, example.joins)
        else:
            found = len(example.scores) > 0 and self.trellis.search(*arguments, self.language, RETRIES)
        if not found:
            return None
        path = self.trellis.best_path()
        return path, self.criterion.scaled(path.as_paths() if best_only else self.trellis.paths())

    def _search_competitors(self, scores: FrameScores, links: int) -> bool:
        assert self.competitors
        arguments = scores, self.model.transition_scores, self.competitor_search, links, self.language
        return self.trellis.search(self.competitors.graph, *arguments, retries=1)

    def competing(
        self, example: Example, reference: StatePath, lattice: Lattice | None = None
    ) -> tuple[Paths | None, bool] | None:
        """The competitors, unless corrective training needs none, and whether the best has other words."""
        criterion = self.criterion
        if lattice:
            paths = criterion.scaled(
                lattice_paths(lattice, example.scores, criterion.search_weight, criterion.word_penalty)
            )
            words = lattice.word[best_links(paths.source, paths.destination, paths.score, paths.node_count)]
            wrong = not np.array_equal(words[words > 0], reference.words)
            return paths if wrong or not criterion.corrective else None, wrong
        boosted = self.boosted(example, reference)  # So that the beam keeps the competitors that will count.
        if not self._search_competitors(boosted, NO_LINKS if criterion.corrective else ALL_LINKS):
            return None
        wrong = not np.array_equal(self.trellis.best_path().words, reference.words)
        if criterion.corrective and not (wrong and self._search_competitors(boosted, ALL_LINKS)):
            return None, wrong
        paths = criterion.scaled(self.trellis.paths())
        if criterion.boost:  # The criterion applies it to all competitors alike, wherever they come from.
            paths = replace(paths, score=paths.score + criterion.boost * self.frames_right(paths, reference))
        return paths, wrong

    def boosted(self, example: Example, reference: StatePath) -> FrameScores:
        if not self.criterion.boost:
            return example.scores
        boost, alignment = self.criterion.boost * self.criterion.lm_weight, reference.distribution
        return example.scores.boosted(boost, self.model.unit_of_distribution, alignment[alignment >= 0])

    def frames_right(self, paths: Paths, reference: StatePath) -> Floats:
        """For each link, how many of its frames have the unit of the reference's best path."""
        return frames_agreeing(paths, reference, self.model.unit_of_distribution)

    def _posteriors(self, competitors: Paths, reference: StatePath) -> tuple[float, Floats]:
        boost = self.criterion.boost
        return competitors.posteriors(-boost * self.frames_right(competitors, reference) if boost else None)

    def _by_accuracy(
        self, plain: UtterancePosteriors, competitors: Paths, words: Lattice | None
    ) -> UtterancePosteriors:
        """MPE and MWE (Hsiao 2012, eq. 2.6). Without a word lattice's segments, MPE counts frames."""
        if words:
            measure = phone_accuracy if self.criterion.name == "mpe" else word_accuracy
            gains = measure(words, plain.path, self.model)
        elif self.criterion.name == "mpe":
            gains = self.frames_right(competitors, plain.path)
        else:
            raise InputError("--criterion mwe needs the words' times; give --lattices, made without --state-lattices")
        _, posteriors = self._posteriors(competitors, plain.path)
        mean = float(posteriors @ gains)
        slopes = posteriors * (competitors.expected_gains(posteriors, gains) - mean)
        better, worse = (StatePosteriors.of(competitors, np.maximum(sign * slopes, 0)) for sign in (1, -1))
        return replace(plain, objective=mean, reference=better, competitor=worse)

    def _by_posterior(self, plain: UtterancePosteriors, competitors: Paths, frames: int) -> UtterancePosteriors:
        """MMI, boosted MMI and MCE (Hsiao 2012, eqs. 2.4, 2.9 and 2.8). Competitors that lack the reference get it."""
        assert plain.likelihood
        criterion, reference = self.criterion, plain.likelihood
        own = plain.objective - criterion.boost * frames
        total, posteriors = self._posteriors(competitors, plain.path)
        competitor = StatePosteriors.of(competitors, posteriors)
        matters = plain.wrong and own > total - POSTERIOR_BEAM
        if matters and not has_alignment(competitors, plain.path, self.model.distribution_count):
            total = float(np.logaddexp(own, total))
            share = math.exp(own - total)
            competitor = competitor.times(1 - share).above(self.floor) + reference.times(share)
        objective = min(own - total, 0.0)  # Pruning may take more of the reference's paths from the competitors.
        if criterion.name == "mce":
            objective, weight = classification_gain(objective, criterion.slope, criterion.offset)
            reference, competitor = reference.times(weight), competitor.times(weight)
        return replace(plain, objective=objective, reference=reference, competitor=competitor)

    def weigh(
        self, plain: UtterancePosteriors, competitors: Paths, words: Lattice | None, frames: int
    ) -> UtterancePosteriors:
        """The criterion itself, which a new one overrides: the objective, and both sides' occupancies.

        plain: the reference's log score, best path and posteriors. words: the competitors' word lattice, if any.
        """
        if self.criterion.name in ("mpe", "mwe"):
            return self._by_accuracy(plain, competitors, words)
        return self._by_posterior(plain, competitors, frames)

    def __call__(self, example: Example) -> UtterancePosteriors | None:
        """None if the utterance cannot be aligned."""
        criterion = self.criterion
        if self.lattices is not None and example.name not in self.lattices:
            return None
        lattice = None if self.lattices is None else self.lattices[example.name]
        words = lattice if lattice and is_word_lattice(lattice) else None
        if not (aligned := self.reference(example, best_only=words is not None)):
            return None
        path, references = aligned
        total, posteriors = references.posteriors()
        likelihood = StatePosteriors.of(references, posteriors)
        if criterion.name == "ml":
            return UtterancePosteriors(total * criterion.lm_weight * criterion.annealing, path, likelihood)
        if not (found := self.competing(example, path, lattice)):
            return None
        competitors, wrong = found
        if competitors is None:
            return UtterancePosteriors(0.0, path)
        if self.competitors:
            total += criterion.lm_scale * self.competitors.sentence_weight(path.words)
        plain = UtterancePosteriors(total, path, likelihood=likelihood, wrong=wrong)
        weighed = self.weigh(plain, competitors, words, len(example.scores))
        assert weighed.reference and weighed.competitor
        reference, competitor = weighed.reference, weighed.competitor.above(self.floor)
        if criterion.cancel or criterion.name == "mce":
            reference, competitor = cancelled(reference, competitor, self.floor)
        if lattice:  # It has no transitions, so those of an attached reference would be all that were counted.
            competitor = replace(competitor, transitions=np.full(1, -1, np.int32), transition_weights=np.zeros(1))
        # Scaled posteriors are blurred, and smoothing towards them would blur the model. One path's are not.
        if criterion.lm_weight > 1 and not words:
            best = path.as_paths()
            weighed = replace(weighed, likelihood=StatePosteriors.of(best, np.ones(len(best.source))))
        return replace(weighed, reference=reference, competitor=competitor)
