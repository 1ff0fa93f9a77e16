"""The one place that decodes users' text files."""

import math
import os
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import suppress
from io import BufferedIOBase, BytesIO
from pathlib import Path

from hmmtk import log
from hmmtk.errors import InputError
from hmmtk.io.delimited import cells_of

ENCODING_VARIABLE = "HMMTK_ENCODING"
MAX_TEXT_BYTES = 1 << 30

# What Windows and Unix save text in. Rarer ones cause misreadings: Finnish looks tidier in Mac Roman than in its own.
_CODE_PAGES = [f"cp{it}" for it in (*range(1250, 1258), 874, 932, 949, 950)] + ["gb18030", "koi8_r"]
_guessed: set[tuple[str, str]] = set()  # The folders and encodings that the user has been told of.

# Scripts written without spaces between words: Thai, Lao, Tibetan, Myanmar, Khmer, kana, Han and Yi.
UNSPACED = (
    "[\u0e00-\u109f\u1780-\u17ff\u3005-\u3007\u3041-\u30fa\u30fc-\u30ff\u3400-\u9fff\ua000-\ua48f"
    "\uf900-\ufaff\uff66-\uff9f\U00020000-\U0003ffff]"
)
# Soft hyphens, zero-width spaces, marks of direction and variation selectors. The joiner and the non-joiner are
# not among them, because Persian and the Indic scripts spell with those.
_INVISIBLE = "[\xad\u034f\u061c\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069\ufe00-\ufe0f\ufeff]"


def composed(text: str) -> str:
    """The text with composed accents (NFC), the form in which all words and ids are compared."""
    return unicodedata.normalize("NFC", text)


def visible(text: str) -> str:
    """Composed text without the characters that a reader can neither see nor say."""
    return text if text.isascii() else composed(re.sub(_INVISIBLE, "", text))


def file_name_as_text(name: str) -> str:
    """A file's name with its UTF-8 decoded, which Python leaves as raw bytes in an ASCII locale."""
    return name if name.isascii() else name.encode("utf-8", "surrogateescape").decode("utf-8", "surrogateescape")


def text_as_file_name(text: str) -> str:
    """The name that the file system gives to this text in UTF-8, whatever the locale."""
    return os.fsdecode(text.encode("utf-8", "surrogateescape"))


def archive_place(entry: str) -> tuple[str, int] | None:
    """The file and the offset, if an scp file's entry has the form FILE:OFFSET."""
    path, _, offset = entry.rpartition(":")
    return (path, int(offset)) if path and offset.isdecimal() and len(offset) < 18 else None


def excerpt(text: str) -> str:
    """A short quotation that is safe in a one-line message."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def _read_to_limit(file: BufferedIOBase) -> bytes:
    """In blocks, because one read would reserve the whole limit, which fails under ulimit -v."""
    blocks, size = [], 0
    while size <= MAX_TEXT_BYTES and (block := file.read(1 << 20)):
        blocks.append(block)
        size += len(block)
    return b"".join(blocks)


def _read_bytes(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_TEXT_BYTES
            data = b"" if too_large else _read_to_limit(file)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a directory; name a text file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path and its permissions") from None
    if data.startswith(b"\x1f\x8b"):
        import gzip
        import zlib

        try:
            data = _read_to_limit(gzip.GzipFile(fileobj=BytesIO(data)))
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{path}: the gzip data is damaged or cut short; copy the file again") from None
    if too_large or len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path}: more than {MAX_TEXT_BYTES >> 20} MiB of text, which is the limit; split or prune it")
    return data


def decoded(data: bytes, stated: str | None = None) -> tuple[str, str] | None:
    """The text and its encoding, or None if it is not text. stated: the encoding, should it not be Unicode."""
    wide = b"\0" in data
    is_iso_2022 = stated and b"\x1b" in data and data.isascii()  # It switches by escapes, and would pass for UTF-8.
    if not wide and not is_iso_2022:
        with suppress(UnicodeError):
            return data.decode(), "utf_8"
    from charset_normalizer import from_bytes

    others = ["utf_32", "utf_16_le", "utf_16_be"] if wide else [stated] if stated else _CODE_PAGES
    # IPA looks like noise to it, so no reading is ruled out as too odd.
    matches = from_bytes(data, cp_isolation=["utf_16", *others], threshold=math.inf, preemptive_behaviour=False)
    # A short text is as tidy in many code pages, of which the commonest is then taken.
    western = [it for it in matches if "cp1252" in it.could_be_from_charset]
    best = min(matches, key=lambda it: (it.chaos - it.coherence / 10, it not in western, it), default=None)
    if best is None or "\0" in str(best):
        return None
    # Other text with a stray null would pass for UTF-16 too, but for its spaces and line ends, which would be lost.
    if wide and not best.bom and 2 * len(re.findall("[ \n]", str(best))) <= len(re.findall(b"[ \n]", data)):
        return None
    return str(best), "cp1252" if best in western else best.encoding


def as_text(data: bytes, place: Path | str, stated: str | None = None) -> str:
    """A file's text with line feeds for line ends and no byte-order marks. Nothing else is altered."""
    stated = stated or os.environ.get(ENCODING_VARIABLE)
    if not (found := decoded(data, stated)):
        kind = f"text in Unicode or {stated}" if stated else "plain text"
        raise InputError(f"{place}: this is not {kind}; check the path, or save the file as UTF-8 text")
    text, encoding = found
    if not encoding.startswith("utf"):
        lenient = data.decode(errors="replace")
        if len(re.findall("[^\0-\x7f]", lenient)) > 3 * lenient.count("\ufffd") > 0 and not stated:
            line = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
            raise InputError(f"{place}, line {line}: this line is not UTF-8, as the rest is; type it again")
        if not stated and (key := (os.path.dirname(place), encoding)) not in _guessed:
            _guessed.add(key)
            log.warn(f"{place}: not Unicode, so read as {encoding}; --encoding or {ENCODING_VARIABLE} names another")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").removesuffix("\x1a")  # Joined files have inner marks; DOS ends with Ctrl-Z.


def read_text(path: Path, declared: Callable[[bytes], str | None] | None = None) -> str:
    """A file's text, gzipped or not. declared: finds the encoding that a format names in the file's own bytes."""
    data = _read_bytes(path)
    return as_text(data, path, declared(data) if declared else None)


def read_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, stripped, with their numbers. Accents are left alone, as a line may hold a path."""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if (line := line.strip()) and (line[0].isascii() or visible(line).strip()):
            yield number, line


def read_rows(path: Path) -> Iterator[tuple[int, str, str]]:
    """For each line: its number, its first field (visible) and the rest (as written)."""
    for number, line in read_lines(path):
        if "\t" in line and '"' in line and not line.endswith("|"):
            line = "\t".join(cells_of(line, "\t")).strip() or line
        name, *rest = line.split(None, 1)
        while rest and not visible(name):
            name, *rest = rest[0].split(None, 1)
        yield number, visible(name), rest[0] if rest else ""


def read_id_rows(path: Path, two_columns: bool = False) -> list[tuple[int, str, str]]:
    """The rows of a file of `id rest` lines, less `# comments`. One that looks like another kind of table is named.

    two_columns: the rest is one value, so that a further tab in every line probably begins a column of something else.
    """
    rows = [row for row in read_rows(path) if row[1] != "#"]
    if len(rows) > 1 and all(re.search("[,;|](?!_)", name) for _, name, _ in rows):
        log.warn(f"{path}: every id has a separator in it, as {excerpt(rows[0][1])} does; separate fields with spaces")
    elif two_columns and len(rows) > 1 and len({rest.count("\t") for *_, rest in rows}) == 1 and "\t" in rows[0][2]:
        log.warn(f"{path}: all the columns after the id are read as one, as in {excerpt(rows[0][2])}; remove any extra")
    return rows


def read_table(path: Path, two_columns: bool = False) -> dict[str, str]:
    """Lines of the form `id rest`, in the file's order."""
    table: dict[str, str] = {}
    for number, name, rest in read_id_rows(path, two_columns):
        if name in table:
            raise InputError(f"{path}, line {number}: duplicate id {excerpt(name)}; rename or remove one of its lines")
        table[name] = rest
    return table


def split_words(text: str) -> tuple[str, ...]:
    """Visible words, separated by any white space, or in a script without spaces by one of no width."""
    if "\u200b" in text:
        text = re.sub(f"(?<={UNSPACED})\u200b(?={UNSPACED})", " ", text)
    return tuple(visible(text).split())


def read_transcripts(path: Path) -> dict[str, tuple[str, ...]]:
    """Lines of the form `id word word ...`; an id alone has no words."""
    return {name: split_words(rest) for name, rest in read_table(path, two_columns=True).items()}
