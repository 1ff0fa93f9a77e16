"""Whether a system's graph.npz still stands for the lexicon and the language model or grammar beside it."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from hmmtk import log
from hmmtk.errors import InputError
from hmmtk.graphs.decoding import DecodingGraph, build_decoding_graph, load_decoding_graph
from hmmtk.io.cache import digest, made_once, own_code
from hmmtk.io.ownership import Ledger, checksum
from hmmtk.io.records import open_archive, save_record
from hmmtk.models.model import Model

GRAPH, LEXICON, LM, GRAMMAR = "graph.npz", "lexicon.txt", "lm.arpa", "grammar.jsgf"
BINARY_LM = "lm.bin"  # Sphinx's form, which serves where there is no lm.arpa.
COPYING_SECONDS = 2  # The files of a copied directory get dates about this far apart, in any order.


def sources_in(directory: Path) -> list[Path]:
    """A system's own files from which its graph is compiled. A grammar takes the language model's place."""
    names = LEXICON, GRAMMAR if (directory / GRAMMAR).is_file() else LM
    return [directory / name for name in names if (directory / name).is_file()]


def save_graph(path: Path, decoding: DecodingGraph, sources: Iterable[Path | None]) -> None:
    """The files beside it count as sources too, so a graph made for a system from other files stands until an edit."""
    files = {*filter(None, sources), *(sources_in(path.parent) if path.name == GRAPH else ())}
    save_record(path, decoding, sources=sorted({checksum(file).decode() for file in files if file.is_file()}))


def cached_graph(model: Model, lexicon: Path, lm: Path) -> DecodingGraph:
    """For a language model so large that a system does not carry its graph, and only decoding should wait for it."""

    def make(folder: Path) -> None:
        log.info(f"compiling the graph of {lm}; this is done once")
        save_record(folder / GRAPH, build_decoding_graph(model, lexicon, lm))

    code = own_code("graphs/*.py", "io/sphinx/trie.py")
    key = digest([lexicon, lm, *code], f"{model.structure} {model.silence_probability}")
    return load_decoding_graph(made_once(f"graph-{key}", [GRAPH], make) / GRAPH, model)


def _noted_sources(directory: Path) -> list[str] | None:
    # Damage is reported when the graph is read.
    with suppress(InputError), open_archive(directory / GRAPH) as archive:
        noted = archive.header.get("sources")
        return noted if isinstance(noted, list) else None
    return None


def was_source(file: Path, directory: Path) -> bool:
    """Whether this directory's graph was compiled from what the file holds."""
    content = checksum(file)
    if (noted := _noted_sources(directory)) is not None:
        return content.decode() in noted
    # A graph of 0.1.0 has no notes. The ledger shows an edit by hand, and only dates show one by a tool.
    ledger, written = Ledger(directory), file.stat().st_mtime
    if listed := ledger.checksums(file.name):
        if content not in listed:
            return False
        written = min(written, ledger.path.stat().st_mtime)
    compiled = (directory / GRAPH).stat().st_mtime
    return file.name != GRAMMAR and (file.parent != directory or written <= compiled + COPYING_SECONDS)


def edited_sources(directory: Path) -> list[Path]:
    """The system's files that have been changed or added since its graph was stored, if it has one."""
    sources = sources_in(directory) if (directory / GRAPH).is_file() else []
    return [file for file in sources if not was_source(file, directory)]
