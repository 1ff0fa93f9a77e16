"""The options with which decode and align override parts of a system's directory."""

import functools
from pathlib import Path
from typing import Any

import click

from hmmtk.cli.common import PATH, OmissibleArgument
from hmmtk.cli.options.settings import Command, settings_options
from hmmtk.search.trellis import SearchSettings
from hmmtk.system.directory import SystemFiles

PARTS = {
    "model": "Use this model in place of SYSTEM_DIR's. If every part is given, SYSTEM_DIR can be left out.",
    "lexicon": "Use this lexicon in place of SYSTEM_DIR's, to add words or pronunciations. It must use the "
    "model's phones.",
    "graph": "Use this graph from make-graph, to save compiling a language model or grammar on every run.",
    "lm": "Use this ARPA language model in place of SYSTEM_DIR's, for speech on another subject.",
    "grammar": "Allow only the sentences of this JSGF grammar or list, as for commands or digit strings.",
    "fine_lm": "A second pass: search the words of the first again with this ARPA model, such as one of a higher "
    "order.",
    "fine_model": "A second pass: search the words of the first again with this acoustic model, which may have "
    "another tree or a context too wide for one graph.",
}


def system_argument(*parts: str) -> Any:
    """SYSTEM_DIR and options for these parts of it. The command gets `system`, a SystemFiles."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gather(system_dir: Path, **arguments: Any) -> None:
            paths = {f"{part}_path": arguments.pop(part) for part in parts}
            command(system=SystemFiles(system_dir, **paths), **arguments)

        click.argument("system_dir", cls=OmissibleArgument, replaced_by="model", type=PATH)(gather)
        for part in reversed(parts):
            click.option(f"--{part.replace('_', '-')}", type=PATH, help=PARTS[part])(gather)
        return gather

    return decorate


search_options = settings_options(
    SearchSettings,
    "search",
    overrides=True,
    lm_weight="The language model's weight: acoustic scores are divided by it. Tune it again for another "
    "language model.  [default: from decode.yaml]",
    word_penalty="The word insertion penalty, taken off the score for each word: raise it against insertions, "
    "and lower it against deletions.  [default: from decode.yaml]",
    beam="Drop paths this far behind the best. Raise it for fewer search errors, and lower it for speed.  "
    "[default: from decode.yaml]",
    max_active="Keep about this many paths at a frame. Lower it to bound the time that noisy speech takes.  "
    "[default: from decode.yaml]",
    history_beam="Drop paths this far behind one that differs only in its n-gram history. Raise it for richer "
    "lattices, and lower it for speed.  [default: from decode.yaml]",
    lattice_beam="Keep paths this far behind the best in lattices. Raise it for deeper lattices and longer "
    "N-best lists.  [default: from decode.yaml]",
    threshold="How much the background is favoured over words, in log-likelihood a frame. Raise it by 1 or 2 for "
    "fewer false alarms, and lower it for fewer missed words; -inf always hears one sentence.  "
    "[default: from decode.yaml, or -2]",
    foresight="Acoustic look-ahead: in pruning, a path's last output score counts this many times more. 0 turns it "
    "off.  [default: from decode.yaml]",
    mbr="Choose the words with the fewest expected errors (minimum Bayes risk), not those of the best path. It "
    "is a little slower.  [default: from decode.yaml]",
)
