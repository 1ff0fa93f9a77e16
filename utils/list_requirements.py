"""Prints groups of the requirements in pyproject.toml: `base`, or the names of extras."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))["project"]
groups = {"base": project["dependencies"], **project["optional-dependencies"]}
print(*(line for name in sys.argv[1:] for line in groups[name]), sep="\n")
