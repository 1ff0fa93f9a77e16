"""Recipes and steps' command lines that were written for 0.1.0 take the same steps as today's.

recipes_0.1.0 holds the run.sh files that its new-recipe wrote, less their comments.
"""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
from stand_ins import calls

from hmmtk.cli.new_recipe import path_sh

# Steps that have since gained options, and those of a later system.
DIFFERENT = r"^(prepare_[dl]|align_s)|exp/(bmmi_lattices|subwords|lda_\d+)\b"


def released_recipe(root, folder, name):
    folder.mkdir(exist_ok=True)
    (folder / "path.sh").write_text(path_sh(root))
    shutil.copy(Path(__file__).with_name("recipes_0.1.0") / f"{name}.sh", folder / "run.sh")
    (folder / "run.sh").chmod(0o755)
    return folder / "run.sh"


def output(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("name", ["template", "an4", "mboshi", "tidigits"])
def test_every_system_of_a_released_recipe_takes_todays_steps(root, tmp_path, name):
    inputs = ["--train", tmp_path, "--test", tmp_path] if name == "template" else ["--corpus", tmp_path]
    options = [*inputs, "--work", tmp_path / "work", "--systems", "all", "--dry-run"]
    today = [root / "egs" / name / "run.sh", *["--no-small-vocabulary"] * (name == "template")]
    released, present = (
        {line for line in output(*command, *options).splitlines() if not re.search(DIFFERENT, line)}
        for command in ([released_recipe(root, tmp_path / "mine", name)], today)
    )
    assert released == present and len(released) > 50


@pytest.mark.slow
def test_a_released_recipe_runs_with_a_system_of_the_users(root, tiny_corpus, tmp_path):
    script = released_recipe(root, tmp_path, "template")
    own = """
system short "" "a few passes"
system_short() {
  use_features mfcc
  stage "$exp/short" "$data" "$feats/train" -- \\
    train_flat.sh --schedule 's sg -' "$data/train" "$feats/train" "$data/lexicon.txt" "$exp/short"
  evaluate short
}
system mine short "triphones"
system_mine() { use_features mfcc; train_from mine short train_tree.sh --schedule g; evaluate mine '--beam 15'; }
"""
    script.write_text(script.read_text().replace("default_systems=", own + "default_systems="))
    sets = [word for name in ("train", "dev", "test") for word in (f"--{name}", tiny_corpus.data(name))]
    printed = output(script, *sets, "--lexicon", tiny_corpus.lexicon, "--systems", "mine", "--align", "--nj", "1")
    assert printed == (tmp_path / "work/results.tsv").read_text()
    assert float(printed.splitlines()[-1].split("\t")[4]) < 10
    assert list(tmp_path.glob("work/aligned/test/*.TextGrid"))


@pytest.mark.parametrize(
    ("released", "present", "sign"),
    [
        (
            "train_flat.sh --schedule 'sh g' feats_data feats lexicon out",
            "train_flat.sh --fixed-passes= --passes 2 --sample-passes 1 --anneal-passes 1 "
            "--split-passes last feats lexicon out",
            "--max-frames 120000 --annealing 4",
        ),
        (
            "train_tree.sh --splice 3 --lda --schedule=m feats_data feats from out",
            "train_lda_mllt.sh --fixed-passes= --splice 3 --passes 1 --sample-passes= --split-passes= feats from out",
            "est-lda",
        ),
        (
            "train_tree.sh --sat true --schedule 'a u' feats_data feats from out",
            "train_sat.sh --fixed-passes= --passes 2 --adapt-passes 1 --sample-passes= --split-passes= feats from out",
            "--also unadapted",
        ),
        (
            "train_fmmi.sh --no-indirect --judge decode --passes 1 feats dev_data dev from out",
            "train_fmmi.sh --no-indirect --passes 1 --dev dev feats from out",
            "dev_data/text",
        ),
    ],
)
def test_released_command_lines_call_the_tools_as_todays_do(kit, tmp_path, released, present, sign):
    made = calls(kit, tmp_path / "released", released)
    assert made == calls(kit, tmp_path / "present", present) and sign in made


def test_paths_may_begin_with_a_dash(kit, tmp_path):
    words = calls(kit, tmp_path, "align.sh -- from -d -o").split()
    assert "./-d" in words and not [word for word in words if word.startswith(("-d", "-o"))]
