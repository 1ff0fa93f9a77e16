"""Tells what kind of file stands in an output's way, from its content."""

import re
from pathlib import Path

from hmmtk.io.text import decoded

HEAD_BYTES = 2**16
TEXT, LEXICON, TRANSCRIPTS = "text", "a lexicon", "transcripts"

_ZIP = b"PK\x03\x04"
_SIGNATURES = {
    "audio or video": rb"RIFF|RF64|FORM....AIF|fLaC|OggS|ID3[\x02-\x04]|NIST_1A|\x1a\x45\xdf\xa3|....ftyp",
    "compressed data": rb"\x1f\x8b",
    "a PDF": rb"%PDF",
}
_TEXT_PATTERNS = {
    "a TextGrid": r'\A\s*File type = "ooTextFile',
    "XML or HTML": r"\A\s*<(\?xml|!(?i:doctype)|html)",
    "a grammar": r"\A\s*#JSGF",
    "an ARPA language model": r"^\\data\\\s*$",
    "times in CTM format": r"\A(;;.*\n)*\S+ \S+ \d+\.\d+ \d+\.\d+ \S",
}
_RECORDS = {"Model": "a model", "Statistics": "statistics", "Graph": "training graphs", "Lattice": "lattices"}


def _head(path: Path, size: int = HEAD_BYTES) -> bytes:
    with open(path, "rb") as file:
        return file.read(size)


def _as_text(head: bytes) -> str:
    """Or a null character, if it is not text. Only its ASCII matters here, and its last letter may be cut short."""
    return (decoded(head, "latin_1") or "\0")[0].lstrip("\ufeff")


def record_kind(path: Path) -> str | None:
    """The class in an .npz that is as hmmtk wrote it, or None for any other file."""
    if _head(path, len(_ZIP)) != _ZIP:
        return None
    import json
    import zipfile

    try:
        with open(path, "rb") as file, zipfile.ZipFile(file) as archive:
            member = archive.getinfo("header.npy")
            file.seek(member.header_offset + len(_ZIP))
            # An archive that was edited and saved again shows it: numpy writes ZIP64, and other programs a date.
            edited = file.read(1)[0] >= zipfile.ZIP64_VERSION or any(
                each.date_time[0] != 1980 or each.compress_type != zipfile.ZIP_STORED for each in archive.infolist()
            )
            if edited:
                return None
            header = json.loads(archive.read(member).partition(b"\n")[2])
            return str(header.get("table") or header["record"]["kind"]) if header["format"] == "hmmtk" else None
    except (zipfile.BadZipFile, ValueError, LookupError, TypeError, AttributeError, EOFError, RuntimeError):
        return None


def kind_of(path: Path) -> str | None:
    """A phrase for what the file holds, or None if it is blank or a damaged archive."""
    head = _head(path)
    if head.startswith(_ZIP):
        if kind := record_kind(path):
            return _RECORDS.get(kind, f"hmmtk's {kind}")
        return None if path.suffix == ".npz" or b".npy" in head[:300] else "a zip archive or an office document"
    text = _as_text(head)
    if "\0" in text or not head.isascii() or head.startswith(b"%PDF"):
        for kind, signature in _SIGNATURES.items():
            if re.match(signature, head, re.DOTALL):
                return kind
    if "\0" in text:
        return "binary data"
    if not text.strip():
        return None
    return next((kind for kind, pattern in _TEXT_PATTERNS.items() if re.search(pattern, text, re.MULTILINE)), TEXT)


def _mostly(facts: list[bool]) -> bool:
    return 2 * sum(facts) > len(facts)


def holds_transcripts(path: Path, lexicon: Path) -> bool:
    """Whether lines of `key token...` are utterances, and not another version of this lexicon."""
    rows = [row for line in _as_text(_head(path)).casefold().splitlines() if (row := line.split())]
    entries = [row for line in _as_text(_head(lexicon, -1)).casefold().splitlines() if (row := line.split())]
    words, phones = {row[0] for row in entries}, {phone for row in entries for phone in row[1:]}
    keys, tokens = [row[0].partition("(")[0] for row in rows], [token for row in rows for token in row[1:]]
    if _mostly([key in words for key in keys]):
        return False
    if path.name == "text":
        return True
    if _mostly([token in phones for token in tokens]):
        return False
    return _mostly([bool(re.search(r"\d", key)) for key in keys]) or _mostly([token in words for token in tokens])


def clash(old: Path, new: Path, declared: str | None = None) -> tuple[str, str] | None:
    """The two files' kinds, if they differ. declared: the new one's, where its content cannot tell."""
    was, becomes = kind_of(old), kind_of(new)
    if not becomes and record_kind(old):
        becomes = TEXT
    if declared == LEXICON and was == TEXT:
        return (TRANSCRIPTS, LEXICON) if holds_transcripts(old, new) else None
    return (was, declared or becomes) if was and becomes and was != becomes else None
