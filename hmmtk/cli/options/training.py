"""MODEL FEATS_DIR GRAPHS: the arguments of the tools that go through transcribed speech."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import click

from hmmtk.cli.common import PATH
from hmmtk.cli.options.settings import Command, record_parameters, transforms_option
from hmmtk.models.model import Model, load_model
from hmmtk.train.training_set import TrainingSet, open_training_set

reuse_alignments_option = click.option(
    "--reuse-alignments",
    "reused",
    type=PATH,
    metavar="DIR",
    help="Use the alignments that acc-stats --save-alignments wrote. It is several times quicker than aligning again.",
)


@dataclass(frozen=True)
class TrainingFiles:
    model_path: Path
    feats_dir: Path
    graphs: Path
    transforms: Path | None
    reused: Path | None = None

    @cached_property
    def model(self) -> Model:
        return load_model(self.model_path)

    def open(self) -> TrainingSet:
        return open_training_set(self.model, self.feats_dir, self.graphs, self.transforms, self.reused)


def training_arguments(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """The command gets `files`, a TrainingFiles."""
    model = click.argument("model_path", metavar="MODEL", type=PATH)
    others = (click.argument(name, type=PATH) for name in ("feats_dir", "graphs"))
    return record_parameters(TrainingFiles, "files", transforms_option, *options, model, *others)
