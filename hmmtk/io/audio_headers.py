"""What audio headers promise. Decoders return what is left of a cut file without a word, so we compare."""

import mmap
import re
import struct
from typing import BinaryIO, NamedTuple

from hmmtk.errors import InputError

TOTAL_SIZE_FIELDS = {b"FORM": ">4xI", b"RF64": "<20xQ", b"riff": "<16xQ"}  # AIFF, RF64, Wave64
PCM, EXTENSIBLE = 1, 0xFFFE
MOST_CHUNKS, LONGEST_CHUNK = 1000, 1 << 26  # Before a WAV file's samples.


class WavHeader(NamedTuple):
    rate: int
    channels: int
    is_pcm16: bool
    size: int  # of all samples, in bytes


def truncated(name: str, detail: str) -> InputError:
    return InputError(f"{name}: the audio is truncated or damaged ({detail}); copy or export it again")


def is_placeholder(length: int) -> bool:
    """Writers that cannot seek declare a length at or just under a power of two, from 2^31 up."""
    return length >= 0x7F000000 and -length % 2**31 <= 0x1000000


def read_at(file: BinaryIO, offset: int, size: int) -> bytes:
    file.seek(offset)
    return file.read(size)


def read_wav_header(file: BinaryIO) -> WavHeader | None:
    """Reads from the first chunk up to the samples. It does not seek, so the file may be a pipe."""
    description = b""
    for _ in range(MOST_CHUNKS):
        name, size = struct.unpack("<4sI", file.read(8).ljust(8, b"\xff"))
        if name == b"data" and len(description) >= 16:
            coding, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", description)
            coding = int.from_bytes(description[24:26], "little") if coding == EXTENSIBLE else coding
            return WavHeader(rate, channels, coding == PCM and bits == 16, size)
        if size > LONGEST_CHUNK:
            break
        body = file.read(size + size % 2)
        description = body if name == b"fmt " else description
    return None


def wav_layout(file: BinaryIO, size: int, name: str, piped: bool) -> tuple[WavHeader, int, int]:
    """The header, and the samples' offset and true size. A command's output is as long as it is."""
    riff_end = 8 + int.from_bytes(read_at(file, 4, 8)[:4], "little")
    if not (header := read_wav_header(file)):
        raise truncated(name, "its WAV header is incomplete")
    present = size - (offset := file.tell())
    if header.size > present and not (piped or is_placeholder(header.size)):
        raise truncated(name, f"{present} of {header.size} bytes are there")
    is_unstated = header.size == 0 and not offset < riff_end <= size
    return header, offset, present if is_unstated else min(header.size, present)


def wav_starts(file: BinaryIO) -> list[int]:
    """Where each of the WAV files starts that were joined end to end."""
    starts, position = [], 0
    while (head := read_at(file, position, 12)).startswith(b"RIFF") and head.endswith(b"WAVE"):
        starts.append(position)
        position += 8 + int.from_bytes(head[4:8], "little")
    return starts


def flac_starts(file: BinaryIO) -> list[int]:
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return [match.start() for match in re.finditer(rb"fLaC[\0\x80]\0\0\x22", content)] or [0]


def ogg_starts(file: BinaryIO, name: str) -> tuple[list[int], bool]:
    """Where each chained stream starts, and whether packets are evenly timed, so that there is no gap (RFC 3533)."""
    starts, steps, end, clock, began = [], [], 0, 0, False
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        while (page := content.find(b"OggS\0", end)) >= 0:
            head = content[page : page + 27].ljust(27, b"\0")
            lengths, (granule,) = content[page + 27 : page + 27 + head[26]], struct.unpack_from("<q", head, 6)
            if (end := page + 27 + head[26] + sum(lengths)) > len(content):
                raise truncated(name, "its last Ogg page is incomplete")
            if head[5] & 2 and not began:
                starts.append(page)
            began = bool(head[5] & 2)
            if granule > 0 and (packets := len(lengths) - lengths.count(255)):
                steps.append((granule - clock) / packets)
                clock = granule
    # The last page may be cut short of its packets' length.
    return starts or [0], len(set(steps[:-1])) < 2 and steps[-1:] <= steps[:1]


def sphere_length(file: BinaryIO, size: int, name: str) -> int:
    """The samples that a NIST SPHERE header promises, checked against the size of the file if that is uncompressed."""
    lines = read_at(file, 0, 16384).partition(b"end_head")[0].decode("latin-1").splitlines()
    fields = {parts[0]: parts[2].strip() for line in lines if len(parts := line.split(None, 2)) == 3}
    try:
        present, length = size - int(lines[1]), int(fields.get("sample_count", 0))
        declared = length * int(fields.get("channel_count", 1)) * int(fields.get("sample_n_bytes", 1))
    except (ValueError, IndexError):
        raise truncated(name, "its SPHERE header is malformed") from None
    coding = fields.get("sample_coding", "")
    if present < 0 or (declared > present and "embedded" not in coding):
        raise truncated(name, f"{max(present, 0)} of {declared} bytes are there")
    if "embedded" in coding and not coding.startswith("pcm,embedded-shorten"):
        raise InputError(f"{name}: cannot decode SPHERE audio coded as {coding!r}; convert it to WAV with sph2pipe")
    return length


def check_total_size(file: BinaryIO, size: int, name: str) -> None:
    """For the formats in TOTAL_SIZE_FIELDS."""
    head = read_at(file, 0, 28).ljust(28, b"\0")
    (declared,) = struct.unpack_from(TOTAL_SIZE_FIELDS[head[:4]], head)
    if declared > size and not is_placeholder(declared):
        raise truncated(name, f"{size} of {declared} bytes are there")


def check_mp3(file: BinaryIO, size: int, name: str) -> None:
    """Most encoders put the size of the stream in a Xing or Info tag in its first frame."""
    head, start = read_at(file, 0, 10), 0
    if head.startswith(b"ID3"):
        start = 10 + sum(byte << 7 * place for place, byte in enumerate(reversed(head[6:])))
    frame = read_at(file, start, 64).replace(b"Info", b"Xing")
    if len(frame) < 64:
        raise truncated(name, "it ends within its first frame")
    tag = frame.partition(b"Xing")[2]
    if len(tag) >= 12 and tag[3] & 3 == 3:
        declared = int.from_bytes(tag[8:12], "big")
        if size < 0.99 * declared:
            raise truncated(name, f"{size} of {declared} bytes are there")
