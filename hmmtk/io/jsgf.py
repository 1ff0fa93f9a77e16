"""Parser of the JSpeech Grammar Format, without imports."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from hmmtk.errors import InputError
from hmmtk.io.text import excerpt

MAX_NESTING = 50

_JAVA_ENCODINGS = {"jis": "iso2022_jp", "windows-31j": "cp932", "ms874": "cp874"}  # Names that Python lacks.
_TOKEN = re.compile(
    r"""(?P<skip>\s+ | //[^\n]* | /\*.*?\*/ | \#JSGF[^;\n]*;?)
      | \{(?P<tag>(?:\\.|[^\\}])*)\}
      | /[ ]*(?P<weight>[^/*\s]+)[ ]*/
      | <(?P<rule>[^<>\s]+)>
      | "(?P<quoted>(?:\\.|[^\\"\n])*)"
      | (?P<mark>[;=|*+()\[\]])
      | (?P<word>[^\s;=|*+()\[\]{}<>"/]+)""",
    re.VERBOSE | re.DOTALL | re.IGNORECASE,
)
_SIGNS_OF_JSGF = re.compile(
    r"^[ \t]*(#JSGF|grammar[ \t]+\S+[ \t]*;|(public[ \t]*)?<[^<>\s]+>\s*=)", re.MULTILINE | re.IGNORECASE
)


@dataclass(frozen=True)
class Reference:
    rule: str
    line: int


@dataclass(frozen=True)
class Series:
    parts: tuple["Expansion", ...]


@dataclass(frozen=True)
class Choice:
    """Options with positive weights, of any sum."""

    options: tuple[tuple[float, "Expansion"], ...]


@dataclass(frozen=True)
class Repeat:
    """The body, once or more."""

    body: "Expansion"


@dataclass(frozen=True)
class Tagged:
    """The body, which gives this tag once it has been said."""

    body: "Expansion"
    tag: str


Expansion = str | Reference | Series | Choice | Repeat | Tagged


@dataclass(frozen=True)
class Rule:
    body: Expansion
    public: bool
    line: int


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    line: int


def declared_encoding(data: bytes) -> str | None:
    """The encoding in a header such as `#JSGF V1.0 ISO8859-5 ru;`, unless that is the usual UTF-8."""
    header = re.match(rb"\s*#JSGF[ \t]+[^\s;]+[ \t]+([\w.:-]+)", data, re.IGNORECASE)
    if not header or (name := header[1].decode().lower()) in ("utf-8", "utf8"):
        return None
    return _JAVA_ENCODINGS.get(name, name.removeprefix("x-"))


def is_jsgf(text: str) -> bool:
    return bool(_SIGNS_OF_JSGF.search(text))


def parse_jsgf(text: str, path: Path) -> dict[str, Rule]:
    """The rules by name. Every reference in them is to one of them."""
    return _Parser(_tokenise(text, path), path).grammar()


def _optional(body: Expansion) -> Choice:
    return Choice(((1.0, body), (1.0, Series(()))))


def _repeated(body: Expansion, marks: set[str]) -> Expansion:
    return _optional(Repeat(body)) if "*" in marks else Repeat(body) if marks else body


def _tokenise(text: str, path: Path) -> list[_Token]:
    tokens, at, line = [], 0, 1
    while at < len(text):
        match = _TOKEN.match(text, at)
        if not match:
            raise InputError(
                f"{path}, line {line}: {text[at]!r} is unmatched; close it, or put the word that holds it in quotes"
            )
        kind = str(match.lastgroup)
        if kind != "skip":
            tokens.append(_Token(match[kind] if kind == "mark" else kind, match[kind], line))
        at, line = match.end(), line + match[0].count("\n")
    return [*tokens, _Token("end", "", tokens[-1].line if tokens else 1)]


class _Parser:
    def __init__(self, tokens: list[_Token], path: Path) -> None:
        self.tokens = tokens[::-1]
        self.path = path
        self.name = ""
        self.references: list[Reference] = []

    def grammar(self) -> dict[str, Rule]:
        rules: dict[str, Rule] = {}
        if self.keyword("grammar"):
            self.name = self.expect("word", "the grammar's name").text
            self.expect(";", "';'")
        while self.tokens[-1].kind != "end":
            line = self.tokens[-1].line
            if self.keyword("import"):
                raise self.error(line, "imports are not supported; copy the rules into this file")
            public = self.keyword("public")
            name = self.expect("rule", "a rule such as 'public <command> = open | close;'").text
            if name in rules or name in ("NULL", "VOID"):
                raise self.error(line, f"<{name}> is already defined; give this rule another name")
            self.expect("=", "'='")
            rules[name] = Rule(self.choice(0), public, line)
            self.expect(";", f"';' to end <{name}>")
        for reference in self.references:
            if reference.rule not in rules:
                raise self.error(reference.line, f"<{reference.rule}> is not defined; define it or correct its name")
        if not any(rule.public for rule in rules.values()):
            raise self.error(self.tokens[-1].line, "no rule is public; write 'public' before those that may be spoken")
        return rules

    def choice(self, depth: int) -> Expansion:
        line = self.tokens[-1].line
        if depth > MAX_NESTING:
            raise self.error(line, f"brackets nest past the limit of {MAX_NESTING}; flatten the rule")
        options = [(self.weight(), self.series(depth))]
        while self.take("|"):
            options.append((self.weight(), self.series(depth)))
        if len({weight is None for weight, _ in options}) > 1:
            raise self.error(line, "only some of these alternatives have a /weight/; give one to all or to none")
        return Choice(tuple((weight or 1.0, body) for weight, body in options if weight != 0))

    def weight(self) -> float | None:
        token = self.take("weight")
        if not token:
            return None
        try:
            value = float(token.text.removesuffix("f"))
        except ValueError:
            value = math.nan
        if not 0 <= value < 1e100:
            raise self.error(token.line, f"{excerpt(token.text)} is not a weight; write a number such as /0.5/")
        return value

    def series(self, depth: int) -> Expansion:
        parts = [self.item(depth)]
        while self.tokens[-1].kind in ("word", "quoted", "rule", "(", "["):
            parts.append(self.item(depth))
        return parts[0] if len(parts) == 1 else Series(tuple(parts))

    def item(self, depth: int) -> Expansion:
        body: Expansion
        if token := self.take("quoted"):
            body = Series(tuple(re.sub(r"\\(.)", r"\1", token.text).split()))
        elif token := self.take("rule"):
            body = self.reference(token)
        elif self.take("("):
            body = self.choice(depth + 1)
            self.expect(")", "')'")
        elif self.take("["):
            body = _optional(self.choice(depth + 1))
            self.expect("]", "']'")
        elif self.tokens[-1].kind == "tag":
            body = Series(())
        else:
            body = self.expect("word", "a word, a <rule> or a bracket").text
        marks: set[str] = set()
        while token := self.take("*") or self.take("+") or self.take("tag"):
            if token.kind == "tag":
                body, marks = Tagged(_repeated(body, marks), re.sub(r"\\([\\{}])", r"\1", token.text).strip()), set()
            else:
                marks.add(token.kind)
        return _repeated(body, marks)

    def reference(self, token: _Token) -> Expansion:
        if token.text in ("NULL", "VOID"):
            return Series(()) if token.text == "NULL" else Choice(())
        grammar, _, name = token.text.rpartition(".")
        own = grammar in (self.name, self.name.rpartition(".")[2])
        self.references.append(Reference(name if own else token.text, token.line))
        return self.references[-1]

    def keyword(self, word: str) -> bool:
        return self.tokens[-1].text == word and bool(self.take("word"))

    def take(self, kind: str) -> _Token | None:
        return self.tokens.pop() if self.tokens[-1].kind == kind else None

    def expect(self, kind: str, wanted: str) -> _Token:
        token = self.tokens[-1]
        if token.kind != kind:
            found = "the end of the file" if token.kind == "end" else excerpt(token.text)
            raise self.error(token.line, f"expected {wanted}, found {found}; correct the rule")
        return self.tokens.pop()

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {problem}")
