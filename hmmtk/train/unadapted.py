"""The first-pass distributions of a speaker-adaptive model: its own posteriors, with unadapted features."""

from dataclasses import dataclass, replace

from hmmtk.io.records import require
from hmmtk.models.model import Model
from hmmtk.train.accumulators import Setup, UtteranceStatistics
from hmmtk.train.ml import MlSettings, reestimated_stream
from hmmtk.train.statistics import Counts


@dataclass(frozen=True)
class UnadaptedStatistics:
    counts: Counts


class UnadaptedAccumulator:
    takes_batches = True

    @dataclass(frozen=True)
    class Settings:
        pass

    def __init__(self, setup: Setup, settings: Settings) -> None:
        self.model, self.counts = setup.model, Counts.zeros(setup.model)

    def add(self, evidence: UtteranceStatistics) -> None:
        features = evidence.example.mapped(self.model.project)
        for stream, counts, shares in zip(self.model.streams, self.counts.streams, evidence.reference, strict=True):
            counts.add(stream, features, shares)

    def result(self) -> UnadaptedStatistics:
        return UnadaptedStatistics(self.counts)


def with_unadapted_streams(model: Model, statistics: UnadaptedStatistics, settings: MlSettings) -> Model:
    require(statistics.counts.shapes() == Counts.zeros(model).shapes(), "unadapted statistics")
    pairs, spoken = zip(model.streams, statistics.counts.streams, strict=True), model.unit_of_distribution > 0
    return replace(model, unadapted_streams=tuple(reestimated_stream(*pair, settings, spoken) for pair in pairs))
