"""The options with which decode and align adapt to speakers."""

from hmmtk.cli.options import settings_options
from hmmtk.system.adaptation import AdaptationSettings

adaptation_options = settings_options(
    AdaptationSettings,
    "adaptation",
    prefix="adaptation_",
    passes="Searches before the last, for a system that was trained adaptively. 0 turns adaptation off.",
    prior_frames="Frames' worth of belief that a speaker needs no transform.",
)
