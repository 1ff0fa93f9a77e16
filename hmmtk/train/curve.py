"""The table of objectives that a training run leaves for the report."""

from pathlib import Path

from hmmtk.io.atomic import allow_update, write_lines
from hmmtk.train.statistics import Statistics

HEADER = "pass\tobjective\tframes\tskipped\terrors"


def extend_curve(path: Path, statistics: Statistics) -> None:
    lines = path.read_text("utf-8", "replace").splitlines() if path.exists() else [HEADER]
    objective = f"{statistics.objective / max(statistics.frames, 1):.6f}"
    row = len(lines), objective, statistics.frames, statistics.skipped, statistics.errors
    allow_update(path)
    write_lines(path, [*lines, "\t".join(map(str, row))])
