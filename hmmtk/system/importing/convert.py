"""A model of Kaldi's, MFA's or Sphinx's, and a lexicon, as a system's model and lexicon."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hmmtk import log
from hmmtk.arrays import offsets_of
from hmmtk.errors import DamagedRecord, InputError
from hmmtk.io.kaldi.bundle import MODEL, Bundle
from hmmtk.io.kaldi.objects import GmmModel, read_context_tree, read_gmm_model
from hmmtk.io.lexicon import Lexicon, read_lexicon
from hmmtk.io.text import excerpt
from hmmtk.models.model import Model
from hmmtk.models.stream import Stream
from hmmtk.system.importing.foreign import Description, ImportSettings
from hmmtk.system.importing.hmms import convert_hmms
from hmmtk.system.importing.kaldi import describe_kaldi
from hmmtk.system.importing.mfa import META_FILES, describe_mfa
from hmmtk.system.importing.phones import PhoneSet, phone_set
from hmmtk.system.importing.sphinx import convert_sphinx, is_sphinx
from hmmtk.system.importing.tree import convert_tree

FIRST_PASS_MODEL = "final.alimdl"
NAMED_PHONES = 5


def _stream(model: GmmModel) -> Stream:
    first, pools = offsets_of(model.mixture_sizes).astype(np.int32), np.arange(len(model.mixture_sizes), dtype=np.int32)
    return Stream("diagonal", 0, model.means, model.variances, first, pools, model.weights)


def _converted(bundle: Bundle, source: GmmModel, about: Description, phones: PhoneSet) -> Model:
    frames = about.frames or (lambda phone, pdf: float(source.mixture_sizes[pdf]))
    topology, transitions, outputs = convert_hmms(source, phones, frames, bundle.where(MODEL))
    tree = convert_tree(read_context_tree(bundle.tokens("tree")), phones, outputs, bundle.where("tree"))
    if not np.array_equal(np.unique(tree.yes[tree.column < 0]), np.arange(len(source.mixture_sizes))):
        raise InputError(f"{bundle.where('tree')}: its pdfs are not those of {MODEL}; use the model's own tree")
    first_pass = (_stream(source),) * about.is_adaptive
    if FIRST_PASS_MODEL in bundle:
        first_pass = (_stream(read_gmm_model(bundle.tokens(FIRST_PASS_MODEL))),)
    model = Model(
        about.front_end,
        topology,
        tree,
        transitions,
        (_stream(source),),
        silence_probability=about.silence_probability,
        projection=about.projection,
        unadapted_streams=first_pass,
    )
    model.front_end.check(str(bundle.path))
    for stream in (*model.streams, *first_pass):
        if stream.dims != model.dims:
            raise InputError(
                f"{bundle.path}: its Gaussians have {stream.dims} dimensions, but its features would have "
                f"{model.dims}; check --mfcc-config and --pitch-config, or use --external"
            )
    return model


def _fitted(lexicon: Lexicon, model: Model, renamed: dict[str, str], where: Path) -> Lexicon:
    """With our names for the phones, and without the pronunciations that the model cannot say."""
    known = {*model.topology.units, *renamed}
    entries = {
        word: tuple(
            way._replace(phones=tuple(renamed.get(phone, phone) for phone in way.phones))
            for way in ways
            if known.issuperset(way.phones)
        )
        for word, ways in lexicon.entries.items()
    }
    if strange := sorted(set(lexicon.phones) - known):
        lost, total = sum(map(len, lexicon.entries.values())) - sum(map(len, entries.values())), len(entries)
        problem = f"{where}: the model lacks {len(strange)} of its phones, such as {_examples(strange)}"
        if 2 * sum(not ways for ways in entries.values()) > total:
            units = _examples(list(model.topology.units[-NAMED_PHONES:]))
            raise InputError(f"{problem}; give the lexicon that it was trained with, which has phones such as {units}")
        log.warn(f"{problem}; the {lost} pronunciation(s) that use them are left out")
    return replace(lexicon, entries={word: ways for word, ways in entries.items() if ways})


def _examples(phones: list[str]) -> str:
    return ", ".join(map(excerpt, phones[:NAMED_PHONES]))


def _convert_kaldi(path: Path, lexicon: Path, settings: ImportSettings) -> tuple[Model, dict[str, str]]:
    bundle = Bundle(path)
    source = read_gmm_model(bundle.tokens(MODEL))
    if any(name in bundle for name in META_FILES):
        about = describe_mfa(bundle, source, settings)
    else:
        about = describe_kaldi(bundle, source, lexicon, settings)
    if settings.silence_probability is not None:
        about = replace(about, silence_probability=settings.silence_probability)
    phones = phone_set(about.symbols, source.topology, settings.silence_phone or about.silence, bundle.path)
    return _converted(bundle, source, about, phones), phones.renamed


def import_model(path: Path, lexicon: Path, settings: ImportSettings | None = None) -> tuple[Model, Lexicon]:
    """path: an MFA acoustic model, packed or not, a directory of Kaldi's such as exp/tri3, or one of Sphinx's."""
    settings = settings or ImportSettings()
    model, renamed = convert_sphinx(path, settings) if is_sphinx(path) else _convert_kaldi(path, lexicon, settings)
    try:
        for part in (model.topology, model.tree, *model.streams, *model.unadapted_streams, model.projection, model):
            if part:
                part.check()
    except DamagedRecord as error:
        raise InputError(f"{path}: the model is damaged ({error}); copy or train it again") from None
    return model, _fitted(read_lexicon(lexicon), model, renamed, lexicon)
