"""A stage is made again when what it really read has changed, or the code that it ran, and at no other time."""

import json
import os
import re
import shutil
import signal
import subprocess
from functools import partial

import numpy as np
import pytest
from helpers import run_ok, write_wav
from processes import needs_slurm, start

from hmmtk.recipe.code import scripts_behind

FRAME = """#!/usr/bin/env bash
set -euo pipefail
systems=only
. "$TOOLKIT/utils/recipe.sh"
if wanted only; then
{}
fi
finish_recipe
"""
FEATURES = """
step prepare_data.sh ./train '' "$data"
step make_feats.sh --config "$conf/frontend/${FRONT_END-kaldi}.yaml" "$data/train" "$work/feats"
step train_flat.sh --passes 1 "$work/feats" "$data/lexicon.txt" "$exp/only"
"""


class Recipe:
    def __init__(self, root, folder):
        self.folder, self.work = folder, folder / "work"
        self.environment = {**os.environ, "TOOLKIT": str(root), "HMMTK_CORES": "1"}

    def write(self, steps):
        (self.folder / "run.sh").write_text(FRAME.format(steps))

    def command(self, *options):
        return ["bash", "run.sh", "--work", self.work, *options]

    def made(self, *options):
        done = subprocess.run(self.command(*options), cwd=self.folder, env=self.environment, capture_output=True)
        assert done.returncode == 0, done.stderr
        return re.findall(r"(?m)^run.sh: stage .*: making (.*)", done.stderr.decode())

    def backups(self):
        return sorted(str(path.relative_to(self.work)) for path in self.work.rglob("*.backup*"))


@pytest.fixture
def recipe(root, tmp_path):
    return Recipe(root, tmp_path)


@pytest.fixture
def train(tiny_corpus, tmp_path):
    run_ok("subset-data", "--count", 4, tiny_corpus.data(), tmp_path / "train")
    return tmp_path / "train"


def noise(path, seed):
    return write_wav(path, np.random.default_rng(seed).normal(0, 0.1, 8000))


def test_a_recording_that_only_a_table_names_counts_by_its_content(recipe, tmp_path):
    audio = noise(tmp_path / "audio/a.wav", 0)
    (tmp_path / "table").mkdir()
    (tmp_path / "table/list.csv").write_text("audio,text\n../audio/a.wav,ma\n")
    recipe.write('step import-data table/list.csv "$data"\nstep compute-feats "$data" "$work/feats"')
    assert recipe.made() == ["data", "feats"]
    os.utime(audio, (0, 0))
    assert recipe.made() == []
    noise(audio, 1)
    os.utime(audio, (0, 0))
    assert recipe.made() == [], "audio of the same size and time was read"
    audio.touch()
    assert "feats" in recipe.made()


def test_the_files_of_a_piped_command_count_and_so_does_one_that_appears(recipe, tmp_path):
    audio = noise(tmp_path / "a b.wav", 0)
    (tmp_path / "given").mkdir()
    (tmp_path / "given/wav.scp").write_text(f"a cat '{audio}'|cat |\n")
    recipe.write('step compute-feats --threads 2 given "$work/feats"')  # With no slash, it is not declared.
    assert recipe.made("--pipes") == ["feats"]
    noise(audio, 1)
    assert recipe.made("--pipes") == ["feats"]
    (tmp_path / "given/notes.txt").write_text("no tool looks for this")
    assert recipe.made("--pipes") == []
    (tmp_path / "given/utt2spk").write_text("a ann\n")
    assert recipe.made("--pipes") == ["feats"]


@pytest.mark.parametrize("runner", ["run_local.sh", pytest.param("run_slurm.sh", marks=needs_slurm)])
def test_what_a_job_reads_counts(recipe, train, runner):
    recipe.write("""
        in_a_job() { run_jobs "$1/log/job" subset-data --count 2 train "$1/JOB"; }
        step in_a_job "$data"
    """)
    recipe.made("--cmd", runner)
    assert recipe.made() == []
    (train / "text").write_text((train / "text").read_text() + "\n")
    assert recipe.made() == ["data"]


def test_a_work_directory_inside_the_corpus_is_not_its_own_input(recipe, tmp_path):
    noise(tmp_path / "a.wav", 0).with_suffix(".txt").write_text("ma")
    recipe.write('step import-data ./ "$data"\nstep compute-feats "$data" "$work/feats"')
    recipe.work = tmp_path / "work/mine"
    assert [recipe.made(), recipe.made()] == [["data", "feats"], []]
    noise(tmp_path / "b.wav", 1).with_suffix(".txt").write_text("si")
    assert recipe.made() == ["data", "feats"]


def test_other_features_behind_feats_scp_are_trained_on(recipe, train, tmp_path):
    def compute(config):
        run_ok("compute-feats", "--config", config, train, tmp_path / "theirs")
        shutil.copy(tmp_path / "theirs/feats.scp", train)

    recipe.write(FEATURES)
    recipe.environment["FRONT_END"] = "external"
    compute("kaldi")
    recipe.made()
    index = (train / "feats.scp").read_bytes()
    (train / "feats.scp").unlink()
    compute("mfcc")
    assert (train / "feats.scp").read_bytes() == index  # Only the archive tells.
    assert "exp/only" in recipe.made()


def test_a_moved_work_directory_is_up_to_date_and_uses_its_own_files(recipe, train, tmp_path):
    recipe.write(FEATURES)
    recipe.made()
    system = b"".join(path.read_bytes() for path in (recipe.work / "exp").rglob("*") if path.is_file())
    assert os.fsencode(tmp_path) not in system and recipe.environment["TOOLKIT"].encode() not in system
    original, recipe.work = recipe.work, shutil.copytree(recipe.work, tmp_path / "a copy", copy_function=shutil.copy)
    shutil.rmtree(original)
    assert recipe.made("--dry-run") == [] and recipe.made() == []
    assert (recipe.work / "feats/data_dir").read_text() == f"{recipe.work}/data/train\n"
    (train / "utt2spk").write_text((train / "utt2spk").read_text() + "\n")
    assert recipe.made() == ["data"], "data came out the same, so nothing after it had to be made"
    shutil.rmtree(recipe.work / "exp")
    assert recipe.made() == ["exp/only"] and not recipe.backups()


@pytest.mark.parametrize("server", [{}, {"HMMTK_TOOL_SERVER": ""}])
def test_an_edited_formula_outdates_the_stages_that_ran_it(recipe, root, tiny_corpus, tiny_mono, tmp_path, server):
    kit = tmp_path / "kit"
    for name in ("hmmtk", "bin", "utils"):
        shutil.copytree(root / name, kit / name, symlinks=True)
    for name in (".venv", "pyproject.toml"):
        (kit / name).symlink_to(root / name)
    recipe.environment |= {"TOOLKIT": str(kit), **server}
    recipe.write(f"""
        stage "$work/model" -- est-ml {tiny_mono}/model.npz {tiny_mono}/stats.npz "$work/model/model.npz"
        step subset-data --count 2 {tiny_corpus.data()} "$data"
    """)
    recipe.made()
    model = (recipe.work / "model/model.npz").read_bytes()
    with open(kit / "hmmtk/train/update.py", "a") as source:  # It is imported by ml.py, and not by the tool itself.
        source.write("\n_own = Moments.gaussians\nMoments.gaussians = lambda self: [2 * it for it in _own(self)]\n")
    assert recipe.made() == ["model"]
    assert (recipe.work / "model/model.npz").read_bytes() != model


def test_a_recipe_ends_though_its_server_misses_the_signal(recipe, tmp_path):
    recipe.write('stage "$work/out" -- true')
    deaf = partial(signal.pthread_sigmask, signal.SIG_BLOCK, [signal.SIGTERM])
    subprocess.run(recipe.command(), cwd=tmp_path, env=recipe.environment, preexec_fn=deaf, check=True, timeout=120)


def test_a_steps_code_is_all_that_it_sources_or_runs(root):
    found = scripts_behind([root / "steps/make_units.sh"], "", [root, root / "steps"])
    steps = {str(path.relative_to(root / "steps")) for path in found if path.is_relative_to(root / "steps")}
    assert steps == {"make_units.sh", "train_codebooks.sh", "lib/ml.sh", "lib/training.sh"}
    assert root / "utils/jobs.sh" in found


def test_an_input_that_changes_while_it_is_read_is_read_again(recipe, train):
    recipe.write("""
        read_then_edit() { subset-data --count 2 train "$1" && { [[ -e edited ]] || echo | tee edited >>train/text; }; }
        step read_then_edit "$data"
    """)
    assert [recipe.made() for _ in range(3)] == [["data"], ["data"], []]


def test_a_run_killed_at_its_first_stage_holds_nothing_up(recipe, train):
    recipe.write('step subset-data --count 2 ./train "$data"')
    run = start(recipe.command(), cwd=recipe.folder, env=recipe.environment, stderr=subprocess.PIPE)
    assert "stage 1" in run.stderr.readline()
    run.kill()
    assert run.wait() == -signal.SIGKILL
    assert recipe.made() == ["data"]


def test_a_stage_made_in_place_sees_corrections_and_leaves_no_old_output(recipe):
    recipe.write("""
        mark() { for name in "${@:2}"; do echo run >>"$1/$name"; done; }
        stage "$work/out" --in-place -- mark "$work/out" ${NAMES-a b}
    """)
    recipe.made()
    (recipe.work / "out/notes").write_text("mine")
    assert recipe.made() == []
    (recipe.work / "out/a").write_text("corrected\n")
    assert recipe.made() == ["out"] and recipe.made() == []
    recipe.environment["NAMES"] = "a"
    recipe.made()
    files = {path.name: path.read_text() for path in recipe.work.glob("out/[!.]*")}
    assert files == {"a": "corrected\nrun\nrun\n", "b.backup": "run\nrun\n", "notes": "mine"}


def test_no_stamp_leads_outside_its_stage(recipe, tmp_path):
    recipe.write("""
        fill() { echo "$2" >"$1/text"; echo "$1/" >"$1/place"; }
        stage "$exp/only" -- fill "$exp/only" "${WORDS-}"
        stage "$exp/only/inner" -- fill "$exp/only/inner" "${WORDS-}"
    """)
    recipe.made()
    system, thesis = recipe.work / "exp/only", tmp_path / "thesis/text"
    shutil.copytree(system, thesis.parent)
    (system / "link").symlink_to(thesis.parent)
    for stage in (system, system / "inner"):
        stamp = json.loads((stage / ".stamp").read_text())
        names = {os.path.relpath(thesis.parent, stage), str(thesis.parent), os.path.relpath(system / "link", stage)}
        planted = {f"{folder}/{name}": stamp["wrote"][name] for folder in names for name in ("text", "place")}
        stamp |= {"wrote": stamp["wrote"] | planted, "added": planted, "beside": [*planted], "placed": [*planted]}
        (stage / ".stamp").write_text(json.dumps(stamp))
    before = {path: path.read_bytes() for path in thesis.parent.rglob("*") if path.is_file()}
    recipe.work = recipe.work.rename(tmp_path / "next")
    recipe.made()
    recipe.environment["WORDS"] = "new"
    assert recipe.made() == ["exp/only", "exp/only/inner"]
    assert before == {path: path.read_bytes() for path in thesis.parent.rglob("*") if path.is_file()}


@pytest.mark.parametrize("maker", ["0.1.0", "another work directory"])
def test_a_system_that_was_made_elsewhere_is_kept_whole(recipe, tiny_mono, tmp_path, maker):
    (thesis := tmp_path / "thesis.txt").write_text("mine\n")
    recipe.write(f'step cp {tiny_mono}/model.npz "$exp/only"')
    recipe.made()
    shutil.rmtree(recipe.work / ".run")
    if maker == "0.1.0":
        stamp = "hmmtk stage 2 1-2-3\n7\ncommand: [cp]\noutputs:\n9 ./model.npz\n5 ./../../../thesis.txt\n"
        (recipe.work / "exp/only/.stamp").write_text(stamp)
    assert recipe.made() == ["exp/only"]
    assert thesis.exists() and (recipe.work / "exp/only.backup/model.npz").exists()
