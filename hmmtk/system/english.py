"""The ready system `english`: CMU's US English model, dictionary and trigram, from the pocketsphinx package."""

import importlib.util
import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path

from hmmtk import log
from hmmtk.errors import InputError
from hmmtk.io.cache import digest, made_once, own_code
from hmmtk.models.model import Model, save_model

NAME = "english"
COPIED = {"lexicon.txt": "cmudict-en-us.dict", "lm.bin": "en-us.lm.bin", "LICENSE": "en-us/README"}
WRITTEN = {
    "language.txt": "en",
    "decode.yaml": "{lm_weight: 9.5, word_penalty: 0.75, beam: 13.0, max_active: 6000, mbr: true, threshold: 0.0}",
    "adapt.yaml": "{prior_frames: 200}",
}
TRANSITION_WEIGHT = 0.5
# The mean cepstrum of speech, less that of the whole utterances which the model was trained on. It is the mean of the
# model's own distributions at the frames that we take for speech, on half of TIMIT's sample.
SPEECH_MEAN = 6.8, 2.4, -0.7, 1.9, -2.1, -1.2, -1.0, -1.1, 0.1, -0.6, 0.3, 0.0, 0.1


def is_installed() -> bool:
    return importlib.util.find_spec("pocketsphinx") is not None


def package_folder() -> Path:
    """Where the model's files are. Nothing of pocketsphinx is run."""
    if not ((package := importlib.util.find_spec("pocketsphinx")) and package.origin):
        raise InputError(f"{NAME}: the ready system needs CMU's model; install it: pip install 'hmmtk[english]'")
    if not ((folder := Path(package.origin).parent / "model/en-us") / "en-us/mdef").is_file():
        raise InputError(f"{folder}: CMU's model is not here; install it: pip install --force-reinstall pocketsphinx")
    return folder


def _for_any_recording(model: Model) -> Model:
    """Sphinx subtracts the mean of all frames, which long pauses spoil. This subtracts that of the speech."""
    from hmmtk.models.initialise import PAUSE_COST

    assert model.projection and model.cepstral_mean is not None
    matrix = model.projection.matrix.copy()
    matrix[: len(SPEECH_MEAN), -1] = SPEECH_MEAN
    return replace(
        model,
        front_end=replace(model.front_end, speech_only=True),
        projection=replace(model.projection, matrix=matrix),
        cepstral_mean=model.cepstral_mean + SPEECH_MEAN,
        pause_cost=PAUSE_COST,
        transition_weight=TRANSITION_WEIGHT,
    )


def _make(source: Path, folder: Path) -> None:
    from hmmtk.data.g2p import guessing_rules
    from hmmtk.io.lexicon import read_lexicon
    from hmmtk.system.importing.foreign import ImportSettings
    from hmmtk.system.importing.sphinx import convert_sphinx

    log.info(f"preparing the system {NAME} from CMU's model; this is done once, and kept in {folder.parent}")
    for name, original in COPIED.items():
        shutil.copyfile(source / original, folder / name)
    for name, line in WRITTEN.items():
        (folder / name).write_text(line + "\n")
    save_model(folder / "model.npz", _for_any_recording(convert_sphinx(source / "en-us", ImportSettings())[0]))
    guessing_rules(read_lexicon(folder / "lexicon.txt"))  # Both are cached, so that no later run waits.


@cache
def _ready_system() -> Path:
    source, inputs = package_folder(), own_code("system/english.py", "system/importing/sphinx*.py", "io/sphinx/*.py")
    inputs += sorted({*source.glob("en-us/*"), *(source / name for name in COPIED.values())})
    return made_once(f"{NAME}-{digest(inputs)}", ("model.npz", *COPIED, *WRITTEN), lambda folder: _make(source, folder))


def find_system(path: Path) -> Path:
    """The directory that a SYSTEM_DIR stands for: itself, unless it names the ready system and there is none."""
    return _ready_system() if str(path) == NAME and not path.is_dir() else path
