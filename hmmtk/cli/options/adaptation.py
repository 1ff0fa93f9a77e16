"""The options with which decode and align adapt to speakers."""

import functools
from typing import Any

import click

from hmmtk.cli.options.settings import Command, settings_options
from hmmtk.system.adaptation import AdaptationSettings, adaptation_settings

BIC_WEIGHT_HELP = (
    "When speakers are clustered, the weight of the BIC penalty for each further one: raise it for fewer speakers."
)


def adaptation_options(command: Command) -> Command:
    """The command gets `adaptation`: the settings of its SYSTEM_DIR, overridden by these options."""

    @functools.wraps(command)
    def gather(cmllr: dict[str, Any], further: dict[str, Any], **arguments: Any) -> None:
        system_dir = click.get_current_context().params.get("system_dir")
        command(**arguments, adaptation=adaptation_settings(system_dir, **cmllr, **further))

    usual = AdaptationSettings()
    further_options = settings_options(
        AdaptationSettings,
        "further",
        overrides=True,
        mllr="Also adapt the Gaussians' means to each speaker by MLLR, after one more search. It needs more of a "
        "speaker's speech than CMLLR does.",
        mllr_min_frames="MLLR: the fewest frames for a regression class to have its own transform "
        f"({usual.mllr_min_frames:g}). Raise it for fewer, safer transforms.",
        mllr_prior_frames="MLLR: frames' worth of belief that a class needs no more than its parent's transform "
        f"({usual.mllr_prior_frames:g}). Raise it to adapt less.",
        cluster_speakers="Find which recordings have the same speaker from the audio, ignoring utt2spk. Use it "
        "when speakers are unknown and recordings short.",
        bic_weight=f"{BIC_WEIGHT_HELP[:-1]} ({usual.bic_weight:g}).",
    )
    cmllr_options = settings_options(
        AdaptationSettings,
        "cmllr",
        prefix="adaptation_",
        overrides=True,
        passes=f"Searches that estimate CMLLR (fMLLR), if the system was trained adaptively ({usual.passes}). Lower "
        "it for speed; 0 turns CMLLR and MLLR off. SYSTEM_DIR/adapt.yaml may set every option of "
        "adaptation.",
        prior_frames=f"CMLLR: frames' worth of belief that a speaker needs no transform ({usual.prior_frames:g}). "
        "Raise it if speakers say only a few words.",
        min_frames=f"A speaker with fewer frames of speech ({usual.min_frames:g}) gets only a transform within the "
        "model's basis, if it has one. Raise it if full transforms add errors.",
    )
    return cmllr_options(further_options(gather))
