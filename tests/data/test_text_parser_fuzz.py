"""Whatever is done to a file, its reader gives a result or an InputError of one line."""

import random
from dataclasses import dataclass

import pytest
from pympi import Eaf

from hmmtk.data.annotations import read_elan, read_textgrid
from hmmtk.data.sources.tables import read_table_rows
from hmmtk.errors import InputError
from hmmtk.io.ctm import Interval, read_ctm
from hmmtk.io.datadir import read_data_dir
from hmmtk.io.lexicon import read_lexicon
from hmmtk.io.settings import load_settings
from hmmtk.io.textgrid import write_textgrid

SCRAPS = [*(bytes([byte]) for byte in b"\n\r\t \0\"'#,;:|-[{&*!?.01e\xff"), b"nan", b"1e999", b"9" * 400, "²".encode()]


@dataclass(frozen=True)
class Example:
    beam: float = 1.0
    sizes: tuple[int, ...] = ()


def write_elan(path):
    document = Eaf()
    document.add_linked_file("a.wav", time_origin="5")
    document.add_annotation("default", 10, 20, "a")
    document.to_file(str(path))


def read_folder(path):
    (path.parent / "wav.scp").write_text("r r.wav\n")
    return read_data_dir(path.parent)


READERS = {
    "lexicon": (read_lexicon, "a 0.5 x y\na(2) 1 x # c\né\t1\t0.1\t1.0\t1.0\tz\n"),
    "segments": (read_folder, "u r 0 1.5\nv r 1.5 -1\n"),
    "a.ctm": (read_ctm, "r 1 0.1 0.2 é 0.5\nr 1 1 2 b\n"),
    "a.yaml": (lambda path: load_settings(Example, path), "beam: 1.5\nsizes: [1, 2]\nformat_version: 1\n"),
    "a.csv": (lambda path: read_table_rows(path, {}), 'path,text,end\na.wav,"b, ""c""",1:02\n'),
    "a.tsv": (lambda path: read_table_rows(path, {}), 'path\ttext\na.wav\t"b\nc"\nb.wav\td\n'),
    "a.TextGrid": (read_textgrid, lambda path: write_textgrid(path, 2, {"w": [Interval(0.5, 1, "é")]})),
    "a.eaf": (read_elan, write_elan),
}


@pytest.mark.parametrize("name", READERS)
def test_damage_never_crashes_a_reader(tmp_path, name):
    reader, sample = READERS[name]
    path = tmp_path / name
    sample(path) if callable(sample) else path.write_text(sample, "utf-8")
    original, generator, refusals = path.read_bytes(), random.Random(name), 0
    assert reader(path)
    for _ in range(300):
        data = bytearray(original)
        for _ in range(generator.randint(1, 3)):
            place = generator.randrange(len(data) + 1)
            data[place : place + generator.choice([0, 0, 1, 3, 30])] = generator.choice(SCRAPS)
        path.write_bytes(data)
        try:
            reader(path)
        except InputError as error:
            refusals += 1
            assert str(tmp_path) in str(error) and "\n" not in str(error)
    assert 0 < refusals < 300
