"""Settings files: YAML mappings that fill flat, frozen dataclasses."""

import dataclasses
import json
import math
import types
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

from hmmtk.errors import InputError
from hmmtk.io.atomic import write_text
from hmmtk.io.text import excerpt, read_text

Settings = TypeVar("Settings")

VERSION_KEY = "format_version"
FORMAT_VERSION = 1

_TYPE_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text", type(None): "null"}


def _parse_yaml(path: Path, text: str) -> Any:
    import yaml

    class Loader(yaml.SafeLoader):
        def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
            seen = set()
            for key, _ in node.value:
                if isinstance(key, yaml.ScalarNode):
                    if key.value in seen:
                        raise yaml.MarkedYAMLError(None, None, f"{excerpt(key.value)} is set twice", key.start_mark)
                    seen.add(key.value)
            return super().construct_mapping(node, deep)

    try:
        return yaml.load(text.replace("\xa0", " ").expandtabs(4), Loader)
    except yaml.MarkedYAMLError as error:
        place = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{place}: bad YAML ({error.problem}); write one `key: value` a line") from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, RecursionError):
        raise InputError(f"{path}: this is not readable YAML; write one `key: value` a line") from None


def _distinct_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(mapping := dict(pairs)) < len(pairs):
        raise ValueError  # The YAML parser will name the line.
    return mapping


def read_yaml(path: Path) -> Any:
    """A YAML document as plain data; an empty one is an empty mapping. JSON is read without importing yaml."""
    text = read_text(path)
    try:
        document = json.loads(text, object_pairs_hook=_distinct_keys)
    except (ValueError, RecursionError):
        document = _parse_yaml(path, text)
    return {} if document is None else document


def _is_union(kind: Any) -> bool:
    return typing.get_origin(kind) in (typing.Union, types.UnionType)


def _describe(kind: Any) -> str:
    arguments = typing.get_args(kind)
    if _is_union(kind):
        return " or ".join(map(_describe, arguments))
    if typing.get_origin(kind) is Literal:
        return "one of " + ", ".join(map(str, arguments))
    if typing.get_origin(kind) is tuple:
        return "a list like [" + ", ".join("..." if item is ... else _describe(item) for item in arguments) + "]"
    return _TYPE_NAMES.get(kind, str(kind))


def _convert(value: Any, kind: Any) -> Any:
    """The value as the annotated type, or ValueError."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if _is_union(kind):
        for choice in sorted(arguments, key=lambda choice: choice is not type(value)):
            try:
                return _convert(value, choice)
            except (ValueError, OverflowError):
                continue
    elif origin is Literal:
        if any(type(value) is type(choice) and value == choice for choice in arguments):
            return value
    elif origin is tuple:
        if isinstance(value, list | tuple):
            kinds = arguments[:1] * len(value) if arguments[-1] is ... else arguments
            return tuple(_convert(item, item_kind) for item, item_kind in zip(value, kinds, strict=True))
    elif kind is float:
        if type(value) in (int, float, str) and not math.isnan(float(value)):  # YAML reads 1e-5 as text.
            return float(value)
    elif kind is int and type(value) is float and value.is_integer():
        return int(value)
    elif kind is Any or type(value) is (origin or kind):
        return value
    raise ValueError


def _unknown_key(key: Any, known: list[str], where: str | Path) -> InputError:
    from difflib import get_close_matches

    close = get_close_matches(str(key).lower(), known, 1)
    cure = f"did you mean {close[0]!r}?" if close else f"the settings are {', '.join(known)}"
    return InputError(f"{where}: unknown setting {excerpt(str(key))}; {cure}")


def settings_from(cls: type[Settings], mapping: Any, where: str | Path) -> Settings:
    """A settings record from a mapping, with keys and types checked. Messages begin with `where`.

    Fields may be bool, int, float, str, None, literals, and unions and tuples of these.
    A ValueError or InputError from the record's own __post_init__ is reported against `where`.
    """
    if not isinstance(mapping, Mapping):
        raise InputError(f"{where}: expected settings, one `key: value` a line")
    fields = dataclasses.fields(typing.cast(Any, cls))
    kinds = typing.get_type_hints(cls)
    known = [field.name for field in fields]
    values = {}
    for key, value in mapping.items():
        if key not in known:
            raise _unknown_key(key, known, where)
        try:
            values[key] = _convert(value, kinds[key])
        except (ValueError, OverflowError):
            found = f"this {type(value).__name__}" if isinstance(value, list | dict) else excerpt(str(value))
            found = "empty" if value is None else found
            raise InputError(f"{where}: {key} must be {_describe(kinds[key])}, not {found}") from None
    for field in fields:
        if field.name not in values and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"{where}: {field.name} is not set; add it as {_describe(kinds[field.name])}")
    try:
        return cls(**values)
    except (ValueError, InputError) as error:
        raise InputError(f"{where}: {error}") from None


def without_version(document: Any, where: str | Path) -> Any:
    """A settings document less its format version, which may be absent but not newer than ours."""
    if not isinstance(document, dict):
        return document
    version = document.get(VERSION_KEY, FORMAT_VERSION)
    if type(version) is not int or version < 1:
        raise InputError(f"{where}: {VERSION_KEY} must be a whole number from 1; correct it or remove it")
    if version > FORMAT_VERSION:
        raise InputError(f"{where}: format version {version} is newer than {FORMAT_VERSION}; upgrade hmmtk")
    return {key: value for key, value in document.items() if key != VERSION_KEY}


def load_settings(cls: type[Settings], path: Path) -> Settings:
    return settings_from(cls, without_version(read_yaml(path), path), path)


def save_settings(path: Path, record: Any) -> None:
    """Write a settings record as YAML that is also JSON, one key a line."""
    values = {VERSION_KEY: FORMAT_VERSION, **dataclasses.asdict(record)}
    lines = (f'  "{key}": {json.dumps(value, ensure_ascii=False, default=float)}' for key, value in values.items())
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")
