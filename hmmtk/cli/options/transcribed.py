"""How align and adapt-model take transcribed speech, and the options of their search."""

from collections.abc import Sequence
from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH
from hmmtk.cli.options.settings import settings_options
from hmmtk.data.importing import ImportSettings, import_data, import_pair
from hmmtk.errors import InputError
from hmmtk.io.datadir import DataDir, read_data_dir
from hmmtk.system.align.recordings import by_recording
from hmmtk.system.align.search import AlignmentSettings

speech_argument = click.argument(
    "speech", type=PATH, nargs=-1, required=True, metavar="(DATA_DIR | FOLDER | AUDIO TRANSCRIPT)"
)
alignment_options = settings_options(
    AlignmentSettings,
    "settings",
    threshold="Add this to the background's log-likelihood in each frame. Higher finds more of a transcript's errors, "
    "and lower trusts it more.",
    beam="In the first search of a long recording, drop paths this far behind the best.",
    filler_level="How far the background scores from a frame's best towards its median.",
    filler_cost="The cost of leaving the transcript for the background, which takes up speech that is not "
    "transcribed. Lower it if transcripts leave much out.",
    skip_cost="The cost of passing over a word. Each further one in a row costs a twelfth of it. Raise it if "
    "words that were spoken are reported as not found.",
    reject="Give no times to speech that its transcript does not fit at all.",
    refine="Place boundaries between frames, by their posteriors and the spectrum's change, not on the best path.",
)


def is_data_dir(path: Path) -> bool:
    return any((path / table).exists() for table in ("wav.scp", "feats.scp", "utt2spk"))


def read_speech(speech: Sequence[Path], settings: ImportSettings) -> tuple[DataDir, dict[str, tuple[str, ...]]]:
    """The utterances, and the transcripts of those that have one, recording by recording."""
    if len(speech) > 2 or (len(speech) == 2 and any(path.is_dir() for path in speech)):
        raise click.UsageError("name one data directory, one folder, or one recording and its transcript")
    if len(speech) == 2:
        data = import_pair(speech[0], speech[1], settings)
    elif not is_data_dir(speech[0]):
        data = import_data(speech[0], settings)
    elif settings == ImportSettings():
        data = read_data_dir(speech[0])
    else:
        raise click.UsageError(f"{speech[0]} is a data directory, so give the options of importing to import-data")
    transcripts = {row.name: row.words for row in by_recording(data) if row.words is not None}
    if not transcripts and is_data_dir(speech[0]):
        raise InputError(f"{speech[0] / 'text'}: no utterance has a transcript; write `id words`, with wav.scp's ids")
    if not transcripts:
        raise InputError(f"{speech[0]}: no recording has a transcript; put a .txt file of the same name beside each")
    if is_data_dir(speech[0]) and (bare := [name for name in data.utterances if name not in transcripts]):
        log.warn(f"{len(bare)} utterance(s), such as {bare[0]}, have no transcript and are left blank")
    return data, transcripts
