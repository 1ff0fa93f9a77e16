from dataclasses import asdict, dataclass
from typing import Literal

import pytest
import yaml

from hmmtk.errors import InputError
from hmmtk.io.settings import load_settings, save_settings


@dataclass(frozen=True)
class Example:
    beam: float = 10.0
    passes: int = 3
    energy: bool = True
    window: Literal["hann", "povey"] = "povey"
    rate: int | None = None
    sizes: tuple[int, ...] = (1, 2)
    name: str = ""


def load(tmp_path, text):
    (tmp_path / "a.yaml").write_text(text, "utf-8")
    return load_settings(Example, tmp_path / "a.yaml")


def test_saved_settings_come_back_and_are_yaml(tmp_path):
    record = Example(beam=0.25, rate=8000, sizes=(4,), name='é "x": #y')
    save_settings(tmp_path / "a.yaml", record)
    assert load_settings(Example, tmp_path / "a.yaml") == record
    saved = (tmp_path / "a.yaml").read_text("utf-8")
    assert yaml.safe_load(saved) == {**asdict(record), "sizes": [4], "format_version": 1}
    assert load(tmp_path, saved.replace("0.25,", "1e-05,  # edited")).beam == 1e-5


def test_settings_as_people_type_them(tmp_path):
    assert load(tmp_path, "# nothing\n") == Example()
    typed = "\ufeffbeam:\t1e-5\r\nenergy:\xa0no\r\nsizes:\r\n\t- 8\r\npasses: 4.0"
    assert load(tmp_path, typed) == Example(beam=1e-5, energy=False, sizes=(8,), passes=4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("baem: 3", "did you mean 'beam'"),
        ("passes: 2.5", "passes must be a whole number"),
        ("passes: true", "passes must be a whole number"),
        ("beam: .nan", "beam must be a number"),
        ("window: square", "one of hann, povey"),
        ("sizes: [1, x]", "sizes must be a list"),
        ("beam: 1\nbeam: 2", "line 2.*set twice"),
        ('{"beam": 1,\n"beam": 2}', "line 2.*set twice"),
        ("format_version: 2", "newer"),
        ("--beam=3", "key: value"),
        ("beam: !!python/name:os.getcwd", "bad YAML"),
    ],
)
def test_bad_settings_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)
