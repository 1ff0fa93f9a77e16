"""The whole maximum-likelihood M-step, with all that the statistics ask for."""

from dataclasses import replace

from hmmtk import log
from hmmtk.models.model import Model
from hmmtk.train.mixing import MixingSettings, hastened, resized, size_for
from hmmtk.train.ml import MlSettings, reestimated, shrinkage_for
from hmmtk.train.statistics import Statistics


def update_ml(
    model: Model, statistics: Statistics, settings: MlSettings | None = None, mixing: MixingSettings | None = None
) -> Model:
    """The Baum-Welch update (Normandin 1991, 2.5) and, with `mixing`, a step towards the mixtures' final sizes.

    Statistics of MLLT also rotate the features, and those of unadapted features give distributions for a first pass.
    """
    settings, counts, frames = settings or MlSettings(), statistics.likelihood_counts, statistics.corpus_frames
    if settings.variance_shrinkage is None and settings.variance_prior:
        settings = replace(settings, variance_shrinkage=shrinkage_for(frames))
    before, model = model.streams, reestimated(model, counts, settings)
    if statistics.extras:  # Before the mixtures are resized, because the statistics have their present sizes.
        from hmmtk.train.unadapted import UnadaptedStatistics, with_unadapted_streams

        if unadapted := statistics.find(UnadaptedStatistics):
            model = with_unadapted_streams(model, unadapted, settings)
    if mixing:
        mixing = replace(mixing, size=mixing.size or size_for(frames, statistics.speakers))
        streams = [
            resized(hastened(old, new), own.weights, statistics.frames, mixing) if new.is_continuous else new
            for old, new, own in zip(before, model.streams, counts.streams, strict=True)
        ]
        model = replace(model, streams=tuple(streams))
    if statistics.extras:
        from hmmtk.train.mllt import MlltStatistics, rotated

        if scatter := statistics.find(MlltStatistics):
            model, gain = rotated(model, scatter)
            log.info(f"MLLT gains {gain:.4f} per frame")
    return model
