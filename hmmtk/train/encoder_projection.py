"""Learns the few dozen directions of an encoder's outputs that a front end keeps."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from hmmtk import log
from hmmtk.arrays import Floats, Ints
from hmmtk.errors import InputError
from hmmtk.features.encoder.network import RATE, SHIFT
from hmmtk.features.encoder.stream import HOP, Windows, kept_outputs, projection_text, read_outputs
from hmmtk.features.encoder.weights import open_encoder, with_checksum
from hmmtk.features.extract import by_recording, evenly_spaced, probe_sample_rate
from hmmtk.features.frontend import FrontEnd
from hmmtk.graphs.graph import Graph
from hmmtk.io.audio import Recording, Resampler
from hmmtk.io.datadir import DataDir, Utterance
from hmmtk.io.record_tables import Table
from hmmtk.kernels.mixtures import add_rows
from hmmtk.parallel import ordered_map
from hmmtk.train.lda import LdaStatistics, covariances, estimate_lda

ALIGNED = FrontEnd()  # Whose frames the alignments have.
MOST_UTTERANCES = 3000
PRIOR_FRAMES = 1000  # Of uncorrelated noise within each class. With little speech, LDA would else learn it by heart.
MOST_MISSING_SECONDS = 0.25


def _encoded(
    utterances: list[Utterance], front_end: FrontEnd, kept: Path, threads: int
) -> Iterator[tuple[str, list[Path]]]:
    """Each utterance with its windows' files. The audio is resampled as for cepstra, so they serve again there."""
    encoder = open_encoder(front_end)

    def files_of(recording: Recording, utterance: Utterance) -> Iterator[Path]:
        resampler, windows = Resampler(recording.info.rate, front_end.sample_rate), Windows(front_end.sample_rate)
        for samples in recording.utterance_blocks(utterance, front_end.channel):
            yield from (kept_outputs(encoder, it, kept) for it in windows.accept(resampler.accept(samples), False))
        yield from (kept_outputs(encoder, it, kept) for it in windows.accept(resampler.finish(), True))

    def encode(segments: list[Utterance]) -> list[tuple[str, list[Path]]]:
        with Recording(segments[0].audio) as recording:
            return [(each.name, list(files_of(recording, each))) for each in segments]

    return (pair for pairs in ordered_map(encode, by_recording(utterances), threads) for pair in pairs)


def _states(alignments: Table[Graph], name: str) -> Ints:
    distributions = alignments[name].distribution
    return distributions[distributions >= 0]


def _principal_components(statistics: LdaStatistics, dims: int) -> Floats:
    """Of the correlations, since a few outputs are hundreds of times as large as the rest."""
    covariance = covariances(statistics)[1]
    scales = np.maximum(covariance.diagonal(), 1e-12) ** -0.5
    variances, directions = np.linalg.eigh(covariance * np.outer(scales, scales))
    return (directions * np.maximum(variances, 1) ** -0.5).T[::-1][:dims] * scales


def with_projection(
    front_end: FrontEnd, data: DataDir, alignments: Table[Graph] | None, kept: Path, threads: int = 1
) -> FrontEnd:
    """By LDA on the aligned states, or by PCA without any. kept: a folder for the encoder's outputs."""
    front_end = with_checksum(front_end)
    width, shift, offset = open_encoder(front_end).width, ALIGNED.frame_shift_seconds, ALIGNED.frame_offset_seconds
    if front_end.encoder_dims > width:
        raise InputError(f"front end: encoder_dims is {front_end.encoder_dims}; give at most the layers' {width}")
    if not front_end.sample_rate:
        with ExitStack() as stack:
            front_end = replace(front_end, sample_rate=probe_sample_rate(data, stack)[0])
    names = [name for name in sorted(data.utterances) if alignments is None or name in alignments]
    if not (names := evenly_spaced(names, MOST_UTTERANCES)):
        raise InputError(f"{data.path}: none of its utterances is aligned; give the alignments of this speech")
    classes = 1 + max(_states(alignments, name).max(initial=0) for name in names) if alignments else 1
    totals = LdaStatistics(np.zeros((classes, width + 1)), np.zeros((width, width)))
    encoded = _encoded([data.utterances[name] for name in names], front_end, kept, threads)
    for name, files in log.progress(encoded, len(names)):
        states = _states(alignments, name) if alignments else np.zeros(1, np.int32)
        for index, file in enumerate(files):
            outputs = read_outputs(file)
            times = (index * HOP + np.arange(len(outputs))) * SHIFT / RATE
            labels = states.take(((times - offset) / shift).astype(int), mode="clip")
            extended, rows = np.column_stack([outputs, np.ones(len(outputs))]), np.arange(len(outputs), dtype=np.int32)
            add_rows(totals.sums, labels, extended, rows, np.ones(len(outputs)))
            totals.scatter[:] += outputs.T @ outputs
        if alignments and abs(times[-1] - len(states) * shift) > MOST_MISSING_SECONDS:
            raise InputError(
                f"{alignments.paths[0]}: {name} is not as long as in {data.path}; train on it with the default features"
            )
    if alignments:
        totals.scatter[:] += np.diag(PRIOR_FRAMES * covariances(totals)[1].diagonal())
        matrix = estimate_lda(totals, width, front_end.encoder_dims).matrix[:, :-1]
    else:
        matrix = _principal_components(totals, front_end.encoder_dims)
    return replace(front_end, encoder_projection=projection_text(matrix))
