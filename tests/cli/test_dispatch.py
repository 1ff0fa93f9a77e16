"""The table of tools agrees with everything that repeats it, and the dispatcher behaves as a Unix program should."""

import os
import re
import shlex
import subprocess
import tomllib

import click
import pytest

from hmmtk import __version__
from hmmtk.cli.main import find_command
from hmmtk.cli.tools import HIDDEN, tool_names


def test_table_scripts_links_and_modules_name_the_same_tools(root):
    names = sorted(tool_names())
    scripts = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]["scripts"]
    assert scripts == dict.fromkeys(["hmmtk", *names], "hmmtk.cli.launch:main")
    links = {path.name: os.readlink(path) for path in (root / "bin").iterdir() if path.name != "hmmtk"}
    assert links == dict.fromkeys(names, "hmmtk")
    modules = sorted(path.stem.replace("_", "-") for path in (root / "hmmtk/cli").glob("[a-z]*.py"))
    assert [name for name in modules if find_command(name) and name not in HIDDEN] == names


@pytest.mark.parametrize("name", tool_names())
def test_help_has_an_example_that_the_tool_accepts(run_tool, name):
    code, text, _ = run_tool(name, "--help")
    assert code == 0
    examples = []
    for line in text.partition("Example:")[2].replace("\\\n", " ").splitlines():
        for part in re.split(r" (?:\||&&) ", line):
            words = shlex.split(part.split(" > ")[0].split(" < ")[0], comments=True)
            examples += [words[1:]] if words[:1] == [name] else []
    assert examples
    for arguments in examples:
        find_command(name).make_context(name, arguments)


def test_every_option_has_help_that_leans_on_no_other():
    leaning = re.compile(r"(The same|Likewise|Of|Or|Their|As|This and|May be)\b|[a-z]")
    poor = [
        f"{name} {option.opts[0]}"
        for name in tool_names()
        for option in find_command(name).params
        if isinstance(option, click.Option) and not option.hidden
        if len((option.help or "").split()) < 5 or leaning.match(option.help) or option.help[-1] not in ".]"
    ]
    assert poor == []


def test_every_tool_tells_its_version(run_tool):
    assert {run_tool(name, "--version").stdout for name in tool_names()} == {f"hmmtk {__version__}\n"}


def test_reference_is_current(root, run_tool):
    assert (root / "docs/tools.md").read_text("utf-8") == run_tool("--reference").stdout, "run: make docs"


def test_overview_version_and_suggestion(run_tool):
    listed = {line.split()[0] for line in run_tool("--help").stdout.splitlines() if line.strip()}
    assert listed >= set(tool_names())
    assert run_tool("--version").stdout == f"hmmtk {__version__}\n"
    code, _, message = run_tool("scroe")
    assert code == 2
    assert "did you mean score" in message
    assert [run_tool(name).code for name in ("common", "main", "../errors", "")] == [2] * 4


@pytest.fixture
def score(root, tmp_path):
    """Runs the real program, through a link from elsewhere, in an ASCII locale."""
    (tmp_path / "score").symlink_to(root / "bin/score")
    (tmp_path / "click.py").write_text("raise SystemExit('the working directory is on the import path')")
    (tmp_path / "ref").write_text("a één\n", "utf-8")
    environment = {**os.environ, "LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}

    def run(*arguments, stdout=subprocess.PIPE):
        command = ["./score", *arguments]
        return subprocess.run(command, cwd=tmp_path, env=environment, stdout=stdout, stderr=subprocess.PIPE)

    return run


def test_missing_file_is_one_line_in_utf8(score):
    result = score("ref", "één")
    assert result.returncode == 1
    assert len(result.stderr.splitlines()) == 1
    assert "één".encode() in result.stderr


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_full_disk_is_an_error_with_a_cure(score):
    with open("/dev/full", "wb") as full:
        result = score("ref", "ref", stdout=full)
    assert result.returncode == 1
    assert result.stderr.splitlines()[-1].endswith(b"free some space and run again")


def test_closed_pipe_is_quiet(score):
    reader, writer = os.pipe()
    os.close(reader)
    result = score("ref", "ref", stdout=writer)
    os.close(writer)
    assert result.returncode == 141
    assert b"Error" not in result.stderr
