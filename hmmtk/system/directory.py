"""A trained system's directory: model, lexicon, graph and tuned weights, each of which can be overridden."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from hmmtk.errors import InputError
from hmmtk.graphs.decoding import DecodingGraph, build_decoding_graph, load_decoding_graph
from hmmtk.io.settings import load_settings
from hmmtk.models.model import Model, load_model
from hmmtk.search.trellis import SearchSettings


@dataclass(frozen=True)
class SystemFiles:
    directory: Path
    model_path: Path | None = None
    lexicon_path: Path | None = None
    graph_path: Path | None = None
    lm_path: Path | None = None
    grammar_path: Path | None = None

    def _own(self, name: str, flag: str) -> Path:
        if not (self.directory / name).is_file():
            raise InputError(f"{self.directory}: there is no {name} here; name a recipe's exp/SYSTEM, or give {flag}")
        return self.directory / name

    @cached_property
    def model(self) -> Model:
        return load_model(self.model_path or self._own("model.npz", "--model"))

    @property
    def lexicon(self) -> Path:
        return self.lexicon_path or self._own("lexicon.txt", "--lexicon")

    @cached_property
    def graph(self) -> DecodingGraph:
        """The stored graph, unless a part of it is overridden or it is missing; then it is compiled now."""
        stored = self.directory / "graph.npz"
        if self.graph_path or (stored.exists() and not (self.lexicon_path or self.lm_path or self.grammar_path)):
            return load_decoding_graph(self.graph_path or stored, self.model)
        own_lm = self.directory / "lm.arpa"
        lm = self.lm_path or (own_lm if own_lm.exists() else None)
        return build_decoding_graph(self.model, self.lexicon, lm, self.grammar_path)

    def search_settings(self, **overrides: Any) -> SearchSettings:
        """Without a decode.yaml, the defaults, with a cap on active paths that suits the stored graph."""
        path = self.directory / "decode.yaml"
        if path.exists():
            return replace(load_settings(SearchSettings, path), **overrides)
        settings = SearchSettings()
        if self.graph_path or (self.directory / "graph.npz").exists():
            settings = settings.for_graph(self.graph.graph)
        return replace(settings, **overrides)
