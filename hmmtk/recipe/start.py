"""What the align recipe starts from: nothing, or another language's system."""

from itertools import accumulate
from pathlib import Path

from hmmtk import log
from hmmtk.errors import InputError
from hmmtk.io.audio import audio_info
from hmmtk.io.datadir import read_data_dir
from hmmtk.io.lexicon import read_lexicon
from hmmtk.system.directory import SystemFiles
from hmmtk.system.english import NAME, is_installed

NOTHING = "none"
TRAINING_MINUTES = 5


def has_speech_to_train(data: Path) -> bool:
    rows = (row for row in read_data_dir(data).utterances.values() if row.words)
    seconds = accumulate((row.end or audio_info(row.audio).duration) - row.start for row in rows)
    return any(total >= 60 * TRAINING_MINUTES for total in seconds)


def choose_start(data: Path, given: str, has_phone_map: bool, has_front_end: bool) -> Path | None:
    """The system to borrow from, if any. The choice is told to the user."""
    is_enough, too_little = has_speech_to_train(data), f"under {TRAINING_MINUTES} minutes of speech"
    if given == NOTHING or (not (given or has_phone_map) and is_enough and not is_installed()):
        if has_phone_map:
            raise InputError(f"--phone-map needs a system to map to; leave out it or --bootstrap {NOTHING}")
        log.info("training from nothing")
        if not is_enough:
            log.warn(f"there is {too_little}, so words may be seconds out; check them, or leave out --bootstrap")
        return None
    if not (given or is_enough or is_installed()):
        raise InputError(
            f"there is {too_little}, which is too little to train on from nothing; install the ready system to "
            f"start from, with: pip install 'hmmtk[{NAME}]'; or name another with --bootstrap"
        )
    system = SystemFiles(Path(given or NAME))
    if not (system.directory / "model.npz").is_file():
        raise InputError(f"{given}: there is no model.npz here; give --bootstrap a system, {NAME} or {NOTHING}")
    plan = "and then training on the speech" if is_enough else f"since {too_little} is too little to train on"
    log.info(f"starting from {given or NAME}: adapting its phones, {plan}")
    if has_front_end and not is_enough:
        log.warn(f"--front-end is not used, because the features are those of {given or NAME}")
    return system.directory.absolute()


def dictionary_for(data: Path, start: Path) -> Path | None:
    """The system's own lexicon, if the transcripts are in its language."""
    from hmmtk.data.normalise import is_in_language

    words = [word for row in read_data_dir(data).utterances.values() for word in row.words or ()]
    if (system := SystemFiles(start)).language and is_in_language(words, read_lexicon(system.lexicon)):
        log.info("the transcripts are in that system's language, so its dictionary is used")
        return system.lexicon
    log.info("there is no lexicon, so words are spelt by their letters")
    return None
