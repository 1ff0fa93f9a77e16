"""What `hmmtk` says when it is not given a tool: the list, the version, the reference or a suggestion."""

import difflib

import click

from hmmtk import __version__, log
from hmmtk.cli.completion import SHELLS, script
from hmmtk.cli.tools import GROUPS, HIDDEN, find_command, tool_names

USAGE = """\
Usage: hmmtk TOOL [OPTIONS] INPUTS... OUTPUT

  Recognise and align speech, and train the models that do it. Most people need only the first
  group below. hmmtk TOOL --help shows a tool's options and an example.

"""
OPTIONS = {
    "--version": "Show the version",
    "--reference": "Print every tool's help, as Markdown",
    "--completion SHELL": "Print a script that sets up Tab completion in bash, zsh or fish",
    "-h, --help": "Show this message",
}


def overview() -> str:
    sections = [
        "\n".join([f"{group}:", *(f"  {name:21}{line}" for name, line in lines.items())])
        for group, lines in {**GROUPS, "Options": OPTIONS}.items()
    ]
    return USAGE + "\n\n".join(sections)


def reference() -> str:
    lines = ["# Tools", "", "Each tool's `--help`. `make docs` writes this page."]
    for group, names in GROUPS.items():
        lines += ["", f"## {group}"]
        for name in names:
            command = find_command(name)
            assert command, f"{name} has no module"
            called = f"hmmtk {name}" if name in HIDDEN else name
            context = click.Context(command, info_name=called, terminal_width=100, **command.context_settings)
            lines += ["", f"### {name}", "", "```text", command.get_help(context), "```"]
    return "\n".join(lines)


def answer(word: str, arguments: list[str]) -> int:
    """Answer `hmmtk WORD ARGUMENTS`, where WORD is no tool, and return the exit status."""
    log.program = "hmmtk"
    if word in ("--help", "-h", "help"):
        print(overview())
    elif word == "--version":
        print(f"hmmtk {__version__}")
    elif word == "--reference":
        print(reference())
    elif word == "--completion":
        if len(arguments) != 1 or arguments[0] not in SHELLS:
            log.info(f"error: --completion takes one of {', '.join(SHELLS)}")
            return 2
        print(script(arguments[0]))
    else:
        known = [*tool_names(), "run", "--help", "--version"]
        close = difflib.get_close_matches(word.lower(), known) or [name for name in known if word.lower() in name]
        cure = f"did you mean {' or '.join(close[:3])}?" if close else "hmmtk --help lists them"
        log.info(f"error: no tool is called {word!r}; {cure}")
        return 2
    return 0
