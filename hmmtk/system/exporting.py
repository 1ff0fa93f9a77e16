"""A copy of a system to hand on: what decoding and alignment read, and nothing about where it was trained."""

import shutil
from pathlib import Path

from hmmtk.errors import InputError
from hmmtk.io.arpa import read_arpa, write_arpa
from hmmtk.io.atomic import allow_update, atomic_path, remove, together
from hmmtk.system.adaptation import SETTINGS_FILE
from hmmtk.system.directory import LANGUAGE, SystemFiles
from hmmtk.system.stored_graph import BINARY_LM, GRAMMAR, GRAPH, LEXICON, LM, save_graph

PARTS = (
    *("model.npz", LEXICON, LM, BINARY_LM, GRAMMAR, GRAPH, "fine_model.npz", "fine_lm.arpa"),
    *("decode.yaml", SETTINGS_FILE, LANGUAGE, "LICENSE"),
)


def export_system(system: SystemFiles, out: Path) -> None:
    """The system with its partners, and with any parts that override its own."""
    earlier = [path for path in (*out.glob("[!.]*"), *out.glob("partners/*/[!.]*")) if path != out / "partners"]
    if out.resolve() == system.directory.resolve() or any(path.name not in PARTS for path in earlier):
        raise InputError(f"{out}: this holds other files, which would be handed on too; name a new directory last")
    allow_update(*earlier)  # Saving a graph reads the files beside it.
    with together(last=out / "model.npz"):
        for path in earlier:
            remove(path)
        _export_one(system, out)
        for partner in system.partners:
            _export_one(partner, out / "partners" / partner.directory.name)


def _export_one(system: SystemFiles, out: Path) -> None:
    _ = system.model  # A directory that is no system is refused by name.
    parts: dict[str, Path | None] = {name: system.directory / name for name in PARTS if name != GRAPH}
    parts |= {LEXICON: system.lexicon, GRAMMAR: system.grammar}
    parts[LM] = None if system.grammar else system.lm_path or parts[LM]
    if system.grammar or system.lm_path:
        del parts[BINARY_LM]
    parts |= {"fine_model.npz": system.fine_model, "fine_lm.arpa": system.fine_lm}
    copies = {name: _copy(source, out / name) for name, source in parts.items() if source and source.is_file()}
    if LM in copies or GRAMMAR in copies or (system.directory / GRAPH).is_file():
        save_graph(out / GRAPH, system.graph, map(copies.get, (LEXICON, LM, GRAMMAR)))


def _copy(source: Path, target: Path) -> Path:
    """Returns the scratch file. An ARPA file loses its preamble, where other programs list their inputs' paths."""
    with open(source, "rb") as file:
        has_preamble = target.suffix == ".arpa" and not file.read(100).lstrip().startswith(b"\\data\\")
    with atomic_path(target) as scratch:
        if has_preamble:
            write_arpa(scratch, read_arpa(source))
        else:
            shutil.copyfile(source, scratch)
    return scratch
