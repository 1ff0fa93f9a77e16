"""Reads ELAN's .eaf files."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from hmmtk.errors import InputError
from hmmtk.io.ctm import Interval
from hmmtk.io.text import composed, excerpt, file_name_as_text, read_text
from hmmtk.io.transcripts.tiers import Annotation, Tier, make_tier

_CURE = "open the file in ELAN and save it again"
_MAX_DEPTH = 64  # Of tiers within tiers.
_Place = tuple[int, int, tuple[int, ...]]  # Start and end in milliseconds, and the order among those that share them.


def open_elan(path: Path) -> Element:
    """The root of the document."""
    # An editor may have left the declared encoding untrue, or put non-breaking spaces in the tags.
    text = re.sub(r"^\s*<\?xml.*?\?>", "", re.sub("<[^>]*>", lambda tag: tag[0].replace("\xa0", " "), read_text(path)))
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{path}, line {error.position[0]}: this is not a whole ELAN file; {_CURE}") from None
    if root.tag != "ANNOTATION_DOCUMENT":
        raise InputError(f"{path}: this XML is not an ELAN file; save it from ELAN as .eaf")
    return root


def _chain_ends(links: Mapping[str, str]) -> dict[str, tuple[str, int]]:
    """Where following the links from each key ends, and after how many steps. A loop is a ValueError."""
    ends: dict[str, tuple[str, int]] = {}
    for key in links:
        trail = []
        while key in links and key not in ends:
            trail.append(key)
            key = links[key]
            if len(trail) > len(links):
                raise ValueError
        last, steps = ends.get(key, (key, 0))
        ends.update((passed, (last, steps + more)) for more, passed in enumerate(reversed(trail), 1))
    return ends


def _carried(slots: Iterable[str], times: Mapping[str, int], time: int) -> dict[str, int]:
    """For each slot, its time or else the last one that came before it."""
    return {slot: (time := times.get(slot, time)) for slot in slots}


def _places(root: Element) -> dict[str, _Place]:
    """Where each annotation is. One with no times of its own has those of the nearest boundaries around it."""
    values = {slot.attrib["TIME_SLOT_ID"]: slot.get("TIME_VALUE") for slot in root.iter("TIME_SLOT")}
    times = {slot: round(float(value)) for slot, value in values.items() if value}
    earliest, latest = _carried(values, times, 0), _carried(reversed(values), times, max(times.values(), default=0))
    places: dict[str, _Place] = {}
    for tier in root.iter("TIER"):
        spans = {
            item.attrib["ANNOTATION_ID"]: (item.attrib["TIME_SLOT_REF1"], item.attrib["TIME_SLOT_REF2"])
            for item in tier.iter("ALIGNABLE_ANNOTATION")
        }
        back = _chain_ends({end: start for start, end in spans.values() if end not in times})
        forth = _chain_ends({start: end for start, end in spans.values() if start not in times})
        for name, (start, end) in spans.items():
            (first, steps), (last, _) = back.get(start, (start, 0)), forth.get(end, (end, 0))
            places[name] = earliest[first], latest[last], (steps,)
    references = {item.attrib["ANNOTATION_ID"]: item.attrib for item in root.iter("REF_ANNOTATION")}
    parents = {name: item["ANNOTATION_REF"] for name, item in references.items()}
    order = _chain_ends({name: it for name, item in references.items() if (it := item.get("PREVIOUS_ANNOTATION"))})
    for name, (_, depth) in sorted(_chain_ends(parents).items(), key=lambda item: item[1][1]):
        if depth > _MAX_DEPTH:
            raise ValueError
        opens, closes, rank = places[parents[name]]
        places[name] = opens, closes, (*rank, order.get(name, (name, 0))[1])
    return places


def _tier(path: Path, tier: Element, places: Mapping[str, _Place], origin: int) -> Tier:
    """Annotations that subdivide another without times of their own are joined over its span."""
    name, spans = composed(tier.attrib["TIER_ID"]), dict[tuple[int, int], list[str]]()
    items = [(places[it.attrib["ANNOTATION_ID"]], it.findtext("ANNOTATION_VALUE", "")) for it in tier.findall("*/*")]
    for (start, end, _), text in sorted(items, key=lambda item: item[0]):
        if end < start and text.strip():
            raise InputError(f"{path}, tier {excerpt(name)}: {excerpt(text)} ends before it starts; correct its times")
        spans.setdefault((start + origin, end + origin), []).append(text)
    entries = [Interval(start / 1000, end / 1000, " ".join(texts)) for (start, end), texts in spans.items()]
    return make_tier(name, entries, composed(tier.get("PARTICIPANT", "")).strip(), composed(tier.get("PARENT_REF", "")))


def _links(medium: Element) -> list[str]:
    links = [link for key in ("RELATIVE_MEDIA_URL", "MEDIA_URL") if (link := medium.get(key))]
    return [re.sub("^file:(//)?", "", spelling) for link in links for spelling in (link, unquote(link))]


def _file_name(link: str) -> Path:
    return Path(composed(file_name_as_text(re.split(r"[/\\]", link)[-1])).casefold())


def read_elan(path: Path, audio: Path | None = None) -> Annotation:
    """The tiers of an .eaf file, on the clock of the linked recording that has the audio's name.

    Failing that, it is the clock of the first audio file, or else of the first video.
    """
    root, wanted = open_elan(path), _file_name(audio.name if audio else "")

    def unlikeness(medium: Element) -> tuple[bool, bool, bool]:
        names = [_file_name(link) for link in _links(medium)]
        is_audio = medium.get("MIME_TYPE", "").startswith("audio")
        return wanted not in names, all(name.stem != wanted.stem for name in names), not is_audio

    media = sorted(root.iter("MEDIA_DESCRIPTOR"), key=unlikeness)
    origin = (media[0].get("TIME_ORIGIN") if media else None) or "0"
    if not re.fullmatch(r"-?[0-9]{1,12}", origin):
        raise InputError(f"{path}: the recording's offset, {excerpt(origin)}, is not in milliseconds; set it in ELAN")
    try:
        places = _places(root)
        tiers = [_tier(path, tier, places, int(origin)) for tier in root.iter("TIER")]
    except (LookupError, ValueError, OverflowError):
        raise InputError(f"{path}: an annotation's times or references are damaged; {_CURE}") from None
    return Annotation(tiers, tuple(link for medium in media for link in _links(medium)), int(origin) / 1000)
