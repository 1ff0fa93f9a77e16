"""No file runs a command unless the user gives --pipes."""

import gzip
import json
import shlex
import shutil

import pytest
from helpers import assert_refused, run_captured, run_ok

import hmmtk
from hmmtk.cli.tools import find_command, tool_names
from hmmtk.io.audio import read_audio

COMMANDS = [
    "adapt-model SYSTEM DATA OUT",
    "align SYSTEM DATA OUT",
    "cluster-speakers DATA OUT",
    "compute-feats DATA OUT",
    "decode SYSTEM DATA",
    "segment-data DATA OUT",
    "validate-data --skip-bad-audio --repair OUT DATA",
    "vtln-train SYSTEM/model.npz DATA OUT.npz",
]


@pytest.fixture
def received(tiny_corpus, tmp_path):
    """A data directory whose every recording is a command, which leaves the file `ran`."""
    data = shutil.copytree(tiny_corpus.root / "data/dev", tmp_path / "data")
    entries = [line.split(maxsplit=1) for line in (data / "wav.scp").read_text().splitlines()]
    mark = shlex.quote(str(tmp_path / "ran"))
    (data / "wav.scp").write_text("".join(f"{name} touch {mark}; cat {shlex.quote(at)} |\n" for name, at in entries))
    return data


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_runs_only_with_pipes(command, received, tiny_mono, tmp_path):
    places = {"SYSTEM": tiny_mono, "DATA": received, "OUT": tmp_path / "out"}
    tool, *words = command.split()
    for name, place in places.items():
        words = [str(place) + word[len(name) :] if word.startswith(name) else word for word in words]
    outcome = run_captured(tool, *words)
    assert outcome.code == 1 and "touch " in outcome.stderr and "give --pipes" in outcome.stderr
    assert not (tmp_path / "ran").exists()
    run_ok(tool, "--pipes", *words)
    assert (tmp_path / "ran").exists()


def test_no_tool_runs_a_command_whichever_argument_names_it(received, tiny_mono, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(received, tmp_path / "work/data/test")
    (tmp_path / "work/exp/mono/decode_test").mkdir(parents=True)
    wrong = [f"{line} extra\n" for line in (received / "text").read_text().splitlines()]
    (tmp_path / "work/exp/mono/decode_test/hyp.txt").write_text("".join(wrong))
    assert "give --pipes" in run_ok("make-report", "work").stderr
    for tool in sorted(set(tool_names()) - {"build-kernels"}):
        for number, before in enumerate([[], [tiny_mono], [tiny_mono / "model.npz"], [tiny_mono, "word"]]):
            run_captured(tool, *before, received, f"{tool}-{number}")
        assert not (tmp_path / "ran").exists(), tool


def test_every_tool_that_opens_audio_takes_pipes():
    takers = {name for name in tool_names() if any(it.name == "pipes" for it in find_command(name).params)}
    assert takers >= {command.split()[0] for command in COMMANDS} | {"add-word", "vtln-warps", "make-report"}


def test_python_runs_a_command_only_with_pipes(received, tiny_mono, tmp_path):
    data = hmmtk.read_data_dir(received)
    entry = next(iter(data.utterances.values())).audio
    for call in (
        lambda **pipes: read_audio(entry, **pipes),
        lambda **pipes: hmmtk.extract_features(data, hmmtk.FrontEnd(), threads=2, **pipes),
        lambda **pipes: hmmtk.load_system(tiny_mono, **pipes).recognise(entry),
    ):
        with pytest.raises(hmmtk.InputError, match="give --pipes"):
            call()
        assert not (tmp_path / "ran").exists()
        call(pipes=True)
        (tmp_path / "ran").unlink()


@pytest.mark.parametrize("name", ["shortcuts.json.gz", "cuts.jsonl.gz"])
def test_a_manifest_does_not_take_over_a_folder_of_recordings(name, tiny_corpus, tiny_mono, tmp_path):
    row = next(iter(hmmtk.read_data_dir(tiny_corpus.root / "data/dev").utterances.values()))
    (folder := tmp_path / "folder").mkdir()
    source = {"type": "command", "channels": [0], "source": f"touch {tmp_path}/ran"}
    said = {"id": "s", "recording_id": "r", "start": 0, "duration": 1, "text": row.words[0]}
    recording = {"id": "r", "sources": [source], "duration": 1}
    cut = {"id": "c", "start": 0, "duration": 1, "type": "MonoCut", "supervisions": [said], "recording": recording}
    (folder / name).write_bytes(gzip.compress(json.dumps(cut).encode()))
    assert_refused(run_captured("align", tiny_mono, folder, tmp_path / "out"), "give --pipes")
    shutil.copy(row.audio, folder / "a.wav")
    (folder / "a.txt").write_text(" ".join(row.words))
    run_ok("align", tiny_mono, folder, tmp_path / "out")
    assert (tmp_path / "out/a.TextGrid").exists() and not (tmp_path / "ran").exists()
