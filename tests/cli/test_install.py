"""hmmtk away from its checkout, and a checkout's first use. Nothing here fetches a package."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile

import pytest

from hmmtk.cli.tools import tool_names

AWKWARD = 'Zoë\'s "new" kit'


def call(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result


def copy_checkout(root, target, names):
    for name in names:
        shutil.copytree(root / name, target / name, symlinks=True, ignore=shutil.ignore_patterns("work", "__pycache__"))


@pytest.fixture(scope="module")
def wheel(root, tmp_path_factory):
    pytest.importorskip("hatchling")
    source = tmp_path_factory.mktemp("source")
    copy_checkout(root, source, ["hmmtk", "steps", "utils", "conf", "egs", "examples"])
    for path in [root / "pyproject.toml", root / "LICENSE", *root.glob("README*")]:
        shutil.copy(path, source)
    for work in ["work", "second-try"]:
        (source / "egs/template" / work / "log").mkdir(parents=True)
        (source / "egs/template" / work / "log/private.sh").touch()
    call(sys.executable, "-m", "hatchling", "build", "--target", "wheel", cwd=source)
    return next(source.glob("dist/*.whl"))


def test_wheel_carries_the_scripts_and_no_work_directory(root, wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    shipped = [
        path for pattern in ("steps/**/*.sh", "utils/*.*", "conf/**/*.*", "egs/*/*.sh") for path in root.glob(pattern)
    ]
    shipped += [*root.glob("examples/*.py"), root / "examples/pipeline/Makefile"]
    assert names >= {f"hmmtk/share/{path.relative_to(root)}" for path in shipped}
    assert not [name for name in names if "private" in name]


def test_read_only_install_with_no_home_writes_a_recipe_that_finds_its_tools(wheel, tmp_path):
    prefix = tmp_path / "Zoë's kit"
    call(sys.executable, "-m", "venv", "--without-pip", prefix)
    call(
        sys.executable,
        "-m",
        "pip",
        "--python",
        prefix / "bin/python",
        "install",
        "--no-deps",
        "--no-index",
        "--no-compile",
        wheel,
    )
    next(prefix.glob("lib/*/site-packages")).joinpath("dependencies.pth").write_text(sysconfig.get_path("purelib"))
    assert {path.name for path in (prefix / "bin").iterdir()} >= set(tool_names())
    options = {"cwd": tmp_path, "env": {"PATH": os.defpath, "HOME": "/nonexistent"}}
    call("chmod", "-R", "a-w", prefix)
    try:
        call(prefix / "bin/hmmtk", "new-recipe", "template", AWKWARD, **options)
        call(prefix / "bin/hmmtk", "new-recipe", "examples", "examples", **options)
        assert all((tmp_path / "examples" / name).is_file() for name in ("pipeline/Makefile", "new_criterion.py"))
        assert "mono" in call(f"{AWKWARD}/run.sh", "--list-systems", **options).stdout
        assert "mono" in call(prefix / "bin/hmmtk", "run", "an4", "--list-systems", **options).stdout
        found = call("bash", "-c", '. "$0/path.sh"; type -P score run_local.sh', AWKWARD, **options).stdout
        assert [line.startswith(str(prefix)) for line in found.splitlines()] == [True, True]
        assert (tmp_path / AWKWARD / "run.sh").stat().st_mode & 0o200
    finally:
        call("chmod", "-R", "u+w", prefix)


def test_new_recipe_never_replaces_a_file(run_tool, tmp_path):
    (tmp_path / "cmd.sh").write_text("mine")
    assert run_tool("new-recipe", "template", tmp_path).code == 1
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"cmd.sh": "mine"}


def test_environment_is_made_once_and_again_only_when_it_must_be(root, tmp_path):
    """In a checkout whose package only echoes, with an interpreter that makes environments without pip."""
    checkout = tmp_path / AWKWARD
    copy_checkout(root, checkout, ["bin", "utils"])
    (checkout / "hmmtk").mkdir()
    (checkout / "hmmtk/__main__.py").write_text("import sys; print(*sys.argv[1:])")
    (checkout / "pyproject.toml").write_text(
        "[project]\ndependencies = []\noptional-dependencies = {av = [], voice = []}\n"
    )
    python = tmp_path / "python"
    python.write_text(
        '#!/usr/bin/env bash\n[[ $* == *"-m venv"* ]] || exec "$REAL" "$@"\n"$REAL" "$@" --without-pip\n'
        'cd "${!#}"/lib/*/site-packages && touch pip.py\n'
    )
    python.chmod(0o755)
    environment = {**os.environ, "PYTHON": str(python), "REAL": sys.executable, "LC_ALL": "C"}

    def set_ups(count=1):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        tools = [subprocess.Popen([checkout / "bin/score", "x"], env=environment, **pipes) for _ in range(count)]
        outputs = [tool.communicate() for tool in tools]
        assert [out for out, _ in outputs] == ["score x\n"] * count, outputs
        return sum(messages.count("setting up") for _, messages in outputs)

    assert set_ups(count=4) == 1
    assert set_ups() == 0
    leftover = checkout / ".venv/leftover"
    leftover.touch()
    with open(checkout / "pyproject.toml", "a") as file:
        file.write("# changed\n")
    os.utime(checkout / ".venv/ready", (0, 0))
    assert (set_ups(), leftover.exists()) == (1, True)
    (checkout / ".venv/ready").unlink()  # As an interrupted set-up leaves it.
    assert (set_ups(), leftover.exists()) == (1, False)
    leftover.touch()
    for name in ("ready", "ours"):  # As if the user had made it.
        (checkout / ".venv" / name).unlink()
    assert (set_ups(), leftover.exists()) == (1, True)
    (checkout / ".venv/ready").rename(checkout / ".venv/keep")
    assert set_ups() == 0
