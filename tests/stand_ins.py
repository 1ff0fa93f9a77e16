"""Runs steps with stand-ins for the tools, to see how they call them."""

import os
import shlex
import shutil
import subprocess

from hmmtk.cli.tools import tool_names

# A stand-in for every tool, which records how it was called and leaves what the steps look for.
TOOL = r"""#!/usr/bin/env bash
name=${0##*/}
[[ $name != hmmtk ]] || { name=$1 && shift; }
echo "$name $*" >>calls
for word; do
  [[ $word != out/*.* || -e $word ]] || { mkdir -p "${word%/*}" && : >"$word"; }
done
"""


def make_kit(root, kit):
    """The steps with stand-ins for the tools, behind programs of Kaldi's that have the names of two of them."""
    for name in ("steps", "utils"):
        shutil.copytree(root / name, kit / name)
    for folder, text, names in [
        ("tools", TOOL, [*tool_names(), "hmmtk"]),
        ("kaldi", "#!/bin/sh\nexit 255\n", ["build-tree", "est-lda"]),
    ]:
        (kit / folder).mkdir()
        for name in names:
            (kit / folder / name).write_text(text)
            (kit / folder / name).chmod(0o755)
    return kit


def calls(kit, folder, line):
    """The tools' command lines, one to a line, that a step's command line leads to."""
    for name in ("from/model.npz", "from/graph.npz", "from/decode.yaml", "lexicon", "feats/data_dir", "dev/data_dir"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{name.partition('/')[0]}_data\n")
    step, *arguments = shlex.split(line)
    environment = {"PATH": os.pathsep.join([str(kit / "kaldi"), str(kit / "tools"), os.defpath]), "HMMTK_CORES": "1"}
    done = subprocess.run([kit / "steps" / step, *arguments], cwd=folder, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    return (folder / "calls").read_text()
