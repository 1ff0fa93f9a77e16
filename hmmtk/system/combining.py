"""System directories made of other systems' parts."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hmmtk.errors import InputError
from hmmtk.io.atomic import atomic_path, remove, together, write_lines
from hmmtk.io.settings import load_settings, save_settings
from hmmtk.search.trellis import SearchSettings
from hmmtk.system.adaptation import SETTINGS_FILE, AdaptationSettings
from hmmtk.system.directory import LANGUAGE
from hmmtk.system.stored_graph import BINARY_LM, GRAMMAR, GRAPH, edited_sources

_TRAINED = ("model.npz", "lexicon.txt")
_TUNED = ("graph.npz", "decode.yaml")
_OPTIONAL = (SETTINGS_FILE, "fine_model.npz", "fine_lm.arpa", BINARY_LM, LANGUAGE, "LICENSE")


def combine_systems(
    systems: Sequence[Path],
    out: Path,
    tuned: bool = False,
    mllr: bool = False,
    fine_model: Path | None = None,
    fine_lm: Path | None = None,
) -> None:
    """Write the first system to `out`, with its own partners and the other systems as partners."""
    first, *partners = systems
    partners += sorted(model.parent for model in first.glob("partners/*/model.npz"))
    if any(out.resolve() == system.resolve() for system in (first, *partners)):
        raise InputError(f"{out}: this is also an input; name a new directory last")
    if (out / "model.npz").exists() and not (out / "chosen").exists():
        raise InputError(f"{out}: this is a trained system, which would be replaced; name a new directory last")
    is_copy = not (mllr or fine_model or fine_lm) and all((first / name).is_file() for name in _TUNED)
    parts = _parts(first, tuned or is_copy or bool(partners))
    parts.update({name: path for name, path in (("fine_model.npz", fine_model), ("fine_lm.arpa", fine_lm)) if path})
    for partner, name in zip(partners, _distinct_names(partners), strict=True):
        parts.update({f"partners/{name}/{part}": path for part, path in _parts(partner, True).items()})

    settings: dict[str, SearchSettings | AdaptationSettings] = {}
    if partners:  # They vote in minimum Bayes risk decoding.
        settings["decode.yaml"] = replace(load_settings(SearchSettings, parts.pop("decode.yaml")), mbr=True)
    if mllr:
        own = parts.pop(SETTINGS_FILE, None)
        adaptation = load_settings(AdaptationSettings, own) if own else AdaptationSettings()
        settings[SETTINGS_FILE] = replace(adaptation, mllr=True)

    earlier = [*(out / name for name in (*_TUNED, *_OPTIONAL, GRAMMAR)), *out.glob("partners/*/[!.]*")]
    with together(last=out / "model.npz"):
        for path in filter(Path.is_file, earlier):
            remove(path)
        for name, source in parts.items():
            with atomic_path(out / name) as scratch:
                shutil.copyfile(source, scratch)
        for name, record in settings.items():
            save_settings(out / name, record)
        write_lines(out / "chosen", [_name(first), *map(_name, partners)])


def _parts(system: Path, tuned: bool) -> dict[str, Path]:
    for name in _TRAINED + _TUNED * tuned:
        if not (system / name).is_file():
            cure = "run tune.sh on it first" if name in _TUNED else "name a recipe's exp/SYSTEM"
            raise InputError(f"{system}: there is no {name} here; {cure}")
    names = _TRAINED + _OPTIONAL + (*_TUNED, "lm.arpa", GRAMMAR) * tuned
    if edited_sources(system):  # The graph is then compiled when it is needed.
        names = tuple(name for name in names if name != GRAPH)
    return {name: system / name for name in names if (system / name).is_file()}


def _name(system: Path) -> str:
    """A system with partners goes by the name of its first member."""
    chosen = system / "chosen"
    if (system / "partners").is_dir() and chosen.is_file():
        return chosen.read_text("utf-8", "replace").partition("\n")[0]
    return system.resolve().name


def _distinct_names(systems: Sequence[Path]) -> list[str]:
    names = [system.resolve().name for system in systems]
    return [name if names.count(name) == 1 else f"{name}.{number}" for number, name in enumerate(names, 1)]
