"""The E-step: one pass over transcribed speech that sums what a criterion makes of it."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from hmmtk import log
from hmmtk.models.model import Model
from hmmtk.models.scores import ComponentPosteriors
from hmmtk.parallel import map_shares
from hmmtk.train.accumulators import SHARE_FLOOR, Accumulator, UtteranceStatistics
from hmmtk.train.criteria import EStep, StatePosteriors
from hmmtk.train.fixed_alignments import without_search
from hmmtk.train.statistics import Counts, Statistics, add_records
from hmmtk.train.training_set import Example, TrainingSet

NAMED_SKIPS = 10
BATCH_FRAMES = 8000  # Enough that Python's share is small, and that most distributions fill a block.


def add_side(
    counts: Counts,
    model: Model,
    evidence: UtteranceStatistics,
    side: StatePosteriors,
    shares: Sequence[ComponentPosteriors],
) -> None:
    counts.transitions[:] += np.bincount(side.transitions + 1, side.transition_weights, len(counts.transitions) + 1)[1:]
    for stream, stream_counts, stream_shares in zip(model.streams, counts.streams, shares, strict=True):
        stream_counts.add(stream, evidence.example.scores.features, stream_shares)


def _e_steps(
    training: TrainingSet, names: Sequence[str], e_step: EStep, batch_frames: int, show_progress: bool
) -> Iterator[tuple[Example, UtteranceStatistics | None]]:
    """A batch in which some utterance has no path is gone through again, one utterance at a time."""
    floor = 0.0 if e_step.criterion.beam == math.inf else SHARE_FLOOR

    def searched(example: Example) -> UtteranceStatistics | None:
        posteriors = e_step(example)
        return UtteranceStatistics(example, posteriors, floor) if posteriors else None

    batches, scores = list(training.batches(names, batch_frames)), None
    for batch in log.progress(batches, len(batches) * show_progress, "batch"):
        example = training.joined(batch, scores) if len(batch) > 1 else None
        if example and (evidence := without_search(example, e_step, floor) or searched(example)):
            scores = example.scores
            yield example, evidence
            continue
        for example in training.examples(batch, scores):
            scores = example.scores
            yield example, searched(example)


def _accumulate_share(
    training: TrainingSet, names: Sequence[str], e_step: EStep, extras: Sequence[Accumulator], show_progress: bool
) -> Statistics:
    model, criterion = training.model, e_step.criterion
    reference = Counts.zeros(model)
    competitor, likelihood = (None, None) if criterion.name == "ml" else (Counts.zeros(model), Counts.zeros(model))
    utterances, skipped, frames, errors, objective = 0, 0, 0, 0, 0.0
    takes_batches = e_step.takes_batches and all(getattr(extra, "takes_batches", False) for extra in extras)
    for example, evidence in _e_steps(training, names, e_step, BATCH_FRAMES * takes_batches, show_progress):
        if evidence is None:
            skipped += 1
            if skipped <= NAMED_SKIPS:
                log.warn(f"skipped utterance {example.name}: no path of {len(example.scores)} frames fits its words")
            continue
        posteriors = evidence.posteriors
        utterances, frames = utterances + len(example.names), frames + int(example.scores.heard.sum())
        errors, objective = errors + posteriors.wrong, objective + posteriors.objective
        if posteriors.reference is None:
            continue
        add_side(reference, model, evidence, posteriors.reference, evidence.reference)
        if competitor and likelihood and posteriors.competitor and posteriors.likelihood:
            add_side(competitor, model, evidence, posteriors.competitor, evidence.competitor)
            add_side(likelihood, model, evidence, posteriors.likelihood, evidence.likelihood)
        for extra in extras:
            extra.add(evidence)
    results = tuple(result for extra in extras if (result := extra.result()) is not None)
    totals = utterances, skipped, frames, objective
    return Statistics(model.identity, criterion.name, *totals, reference, competitor, likelihood, errors, results)


def accumulate(
    training: TrainingSet,
    names: Sequence[str],
    make_e_step: Callable[[], EStep],
    make_extras: Sequence[Callable[[], Accumulator]] = (),
    threads: int = 1,
) -> Statistics:
    """Each worker has every nth utterance and its own sums, so the result does not depend on timing."""
    threads = max(1, min(threads, len(names)))

    def share(thread: int) -> Statistics:
        extras = [make() for make in make_extras]
        return _accumulate_share(training, names[thread::threads], make_e_step(), extras, thread == 0)

    return functools.reduce(add_records, map_shares(share, threads))
