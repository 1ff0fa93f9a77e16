"""A trained system's directory: model, lexicon, graph and tuned weights, each of which can be overridden."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hmmtk import log
from hmmtk.errors import InputError
from hmmtk.graphs.decoding import LARGE_LEXICON, DecodingGraph, build_decoding_graph, load_decoding_graph
from hmmtk.io.ownership import same_content
from hmmtk.io.settings import VERSION_KEY, load_settings, read_yaml
from hmmtk.io.text import read_text
from hmmtk.models.model import Model, load_model
from hmmtk.search.trellis import MOST_ACTIVE, SearchSettings
from hmmtk.system.english import NAME, find_system
from hmmtk.system.stored_graph import BINARY_LM, GRAMMAR, GRAPH, LEXICON, LM, cached_graph, edited_sources, was_source

if TYPE_CHECKING:
    from hmmtk.search.second_pass import SecondPass

LANGUAGE = "language.txt"
# A general system's threshold suits dictation. Its phones fit any speech fairly well, so commands need a higher one.
COMMAND_STRICTNESS = 1.0


@dataclass(frozen=True)
class SystemFiles:
    directory: Path
    model_path: Path | None = None
    lexicon_path: Path | None = None
    graph_path: Path | None = None
    lm_path: Path | None = None
    grammar_path: Path | None = None
    fine_lm_path: Path | None = None
    fine_model_path: Path | None = None
    stand_in: Model | None = None  # In place of the model, with its structure: a network's scores.
    given_graph: DecodingGraph | None = None  # In place of every part that makes or refines one: that of keywords.

    def __post_init__(self) -> None:
        object.__setattr__(self, "directory", find_system(self.directory))

    def _own(self, name: str, flag: str) -> Path:
        if str(self.directory) == os.devnull:
            raise InputError(f"no SYSTEM_DIR is named, so {name} is lacking; give {flag}")
        if not (self.directory / name).is_file():
            cure = "rename this folder to use the ready system" if str(self.directory) == NAME else f"give {flag}"
            raise InputError(f"{self.directory}: there is no {name} here; name a recipe's exp/SYSTEM, or {cure}")
        return self.directory / name

    @cached_property
    def model(self) -> Model:
        return self.stand_in or load_model(self.model_path or self._own("model.npz", "--model"))

    @property
    def lexicon(self) -> Path:
        return self.lexicon_path or self._own("lexicon.txt", "--lexicon")

    @property
    def language(self) -> str | None:
        """The code of the language that it is for, such as en, if it says."""
        path = self._unless(LANGUAGE, None)
        return read_text(path).strip() if path else None

    @property
    def grammar(self) -> Path | None:
        return self.grammar_path or self._unless(GRAMMAR, self.lm_path or self.graph_path or self.given_graph)

    @property
    def lm(self) -> Path | None:
        return self.lm_path or self._unless(LM, self.grammar) or self._unless(BINARY_LM, self.grammar)

    @cached_property
    def graph(self) -> DecodingGraph:
        """The stored graph, unless it is missing or a part of it is overridden or edited; then it is compiled now."""
        if sum(map(bool, (self.graph_path, self.lm_path, self.grammar_path))) > 1:
            raise InputError("a graph, a language model and a grammar exclude each other; give one of them")
        if self.given_graph:
            return self.given_graph
        if self.graph_path:
            return load_decoding_graph(self.graph_path, self.model)
        lm = self.lm
        if stored := self._unless(GRAPH, self.lexicon_path or self.lm_path or self.grammar_path):
            if not (edited := edited_sources(self.directory)):
                return load_decoding_graph(stored, self.model)
            changed = f"{edited[0]} has changed since {GRAPH} was made"
            if not (lm or self.grammar):
                raise InputError(f"{changed}, and there is no {LM} or {GRAMMAR} here; run make-graph again")
            log.info(f"{changed}, so a graph is compiled from {self.grammar or lm}; make-graph would store it")
        if lm == self.directory / BINARY_LM:
            return cached_graph(self.model, self.lexicon, lm)
        return build_decoding_graph(self.model, self.lexicon, lm, self.grammar)

    def _unless(self, name: str, overridden: object) -> Path | None:
        """A part that the system may lack, unless something takes its place or that of what it refines."""
        return self.directory / name if not overridden and (self.directory / name).exists() else None

    @cached_property
    def fine_lm(self) -> Path | None:
        overridden = self.lm_path or self.grammar or self.graph_path or self.given_graph
        return self.fine_lm_path or self._unless("fine_lm.arpa", overridden)

    @cached_property
    def fine_model(self) -> Path | None:
        overridden = self.model_path or self.grammar or self.stand_in or self.given_graph
        return self.fine_model_path or self._unless("fine_model.npz", overridden)

    @property
    def has_second_pass(self) -> bool:
        return bool(self.fine_lm or self.fine_model)

    @cached_property
    def second_pass(self) -> "SecondPass":
        return load_second_pass(self)

    @cached_property
    def partners(self) -> tuple["SystemFiles", ...]:
        """The systems that vote with this one, unless a part that only this one could have is overridden."""
        if self.model_path or self.graph_path or self.fine_model_path or self.stand_in or self.given_graph:
            return ()
        models = sorted(self.directory.glob("partners/*/model.npz"))
        partners = tuple(self._partner(model.parent) for model in models)
        for partner in partners:
            if partner.model.front_end != self.model.front_end:
                raise InputError(
                    f"{partner.directory}: its front end differs from that of {self.directory}; "
                    "train both on the same features, or remove it"
                )
        return partners

    def _partner(self, directory: Path) -> "SystemFiles":
        """It obeys this system's grammar, and follows an edit to a file of which it had a copy."""
        edited = {file.name: file for file in edited_sources(self.directory) if (directory / file.name).is_file()}
        shared = {name: file for name, file in edited.items() if was_source(directory / name, self.directory)}
        lexicon, lm = self.lexicon_path or shared.get(LEXICON), self.lm_path or shared.get(LM)
        own_grammar = self._unless(GRAMMAR, self.lm_path)
        copy = directory / GRAMMAR  # With the same grammar, its stored graph serves.
        same = own_grammar and copy.is_file() and same_content(own_grammar, copy)
        grammar = self.grammar_path or (None if same else own_grammar)
        return replace(
            self, directory=directory, lexicon_path=lexicon, lm_path=None if grammar else lm, grammar_path=grammar
        )

    @cached_property
    def words(self) -> tuple[str, ...]:
        """What the numbers of recognised words stand for: the graph's words, then those that only partners have."""
        own = set(self.graph.words)
        others = (word for partner in self.partners for word in partner.graph.words if word not in own)
        return (*self.graph.words, *dict.fromkeys(others))

    @cached_property
    def partner_models(self) -> tuple[Model, ...]:
        """Their models alone, which is all that alignment needs."""
        return () if self.model_path else tuple(map(load_model, sorted(self.directory.glob("partners/*/model.npz"))))

    def tuned_settings(self) -> SearchSettings:
        path = self.directory / "decode.yaml"
        return load_settings(SearchSettings, path) if path.exists() else SearchSettings()

    @property
    def _has_beams_for_graph(self) -> bool:
        """Not if the graph is another than was tuned; nor if 0.1.0, which wrote no threshold, chose by word errors."""
        path = self.directory / "decode.yaml"
        if not path.exists() or self.lm_path or self.grammar or self.graph_path or self.given_graph:
            return False
        return "threshold" in (keys := read_yaml(path) or {}) or VERSION_KEY not in keys

    def search_settings(self, **overrides: Any) -> SearchSettings:
        """Those of decode.yaml, with beams that suit the graph."""
        settings = self.tuned_settings()
        if not self._has_beams_for_graph:
            own, settings = settings, settings.for_graph(self.graph.graph)
            if settings.max_active == MOST_ACTIVE:  # More may have been found necessary for a large graph.
                settings = replace(settings, max_active=max(own.max_active, MOST_ACTIVE))
        # The words of least risk need not make one of a grammar's sentences.
        if settings.mbr and not self.partners and (allowed := self.graph.sentences):
            settings = replace(settings, mbr=allowed.node_count == 1)
        if self.grammar and len(self.graph.words) > LARGE_LEXICON:
            settings = replace(settings, threshold=settings.threshold + COMMAND_STRICTNESS)
        if overrides.get("lm_weight", 0) > 0:  # A lower weight must not narrow the search.
            settings = settings.reweighted(overrides["lm_weight"], settings.word_penalty)
        return replace(settings, **overrides)


def load_second_pass(system: SystemFiles) -> "SecondPass":
    """A fine model that the system lacks is the same as the coarse one."""
    from hmmtk.graphs.pronounce import make_vocabulary
    from hmmtk.io.lexicon import read_lexicon
    from hmmtk.io.pieces import with_pieces
    from hmmtk.search.rescoring import load_language
    from hmmtk.search.second_pass import SecondPass

    decoding, model = system.graph, system.model
    if decoding.language is None:
        raise InputError(f"{system.directory}: a second pass follows a search with an n-gram model; give --lm")
    if system.fine_model:
        model = load_model(system.fine_model)
        if model.front_end != system.model.front_end:
            raise InputError(f"{system.fine_model}: its front end is not the first model's; train both on one kind")
    lexicon = with_pieces(read_lexicon(system.lexicon), decoding.words)
    if missing := [word for word in decoding.words[1:] if word not in lexicon.entries]:
        raise InputError(f"{system.lexicon}: it lacks {missing[0]}, which the graph has; give the graph's lexicon")
    language, estimates = load_language(system.fine_lm, decoding.words) if system.fine_lm else (decoding.language, None)
    return SecondPass(model, make_vocabulary(model, lexicon, decoding.words), language, estimates)
