"""One of a stream's models: it scores frames, says how well they fit, and adapts to the speaker."""

from typing import NamedTuple

import numpy as np

from hmmtk.arrays import Bools, Floats, Ints
from hmmtk.kernels.mixtures import ANY_SPEECH
from hmmtk.models.model import Model
from hmmtk.models.scores import FrameScores
from hmmtk.system.adaptation import AdaptationSettings

FIRST_UPDATE_FRAMES, LONGEST_UPDATE_FRAMES = 200, 1000
SPEAKER_CHANGE_LOSS = 50.0  # In log-likelihood, against the unadapted model.


class Window(NamedTuple):
    """Some frames among those around them."""

    features: Floats
    pauses: Bools
    wanted: slice


class Listener:
    """A model, adapted to what it has recognised so far by incremental CMLLR (Hsiao 2012, 3.1)."""

    def __init__(self, model: Model, settings: AdaptationSettings) -> None:
        self.model, self._loss = model, 0.0
        self.transform: Floats | None = None
        self._scores: FrameScores | None = None
        self._waiting: list[tuple[Floats, Ints]] = []
        self._cmllr = None
        if model.is_adaptive and settings.passes:
            from hmmtk.adapt.cmllr import Cmllr, CmllrSettings

            self._cmllr = Cmllr(model, CmllrSettings(settings.prior_frames))
            self._statistics = self._cmllr.prior * 0.0

    def scores(self, window: Window, threshold: float) -> FrameScores:
        """With the background's, to which the threshold is added."""
        model = self.model.unadapted if self.transform is None else self.model
        wide = model.scores(model.observe(window.features, self.transform), self._scores, window.pauses)
        self._scores = model.background.added_to(wide, threshold).of_frames(window.wanted, wide)
        return self._scores

    def ratios(self, window: Window, alignment: Ints) -> Floats:
        """Each aligned frame's log-likelihood ratio against any speech."""
        scores, frames = self.scores(window, 0.0), np.arange(len(alignment), dtype=np.int32)
        other = np.full_like(frames, scores.distribution_count + ANY_SPEECH)
        return scores.at(frames, alignment) - scores.at(frames, other)

    def learn(self, window: Window, alignment: Ints) -> None:
        fitting = ~window.pauses[window.wanted] & (alignment < self.model.distribution_count)
        if not self._cmllr or not fitting.any():
            return
        projected, alignment = self.model.project(window.features)[window.wanted][fitting], alignment[fitting]
        if self.transform is not None:
            # Page's test: the transform is another speaker's once it has lost this much since it last did well.
            self._loss = max(self._loss - self._cmllr.gain(projected, alignment, self.transform), 0.0)
            if self._loss > SPEAKER_CHANGE_LOSS:
                self.transform, self._statistics, self._waiting, self._loss = None, self._statistics * 0.0, [], 0.0
        self._waiting.append((projected, alignment))
        heard = self._statistics.count
        if sum(len(each) for _, each in self._waiting) < np.clip(heard / 2, FIRST_UPDATE_FRAMES, LONGEST_UPDATE_FRAMES):
            return
        projected, distributions = map(np.concatenate, zip(*self._waiting, strict=True))
        self._waiting = []
        if not self.model.unit_of_distribution[distributions].any():  # Pauses alone say nothing of the speaker.
            return
        remembered = min(1.0, self._cmllr.settings.max_frames / max(heard, 1.0))
        new = self._cmllr.statistics(projected, distributions, self.transform)
        self._statistics = self._statistics * remembered + new
        if self._statistics.count >= FIRST_UPDATE_FRAMES:
            self.transform = self._cmllr.solve(self._statistics, self.transform)
