"""No name in a file, and no link in a received folder, leads a write or a deletion out of the named outputs."""

import os
import shutil
from pathlib import Path

import pytest
from helpers import assert_refused, run_captured, run_ok

from hmmtk.errors import InputError
from hmmtk.io.atomic import remove, write_text
from hmmtk.io.refusals import tool_run

NAMES = ["../home/thesis", "a/../../home/thesis", "HOME/thesis", ".partial-1", ".."]


@pytest.fixture
def home(tmp_path):
    """A folder of the user's, which must come out as it went in."""
    folder = tmp_path / "home"
    folder.mkdir()
    before = dict.fromkeys(["thesis", "thesis.TextGrid", "thesis.slf", "model.npz"], "mine")
    for name, text in before.items():
        (folder / name).write_text(text)
    (tmp_path / "out").mkdir()
    yield folder
    assert {path.name: path.read_text() for path in folder.iterdir()} == before


@pytest.mark.parametrize("name", ["../home/thesis", "new/../../home/x", "HOME/thesis", "link/thesis", "link/a/b", ".."])
def test_a_path_that_leads_out_is_refused(home, tmp_path, name):
    out = tmp_path / "out"
    (out / "link").symlink_to(home)
    path = out / name.replace("HOME", str(home))
    for act in (remove, lambda path: write_text(path, "theirs")):
        with tool_run([out]), pytest.raises(InputError, match="outside the outputs"):
            act(path)


def test_a_link_to_a_file_is_replaced_and_one_to_a_device_is_refused(home, tmp_path):
    out = tmp_path / "out"
    for name, target in {"a": home / "thesis", ".partial-1": home / "thesis", "b": home / "new"}.items():
        (out / name).symlink_to(target)
        with tool_run([out]):
            write_text(out / name, "theirs")
        assert not (out / name).is_symlink()
    (out / "c").symlink_to(os.devnull)
    with tool_run([out]), pytest.raises(InputError, match="outside the outputs"):
        write_text(out / "c", "theirs")


def test_a_link_that_the_user_names_is_followed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("disk").mkdir()
    Path("out").symlink_to("disk")
    with tool_run([Path("disk/../out")]):
        write_text(Path("disk/../out/day 1/a"), "ours")
    assert Path("disk/day 1/a").read_text() == "ours"


@pytest.mark.parametrize(
    ("link", "command"),
    [
        ("partners/other", "combine-systems SYSTEM"),
        ("partners/other", "adapt-model SYSTEM DATA"),
        ("frames", "align --export labels SYSTEM DATA"),
        ("shares", "compute-feats --job 1/2 DATA"),
    ],
)
def test_a_link_in_an_output_directory_is_not_followed(home, tiny_corpus, tiny_mono, tmp_path, link, command):
    (tmp_path / "out" / link).parent.mkdir(exist_ok=True)
    (tmp_path / "out" / link).symlink_to(home)
    words = [{"SYSTEM": tiny_mono, "DATA": tiny_corpus.data("dev")}.get(word, word) for word in command.split()]
    assert_refused(run_captured(*words, tmp_path / "out"), "outside the outputs")


def test_ids_and_paths_in_a_data_directory_name_files_inside(home, tiny_corpus, tiny_mono, tmp_path):
    utterance, words = next(iter(tiny_corpus.transcripts["dev"].items()))
    names = [name.replace("HOME", str(home)) for name in NAMES]
    (data := tmp_path / "data").mkdir()
    audio = shutil.copy(tiny_corpus.audio(utterance), data)
    for table, value in {"wav.scp": audio, "text": " ".join(words), "reco2path": "{}.wav"}.items():
        (data / table).write_text("".join(f"{name} {value.format(name)}\n" for name in names))
    run_ok("align", "--mirror", "--elan", tiny_mono, data, tmp_path / "out")
    run_ok("decode", "--lattices", data / "lattices.npz", tiny_mono, data)
    run_ok("export-lattices", data / "lattices.npz", tmp_path / "out")
    for ending in ("TextGrid", "eaf", "slf"):
        assert len(list((tmp_path / "out").rglob(f"*.{ending}"))) == len(names)
    assert {path.name for path in tmp_path.iterdir()} == {"home", "out", "data"}
