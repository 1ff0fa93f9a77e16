"""Grammars, in JSGF or as a list of sentences, expanded into networks of words."""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from hmmtk.errors import InputError
from hmmtk.io.jsgf import (
    Choice,
    Expansion,
    Reference,
    Repeat,
    Rule,
    Series,
    Tagged,
    declared_encoding,
    is_jsgf,
    parse_jsgf,
)
from hmmtk.io.text import read_text, visible

MAX_GRAMMAR_SIZE = 500_000

_Arcs = dict[tuple[int, int, str], float]  # (source, destination, word): weight
_START, _END = 0, 1
_LOG_HALF = math.log(0.5)
_LOG_AGAIN = -1e3  # Words are read as several sentences only if they are not one.


def grammar_arcs(path: Path) -> tuple[_Arcs, dict[int, float]]:
    """The arcs that lie on a path to a final node, and those nodes' weights. The start is node 0."""
    text = visible(read_text(path, declared_encoding))
    arcs, final = _Compiler(parse_jsgf(text, path), path).compile() if is_jsgf(text) else _sentence_tree(text, path)
    useful = _reaching(arcs, final)
    arcs = {arc: weight for arc, weight in arcs.items() if arc[1] in useful}
    if not arcs:
        raise InputError(f"{path}: the grammar allows no words; write one sentence a line, or a public JSGF rule")
    return arcs, final


class Tagger:
    """Finds the JSGF tags of what was said."""

    def __init__(self, path: Path, spell: Callable[[str], str | None]) -> None:
        """spell: gives the recogniser's word for one of the grammar's."""
        text = visible(read_text(path, declared_encoding))
        self._network = _Compiler(parse_jsgf(text, path) if is_jsgf(text) and "{" in text else {}, path)
        if self._network.rules:
            self._network.expand(with_tags=True)
        tokens = {word for arcs in self._network.spoken for _, word, _ in arcs}
        self._spelt = {token: spell(token) for token in tokens - {"<sil>"}}

    def tags(self, words: Sequence[str]) -> tuple[str, ...]:
        """Those of the likeliest way to say these words as whole sentences, in order. None if there is no way."""
        network, done, order = self._network, set(), itertools.count()
        heap: list[tuple[float, int, int, int, tuple[str, ...]]] = [(0.0, 0, 0, _START, ())] if words else []
        while heap:
            cost, _, said, node, tags = heapq.heappop(heap)
            if (said, node) == (len(words), _END):
                return tags
            if (said, node) in done:
                continue
            done.add((said, node))
            tags += (network.tags[node],) if node in network.tags else ()
            steps = [(said, *link) for link in network.links[node]] + [(said, _START, _LOG_AGAIN)] * (node == _END)
            for destination, token, weight in network.spoken[node]:
                if token == "<sil>" or (said < len(words) and self._spelt[token] == words[said]):
                    steps.append((said + (token != "<sil>"), destination, weight))
            for position, destination, weight in steps:
                heapq.heappush(heap, (cost - weight, next(order), position, destination, tags))
        return ()


def _sentence_tree(text: str, path: Path) -> tuple[_Arcs, dict[int, float]]:
    """A prefix tree in which each line is equally likely."""
    children: dict[tuple[int, str], int] = {}
    passing: Counter[int] = Counter()
    ending: Counter[int] = Counter()
    for number, line in enumerate(text.split("\n"), 1):
        words = [word for word in line.split() if word not in ("<s>", "</s>", "<sil>")]
        if not words or words[0] == "#":
            continue
        node = _START
        for word in words:
            passing[node] += 1
            node = children.setdefault((node, word), len(children) + 1)
        passing[node] += 1
        ending[node] += 1
        if len(children) > MAX_GRAMMAR_SIZE:
            raise _too_large(path, number)
    arcs = {(at, to, word): math.log(passing[to] / passing[at]) for (at, word), to in children.items()}
    return arcs, {node: math.log(count / passing[node]) for node, count in ending.items()}


def _reaching(arcs: _Arcs, final: dict[int, float]) -> set[int]:
    """The nodes from which a final node can be reached."""
    before: dict[int, list[int]] = {}
    for source, destination, _ in arcs:
        before.setdefault(destination, []).append(source)
    found, waiting = set(final), list(final)
    while waiting:
        new = set(before.get(waiting.pop(), ())) - found
        found |= new
        waiting += new
    return found


def _too_large(path: Path, line: int) -> InputError:
    return InputError(
        f"{path}, line {line}: the grammar expands past the limit of {MAX_GRAMMAR_SIZE:,} arcs; "
        "simplify it, or estimate an n-gram model with lm-train"
    )


class _Compiler:
    """Expands rules into a network with wordless links, then removes the links."""

    def __init__(self, rules: dict[str, Rule], path: Path) -> None:
        self.rules = rules
        self.path = path
        self.spoken: list[list[tuple[int, str, float]]] = [[], []]
        self.links: list[list[tuple[int, float]]] = [[], []]
        self.tags: dict[int, str] = {}  # By node.
        self.public = [Reference(name, rule.line) for name, rule in rules.items() if rule.public]

    def compile(self) -> tuple[_Arcs, dict[int, float]]:
        self.expand()
        arcs: _Arcs = {}
        final: dict[int, float] = {}
        seen, waiting, work = {_START}, [_START], 0
        while waiting:
            source = waiting.pop()
            for node, cost in self.linked(source):
                work += 1 + len(self.spoken[node]) + len(self.links[node])
                if work > 4 * MAX_GRAMMAR_SIZE or len(arcs) > MAX_GRAMMAR_SIZE:
                    raise _too_large(self.path, self.public[0].line)
                if node == _END:
                    final[source] = -cost
                for destination, word, weight in self.spoken[node]:
                    arc = source, destination, word
                    arcs[arc] = max(arcs.get(arc, -math.inf), weight - cost)
                    if destination not in seen:
                        seen.add(destination)
                        waiting.append(destination)
        return arcs, final

    def expand(self, with_tags: bool = False) -> None:
        """Each task joins two nodes by an expansion; `inside` names the rules that are being expanded."""
        tasks: list[tuple[Expansion, int, int, float, tuple[str, ...]]]
        tasks = [(rule, _START, _END, -math.log(len(self.public)), ()) for rule in self.public]
        work = 0
        while tasks:
            body, source, destination, weight, inside = tasks.pop()
            waiting = len(tasks)
            match body:
                case str():
                    self.spoken[source].append((destination, body, weight))
                case Reference(name, line):
                    if name in inside:
                        raise InputError(f"{self.path}, line {line}: <{name}> is recursive; repeat with * or + instead")
                    work += len(inside) // 50
                    tasks.append((self.rules[name].body, source, destination, weight, (*inside, name)))
                case Choice(options):
                    whole = weight - math.log(sum(share for share, _ in options) or 1)
                    tasks += [(part, source, destination, whole + math.log(share), inside) for share, part in options]
                case Series(()):
                    self.links[source].append((destination, weight))
                case Series(parts):
                    nodes = [source, *(self.new_node() for _ in parts[1:]), destination]
                    for at, part in enumerate(parts):
                        tasks.append((part, nodes[at], nodes[at + 1], 0.0 if at else weight, inside))
                case Tagged(part, tag):
                    if with_tags:
                        self.tags[node := self.new_node()] = tag
                        self.links[node].append((destination, 0.0))
                    tasks.append((part, source, node if with_tags else destination, weight, inside))
                case Repeat(part):
                    before, after = self.new_node(), self.new_node()
                    self.links[source].append((before, weight))
                    self.links[after] += [(before, _LOG_HALF), (destination, _LOG_HALF)]
                    tasks.append((part, before, after, 0.0, inside))
            work += len(tasks) - waiting
            if work > 2 * MAX_GRAMMAR_SIZE:
                raise _too_large(self.path, self.rules[inside[0]].line if inside else self.public[0].line)

    def new_node(self) -> int:
        self.spoken.append([])
        self.links.append([])
        return len(self.links) - 1

    def linked(self, source: int) -> Iterator[tuple[int, float]]:
        """Each node that links alone lead to, with the least cost of getting there (Dijkstra)."""
        done, heap = set(), [(0.0, source)]
        while heap:
            cost, node = heapq.heappop(heap)
            if node not in done:
                done.add(node)
                yield node, cost
                for destination, weight in self.links[node]:
                    heapq.heappush(heap, (cost - weight, destination))
