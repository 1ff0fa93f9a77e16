"""The shell frame of recipes, driven by a toy recipe whose steps only copy text."""

import contextlib
import os
import re
import shlex
import shutil
import signal
import subprocess

import pytest
from processes import is_running, needs_slurm, start, wait_until

RECIPE = r"""#!/usr/bin/env bash
# A toy recipe.
set -euo pipefail
systems=first train='' suffix=a
. "$TOOLKIT/utils/recipe.sh"
copy_text() { cat "$1/text" >"$2/text"; }
decode_toy() { cp "$1/text" "$1/decode/hyp.txt"; sleep 0.02; echo tuned >"$1/decode.yaml"; }
collect-results() { (shift 2; printf '%s\n' system "$@") | tee "$2/results.tsv" | tr '\n' ' '; }
make-report() { echo report >"$1/report.html"; }

need_paths train
step copy_text "$train" "$data/train"
if needed features; then
  step "$recipe_dir/step.sh" --nj "$nj" "$data/train" "$work/feats"
fi
if wanted first from features "the first"; then
  step "$recipe_dir/step.sh" --suffix "$suffix" "$work/feats" "$exp/first"
  stage "$exp/first/decode" "$exp/first" -- decode_toy "$exp/first"
fi
if wanted second from first "the second"; then
  step "$recipe_dir/step.sh" "$exp/first" "$exp/second"
  [[ -z ${OWN-} ]] || mktemp "$OWN.XXXXXX"
fi
report
"""

STEP = r"""#!/usr/bin/env bash
set -euo pipefail
. "$TOOLKIT/utils/step.sh"
. "$(dirname -- "$0")/shared settings.sh"
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 2 "$@"
cat "$1/text" >>"$2/text"
[[ $suffix != bad ]] || run_jobs "$2/log/bad" cat "$2/missing.JOB"
[[ -z ${PAUSE-} || $suffix != a ]] || run_jobs "$2/log/pause" bash -c 'echo $$ >"$0"; exec sleep 300' "$PAUSE.JOB"
run_jobs "$2/log/copy" cp "$1/text" "$2/part.JOB"
echo "+$suffix" >>"$2/text"
echo model >"$2/model.bin.npz"
"""

ALL_STAGES = ["data/train", "feats", "exp/first", "exp/first/decode"]


class Toy:
    def __init__(self, root, folder):
        self.folder, self.work, self.train = folder, folder / "JOB" / "my work", folder / "train"
        for name, text in {"run.sh": RECIPE, "step.sh": STEP, "shared settings.sh": "suffix=''\n"}.items():
            (folder / name).write_text(text)
            (folder / name).chmod(0o755)
        self.train.mkdir()
        self.audio = folder / "one clip.wav"
        self.audio.write_text("samples")
        (self.train / "wav.scp").write_text(f"u1 {self.audio}\r\n", "utf-8")
        (self.train / "text").write_text("u1 hello\n")
        self.environment = {**os.environ, "TOOLKIT": str(root), "HMMTK_CORES": "2", "HMMTK_TOOL_SERVER": ""}

    def command(self, *options):
        return [self.folder / "run.sh", "--train", self.train, "--work", self.work, *options]

    def run(self, *options, cwd=None):
        return subprocess.run(self.command(*options), env=self.environment, cwd=cwd, capture_output=True, text=True)

    def made(self, *options, cwd=None):
        result = self.run(*options, cwd=cwd)
        assert result.returncode == 0, result.stderr
        return re.findall(r"(?m)^run.sh: stage .*: making (.*)", result.stderr)

    def start_paused(self, *options):
        """A run that is halfway through exp/first, and the process id of one of its jobs."""
        pause = self.folder / "paused"
        process = start(self.command(*options), env={**self.environment, "PAUSE": str(pause)})
        marker = pause.with_suffix(".2")
        wait_until(lambda: marker.exists() and marker.read_text())
        return process, int(marker.read_text())

    def backups(self):
        kept = [path for path in self.work.rglob("*") if path.is_file() and ".backup" in str(path)]
        return {str(path.relative_to(self.work)): path.read_text() for path in kept}

    def hypothesis(self):
        return (self.work / "exp/first/decode/hyp.txt").read_text()


@pytest.fixture
def toy(root, tmp_path):
    folder = tmp_path / 'José\'s "JOBS" $x [1] & co'
    folder.mkdir()
    return Toy(root, folder)


def test_second_run_does_nothing_and_says_so(toy):
    assert toy.made("--systems", "second") == [*ALL_STAGES, "exp/second"]
    assert toy.hypothesis() == "u1 hello\n+\n+a\n"
    before = {path: path.stat().st_mtime_ns for path in toy.work.rglob("*") if path.is_file()}
    again = toy.run("--systems=all", "--nj", "3", "--train", "train/", "--work", "JOB/my work/", cwd=toy.folder)
    assert "nothing to do" in again.stderr
    assert again.stdout == "system\nfirst\nsecond\n"
    assert before == {path: path.stat().st_mtime_ns for path in toy.work.rglob("*") if path.is_file()}
    times = dict(line.split("\t") for line in (toy.work / "times.tsv").read_text().splitlines()[1:])
    total = float((toy.work / "exp/first/seconds").read_text())
    assert total == pytest.approx(sum(float(times[name]) for name in ALL_STAGES[1:]), abs=0.035)


def test_only_what_is_out_of_date_is_made_again(toy):
    toy.made()
    for output in ["exp/first/decode/hyp.txt", "exp/first/decode.yaml"]:
        (toy.work / output).unlink()
        assert toy.made() == ALL_STAGES[3:]
    toy.environment["HMMTK_ENCODING"] = "cp1251"
    assert toy.made() == ALL_STAGES
    assert toy.made("--suffix", "b") == ALL_STAGES[2:]
    for script in ["step.sh", "shared settings.sh"]:
        with open(toy.folder / script, "a") as file:
            file.write("# changed\n")
        assert toy.made() == ALL_STAGES[1:]
    (toy.work / "exp/first/model.bin.npz").write_text("mod")
    assert toy.made() == ALL_STAGES[2:]
    (toy.train / "text").write_text("u1 jello\n")
    assert toy.made() == ALL_STAGES
    assert toy.hypothesis() == "u1 jello\n+\n+a\n"
    assert toy.backups() == {"exp/first.backup/model.bin.npz": "mod"}


@pytest.mark.parametrize(("entry", "encoding"), [("{}", "utf-16"), ("../one clip.wav", "utf-8"), ("|", "utf-8")])
def test_changed_audio_is_noticed(toy, entry, encoding):
    entry = f"cat {shlex.quote(toy.audio.name)} |" if entry == "|" else entry.format(toy.audio)
    (toy.train / "wav.scp").write_text(f"u1\t{entry}\r\n", encoding)
    toy.made(cwd=toy.folder)
    toy.audio.write_text("sampled")
    assert toy.made(cwd=toy.folder) == ALL_STAGES[:1]  # It copies only the text, so nothing after it has changed.


def test_failed_job_shows_its_cause_and_keeps_earlier_stages(toy):
    result = toy.run("--suffix", "bad")
    assert result.returncode == 1
    assert "missing.1" in result.stderr
    (toy.work / "exp/first/notes").write_text("why?")
    assert toy.made() == ALL_STAGES[2:]
    assert toy.backups() == {"exp/first.backup/notes": "why?"}


def test_a_work_directory_in_use_is_refused_and_a_killed_run_takes_its_jobs_with_it(toy):
    process, job = toy.start_paused()
    try:
        refused = toy.run()
        assert refused.returncode == 1 and "in use" in refused.stderr
        process.kill()
        wait_until(lambda: not is_running(job))
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    assert toy.made() == ALL_STAGES[2:]
    assert toy.hypothesis() == "u1 hello\n+\n+a\n"


@pytest.mark.parametrize(("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)])
def test_interrupted_run_takes_its_jobs_with_it(toy, send, number):
    process, job = toy.start_paused()
    send(process.pid, number)
    assert process.wait(20) == -number
    wait_until(lambda: not is_running(job))
    assert toy.made() == ALL_STAGES[2:] and not toy.backups()


def test_users_own_directories_are_never_cleared(toy):
    (toy.work / "exp/first").mkdir(parents=True)
    (toy.work / "exp/first/final.mdl").write_text("precious")
    assert "is not the recipe's own" in toy.run().stderr
    assert "lies where the recipe writes" in toy.run("--train", toy.work / "data/train").stderr
    assert (toy.work / "exp/first/final.mdl").read_text() == "precious"
    assert (toy.work / "data/train/text").exists()
    shutil.rmtree(toy.work / "exp")
    toy.made()
    assert toy.made("--suffix", "b") == ALL_STAGES[2:]


def test_what_the_user_added_or_corrected_is_used_and_outlives_its_stage(toy):
    toy.work.mkdir(parents=True)
    (toy.work / "times.tsv").write_text("my timetable")
    toy.made()
    mine = {"text": "corrected", "decode/mine/a b.TextGrid": "added", ".git/HEAD": "hidden", "log/notes": "notes"}
    for name, text in {**mine, "decode.yaml": "by hand"}.items():
        (toy.work / "exp/first" / name).parent.mkdir(exist_ok=True)
        (toy.work / "exp/first" / name).write_text(text)
    os.utime(toy.work / "exp/first/text", (0, 0))
    assert toy.made() == ALL_STAGES[3:] and toy.hypothesis() == "corrected"
    assert toy.made() == []
    assert "kept as" in toy.run("--suffix", "b").stderr
    mine["decode.backup/mine/a b.TextGrid"] = mine.pop("decode/mine/a b.TextGrid")
    kept = {f"exp/first.backup/{name}": text for name, text in {**mine, "decode.yaml.backup": "by hand"}.items()}
    assert toy.backups() == {**kept, "times.tsv.backup": "my timetable"}


def test_dry_run_prints_what_would_be_made_and_writes_nothing(toy):
    def outputs(*options):
        commands = map(shlex.split, toy.run("--dry-run", *options).stdout.splitlines())
        return [os.path.relpath(words[-1], toy.work) for words in commands]

    assert outputs() == [*ALL_STAGES[:3], "exp/first"] and not toy.work.exists()
    toy.made()
    assert outputs() == []
    assert outputs("--suffix", "b", "--systems", "second") == ["exp/first", "exp/first", "exp/second"]
    assert toy.made() == []


def test_stages_are_counted_without_running_a_blocks_own_programs_twice(toy):
    toy.environment["OWN"] = str(toy.folder / "own")
    (toy.folder / "-d").symlink_to(toy.train)
    result = toy.run("--systems", "second", "--train=-d", cwd=toy.folder)
    assert re.findall(r"stage (\d of \d)", result.stderr) == [f"{number} of 5" for number in range(1, 6)]
    assert len(list(toy.folder.glob("own.*"))) == 1
    assert (toy.work / "exp/second/grew_from").read_text() == "first\n"
    assert not (toy.work / "exp/first/grew_from").exists()


@pytest.mark.parametrize(
    "options", ["--bogus 1", "--nj 0", "--nj", "--suffix --nj 2", "--systems third", "stray", "--download=maybe"]
)
def test_bad_usage_is_one_line_and_writes_nothing(toy, options):
    result = toy.run(*options.split())
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
    assert not toy.work.exists()


def test_help_and_list_write_nothing(toy):
    assert toy.run("--help").stdout.startswith("A toy recipe.\n\nOptions of every recipe:")
    assert toy.run("--list-systems").stdout == "first   the first (default)\nsecond  the second\n"
    assert not toy.work.exists()


@pytest.mark.parametrize(
    ("option", "inherited", "seen"),
    [("--pipes", "", "true"), ("", "1", "true"), ("--no-pipes", "1", "false"), ("", "", "false")],
)
def test_pipes_reach_a_job_that_inherits_no_variables(toy, option, inherited, seen):
    """As on a cluster."""
    runner = toy.folder / "bare.sh"
    runner.write_text('#!/usr/bin/env bash\nshift 2\nenv -i PATH="$PATH" "${@//JOB/1}"\n')
    runner.chmod(0o755)
    with open(toy.folder / "step.sh", "a") as step:
        step.write('run_jobs "$2/log/pipes" printenv HMMTK_PIPES >"$2/pipes"\n')
    toy.environment["HMMTK_PIPES"] = inherited
    toy.made("--cmd", runner, "--nj", "1", *option.split())
    assert (toy.work / "feats/pipes").read_text() == f"{seen}\n"


def test_runner_that_pastes_its_words_into_a_shell_line_works_with_awkward_paths(toy):
    """That is what Kaldi's run.pl and queue.pl do."""
    runner = toy.folder / "paste.sh"
    runner.write_text(
        '#!/usr/bin/env bash\nlast=${1#*:} log=$2; shift 2; line="$* >$log 2>&1"\n'
        'for ((job = 1; job <= last; job++)); do bash -c "${line//JOB/$job}" || exit 1; done\n'
    )
    runner.chmod(0o755)
    assert toy.made("--cmd", runner, "--nj", "3") == ALL_STAGES
    assert (toy.work / "feats/part.3").read_text() == "u1 hello\n"
    assert "missing.1" in toy.run("--cmd", runner, "--suffix", "bad").stderr


@needs_slurm
def test_steps_through_slurm_write_what_they_write_here(toy):
    outputs = []
    for runner in ["run_local.sh", "run_slurm.sh --mem 100M"]:
        assert toy.made("--cmd", runner, "--nj", "5") == ALL_STAGES
        files = [path for name in ("text", "part.*", "hyp.txt") for path in toy.work.rglob(name)]
        outputs.append({path: path.read_text() for path in files})
        shutil.rmtree(toy.work)
    assert outputs[0] == outputs[1]
    assert len(outputs[0]) == 14


@needs_slurm
def test_slurm_jobs_of_a_killed_run_hold_the_work_directory(toy):
    process, job = toy.start_paused("--cmd", "run_slurm.sh")
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    refused = toy.run()
    cure = refused.stderr.rpartition("end them with: ")[2].split()
    assert (refused.returncode, cure[0]) == (1, "scancel")
    subprocess.run(cure, check=True)
    wait_until(lambda: not is_running(job) and toy.run().returncode == 0)
    assert toy.hypothesis() == "u1 hello\n+\n+a\n"


def run_local(root, folder, cores, *arguments):
    environment = {**os.environ, "HMMTK_CORES": str(cores), "HMMTK_THREADS": ""}
    command = [root / "utils/run_local.sh", *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_local_runner_keeps_arguments_literal(root, tmp_path):
    words = ["a  b", "$HOME", "*", "|", "", "it's", "JOB/2", "--out=x.JOB"]
    assert run_local(root, tmp_path, 2, "JOB=1:2", "log/JOB.log", "printf", "%s\n", *words).returncode == 0
    assert (tmp_path / "log/2.log").read_text().splitlines()[1:] == [word.replace("JOB", "2") for word in words]


@pytest.mark.parametrize(("options", "threads"), [("JOB=1:1", 8), ("JOB=1:2", 4), ("--num-threads 3 JOB=1:2", 3)])
def test_local_runner_shares_out_the_cores(root, tmp_path, options, threads):
    run_local(root, tmp_path, 8, "--mem", "2G", *options.split(), "JOB.log", "printenv", "HMMTK_THREADS")
    assert (tmp_path / "1.log").read_text().split()[-1] == str(threads)


def test_local_runner_runs_no_more_jobs_than_cores(root, tmp_path):
    job = "echo 1 >>events; sleep 0.05; echo -1 >>events"
    assert run_local(root, tmp_path, 2, "JOB=1:6", "JOB.log", "bash", "-c", job).returncode == 0
    events = [int(event) for event in (tmp_path / "events").read_text().split()]
    assert len(events) == 12
    assert max(sum(events[:end]) for end in range(12)) <= 2
