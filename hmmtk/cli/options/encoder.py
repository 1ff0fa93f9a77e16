"""The options of every tool that may run an encoder on audio."""

from collections.abc import Callable
from typing import Any

import click

from hmmtk.cli.common import PATH
from hmmtk.features.encoder.options import using_encoder


def _option(flag: str, setting: str, **details: Any) -> Callable[[Callable[..., None]], Callable[..., None]]:
    def use(context: click.Context, option: click.Parameter, value: object) -> None:
        context.with_resource(using_encoder(**{setting: value}))

    return click.option(flag, callback=use, expose_value=False, **details)


def encoder_options(command: Callable[..., None]) -> Callable[..., None]:
    command = _option(
        "--keep-encoded",
        "kept",
        type=PATH,
        metavar="DIR",
        envvar="HMMTK_KEEP_ENCODED",
        help="Keep the encoder's outputs here, so that a later run need not encode the same audio again.",
    )(command)
    command = _option(
        "--encoder-dir",
        "folder",
        type=PATH,
        metavar="DIR",
        envvar="HMMTK_ENCODER_DIR",
        help="Take the encoder's weights from the model.safetensors in this folder.",
    )(command)
    download = "If the front end has an encoder that is not on this machine, fetch it from the Hugging Face hub."
    return _option("--download", "download", is_flag=True, help=download)(command)
