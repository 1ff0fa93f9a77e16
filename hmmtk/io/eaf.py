"""Writes ELAN's .eaf files, as new documents or as copies with more tiers. hmmtk.io.transcripts.elan reads them."""

import itertools
import math
import mimetypes
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hmmtk.io.atomic import write_text
from hmmtk.io.ctm import Interval
from hmmtk.io.textgrid import layers_of, unused_name
from hmmtk.io.transcripts.aligned import ELAN_TYPE, elan_tiers
from hmmtk.io.transcripts.elan import open_elan

_SCHEMA = {
    "{http://www.w3.org/2001/XMLSchema-instance}noNamespaceSchemaLocation": "http://www.mpi.nl/tools/elan/EAFv3.0.xsd"
}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _relative_link(target: Path, folder: Path) -> str:
    link = os.path.relpath(target, folder)
    return link if link.startswith("../") else f"./{link}"


def _new_document(audio: Path | None, folder: Path) -> Element:
    # The schema requires a date, and equal inputs should give equal files.
    root = Element("ANNOTATION_DOCUMENT", _SCHEMA, AUTHOR="", DATE="1970-01-01T00:00:00Z", FORMAT="3.0", VERSION="3.0")
    header = SubElement(root, "HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds")
    if audio:
        kind = "audio/x-wav" if audio.suffix.lower() == ".wav" else mimetypes.guess_type(audio.name)[0] or "audio/*"
        links = {"MEDIA_URL": f"file://{audio.absolute()}", "RELATIVE_MEDIA_URL": _relative_link(audio, folder)}
        SubElement(header, "MEDIA_DESCRIPTOR", links, MIME_TYPE=kind)
    return root


def _remove_earlier_alignment(root: Element) -> None:
    """Unless a tier of the user's depends on it."""
    tiers = elan_tiers(root)
    if not tiers or {it.get("TIER_ID") for it in tiers} & {it.get("PARENT_REF") for it in root.iter("TIER")}:
        return
    root[:] = [child for child in root if child not in tiers]
    used = {value for element in root.iterfind("TIER") for it in element.iter() for value in it.attrib.values()}
    kind = tiers[0].get("LINGUISTIC_TYPE_REF")
    root[:] = [child for child in root if kind in used or child.get("LINGUISTIC_TYPE_ID") != kind]
    for order in root.iterfind("TIME_ORDER"):
        order[:] = [slot for slot in order if slot.get("TIME_SLOT_ID") in used]


def _copied_document(source: Path, folder: Path) -> Element:
    """With its relative links leading from the new folder to the same files."""
    root = open_elan(source)
    _remove_earlier_alignment(root)
    for element, key in itertools.product(root.findall("HEADER/*"), ("RELATIVE_MEDIA_URL", "RELATIVE_LINK_URL")):
        link = re.sub("^file:/?", "", element.get(key, ""))
        for spelling in (link, unquote(link)):
            if os.path.isfile(source.parent / spelling):
                element.set(key, _relative_link(source.parent / spelling, folder))
                break
    return root


def _ids(root: Element, key: str, prefix: str) -> Iterator[str]:
    """Ids that follow all the document's own."""
    numbers = (re.fullmatch(rf"{prefix}([0-9]{{1,15}})", element.get(key, "")) for element in root.iter())
    last = max((int(number[1]) for number in numbers if number), default=0)
    return (f"{prefix}{number}" for number in itertools.count(last + 1))


def _insert(root: Element, element: Element, after: tuple[str, ...]) -> None:
    """The schema fixes the order of the root's children."""
    root.insert(max((at + 1 for at, child in enumerate(root) if child.tag in after), default=0), element)


def _sort_slots(order: Element) -> None:
    """A slot with no time stays behind the one that it followed."""
    times = [0.0]
    for slot in order:
        times.append(float(slot.get("TIME_VALUE") or times[-1]))
    order[:] = [slot for _, slot in sorted(zip(times[1:], order, strict=True), key=lambda pair: pair[0])]


def write_elan(
    path: Path,
    tiers: Mapping[str, Iterable[Interval]],
    audio: Path | None = None,
    source: Path | None = None,
    offset: float = 0.0,
) -> None:
    """The tiers, after all that the `source` file holds, whose clock is `offset` seconds behind theirs.

    A tier whose name is taken is numbered. In one named `SPEAKER - ...`, the speaker is the participant.
    """
    root = _copied_document(source, path.parent) if source else _new_document(audio, path.parent)
    if (order := root.find("TIME_ORDER")) is None:
        _insert(root, order := Element("TIME_ORDER"), ("LICENSE", "HEADER"))
    slots, annotations = _ids(root, "TIME_SLOT_ID", "ts"), _ids(root, "ANNOTATION_ID", "a")
    names = {tier.get("TIER_ID", "") for tier in root.iter("TIER")}
    kind = unused_name(ELAN_TYPE, {it.get("LINGUISTIC_TYPE_ID", "") for it in root.iter("LINGUISTIC_TYPE")})
    for name, intervals in tiers.items():
        speaker = {"PARTICIPANT": name.rpartition(" - ")[0]} if " - " in name else {}
        moved = (Interval(it.start - offset, it.end - offset, it.label) for it in intervals)
        for layer in layers_of(moved, math.inf, decimals=3):
            tier = Element("TIER", speaker, TIER_ID=unused_name(name, names), LINGUISTIC_TYPE_REF=kind)
            _insert(root, tier, ("TIME_ORDER", "TIER"))
            for *times, label in layer:
                ends = {f"TIME_SLOT_REF{number}": next(slots) for number in (1, 2)}
                for slot, time in zip(ends.values(), times, strict=True):
                    SubElement(order, "TIME_SLOT", TIME_SLOT_ID=slot, TIME_VALUE=str(round(1000 * time)))
                item = SubElement(SubElement(tier, "ANNOTATION"), "ALIGNABLE_ANNOTATION", ends)
                item.set("ANNOTATION_ID", next(annotations))
                SubElement(item, "ANNOTATION_VALUE").text = label
    own_type = Element("LINGUISTIC_TYPE", LINGUISTIC_TYPE_ID=kind, TIME_ALIGNABLE="true", GRAPHIC_REFERENCES="false")
    _insert(root, own_type, ("TIME_ORDER", "TIER", "LINGUISTIC_TYPE"))
    for counter in root.findall("HEADER/PROPERTY[@NAME='lastUsedAnnotationId']"):
        counter.text = next(annotations)[1:]
    _sort_slots(order)
    indent(root, "    ")
    text = _NOT_XML.sub("\ufffd", tostring(root, "unicode"))
    write_text(path, f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n')
