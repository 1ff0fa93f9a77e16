from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.ebw import discriminative_statistics, estimator_parameters
from hmmtk.cli.options.estimation import Estimation
from hmmtk.cli.options.settings import settings_options
from hmmtk.train.discriminative.discrete_mmi import ProbabilitySettings
from hmmtk.train.discriminative.ebw import EbwSettings, gradient_for, update_ebw
from hmmtk.train.discriminative.gbw import STARTS, GbwSettings, gbw_gaussians
from hmmtk.train.discriminative.gbw_terms import TermFiles

RECURSIVE_M_STEPS = 2
STATISTICAL_THRESHOLD = 0.375


@tool(
    "est-gbw --utterance-stats terms model.npz stats.npz new.npz",
    "est-gbw --method rebw --m-steps 2 model.npz stats.npz new.npz",
)
@click.option(
    "--method",
    type=click.Choice(["gbw", "rebw", "sebw"]),
    default="gbw",
    help="Generalised Baum-Welch, or recursive or statistical EBW.",
)
@click.option(
    "--utterance-stats",
    "terms",
    type=PATH,
    metavar="DIR",
    help="For --method gbw: the directory from acc-stats --utterance-stats.",
)
@settings_options(
    GbwSettings,
    "gbw",
    overrides=True,
    target="For --method gbw: how far a reference's log-likelihood should rise and its competitors' fall, for "
    "each frame. The default is what EBW's step would gain on average.",
    iterations=f"For --method gbw: steps of gradient ascent on the dual ({GbwSettings.iterations}). More solve "
    "it better, and each reads the statistics again.",
    start=(
        "For --method gbw: the first multipliers, EBW's or, as in the thesis's experiment, Baum-Welch's "
        f"({GbwSettings.start}).",
        list(STARTS),
    ),
    regularise="For --method gbw: keep I-smoothing and EBW's D. Turn it off only to repeat the thesis's experiment.",
)
@click.option(
    "--m-steps",
    type=click.IntRange(1, 1000),
    metavar="N",
    help=f"Updates from the same statistics: {RECURSIVE_M_STEPS} for rebw, 1 for sebw. More learn faster in one "
    "pass, and risk overshooting.",
)
@click.option(
    "--threshold",
    type=click.FloatRange(0, 1),
    metavar="L",
    help=f"For --method sebw: a Gaussian whose ratio K is at most this gets no D ({STATISTICAL_THRESHOLD:g}). Raise "
    "it to give more Gaussians the long step.",
)
@estimator_parameters
def command(
    method: str,
    terms: Path | None,
    gbw: dict[str, Any],
    m_steps: int | None,
    threshold: float | None,
    parts: tuple[str, ...],
    ebw: EbwSettings,
    gradient: str,
    probabilities: ProbabilitySettings,
    files: Estimation,
) -> None:
    """Re-estimate a model by generalised Baum-Welch, or by recursive or statistical EBW (Hsiao 2012, chapter 4)."""
    if method == "gbw" and (m_steps or not terms or "gaussians" not in parts):
        raise click.UsageError("--method gbw needs --utterance-stats, updates the gaussians, and takes no --m-steps")
    if method != "gbw" and (terms or gbw):
        raise click.UsageError(
            "--utterance-stats, --target, --iterations, --start and --regularise go with --method gbw"
        )
    if method != "sebw" and threshold is not None:
        raise click.UsageError("--threshold goes with --method sebw")
    model = new = files.model
    statistics = discriminative_statistics(files)
    ebw = ebw.for_corpus(statistics.corpus_frames)
    if terms:
        stored = statistics.find(TermFiles)
        if stored is None:
            raise click.UsageError(
                f"{files.stats[0]} was made without --utterance-stats; run acc-stats --utterance-stats {terms}"
            )
        settings = GbwSettings(**gbw)
        if settings.whole_terms and statistics.reference.streams[0].weights.sum() < 0.9 * statistics.frames:
            log.warn(
                "--target and --start bw are for whole likelihoods; run acc-stats --criterion mmi without --cancel"
            )
        solution = gbw_gaussians(model, statistics, lambda: stored.read(terms, model), settings, ebw)
        new = replace(model.keeping_canonical(), streams=solution.streams)
        parts = tuple(part for part in parts if part != "gaussians")
        if len(solution.multipliers):
            references, competitors = solution.multipliers.mean(0)
            log.info(
                f"dual {' '.join(f'{value:.6g}' for value in solution.dual_values)}; "
                f"mean multiplier {references:.3f} for references and {competitors:.3f} for competitors; "
                f"{solution.free:.0%} are off their bounds"
            )
    elif method == "rebw":
        ebw = replace(ebw, m_steps=m_steps or RECURSIVE_M_STEPS)
    else:
        ebw = replace(ebw, m_steps=m_steps or 1, threshold=STATISTICAL_THRESHOLD if threshold is None else threshold)
    probabilities = replace(probabilities, gradient=gradient_for(model, gradient))
    files.save(update_ebw(new, statistics, ebw, probabilities, parts), f"{statistics.errors} misrecognised")
