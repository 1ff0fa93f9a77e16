from pathlib import Path

import click

from hmmtk.cli.common import PATH, pipes_option, tool
from hmmtk.io.datadir import data_from_audio, read_data_dir
from hmmtk.io.text import composed
from hmmtk.system.directory import SystemFiles
from hmmtk.system.new_word import add_word


@tool("add-word exp/fenonic stop stop1.wav stop2.wav stop3.wav exp/commands")
@pipes_option
@click.argument("system_dir", type=PATH)
@click.argument("word")
@click.argument("inputs", metavar="(AUDIO... | DATA_DIR)", type=PATH, nargs=-1, required=True)
@click.argument("out_dir", type=PATH)
def command(system_dir: Path, word: str, inputs: tuple[Path, ...], out_dir: Path) -> None:
    """Teach a fenonic system a new word from a few recordings of that word. It needs no pronunciation.

    From a DATA_DIR it learns from the utterances whose text is WORD. A word that is already known gains another
    pronunciation. OUT_DIR is the new system, and may be SYSTEM_DIR.
    """
    data = read_data_dir(inputs[0]) if len(inputs) == 1 and inputs[0].is_dir() else data_from_audio(inputs)
    baseform = add_word(SystemFiles(system_dir), word, data, out_dir)
    print(composed(word), *baseform.phones)
