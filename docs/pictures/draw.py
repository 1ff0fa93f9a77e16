"""Draws the manual's pictures from a finished run of egs/an4: `make pictures AN4=egs/an4/work`.

It needs the run's mono and tri systems, its audio, and Graphviz's `dot`.
"""

import re
import subprocess
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import hmmtk
from hmmtk.features import speech
from hmmtk.io.audio import read_audio
from hmmtk.io.ctm import Interval
from hmmtk.lattice.files import LatticeFile
from hmmtk.models.topology_spec import build_topology
from hmmtk.scoring.report.dot import lattice_dot, topology_dot, tree_dot

HERE = Path(__file__).parent
ROOT = HERE.parent.parent
SENTENCE, WORD = "fcaw-an407-fcaw-b", "fcaw-an409-fcaw-b"  # Of the test set.
INK, ACCENT, PALE = "#1f2933", "#d9480f", "#dbe9f6"
LOOKS = [f"-{part}fontname=Helvetica" for part in "GNE"] + ["-Gfontsize=12", "-Nfontsize=11", "-Efontsize=10"]

plt.rcParams.update({"font.size": 9, "svg.fonttype": "none", "svg.hashsalt": "hmmtk", "axes.edgecolor": INK})


def save(figure: Figure, name: str) -> None:
    figure.savefig(HERE / name, metadata={"Date": None})


def graphviz(lines: Iterable[str], name: str, *options: str) -> None:
    subprocess.run(["dot", "-Tsvg", *LOOKS, *options, "-o", HERE / name], input="\n".join(lines).encode(), check=True)


def draw_tier(axes: Axes, name: str, intervals: Sequence[Interval], size: int) -> None:
    for each in intervals:
        axes.axvspan(each.start, each.end, facecolor=PALE, edgecolor=INK, linewidth=0.6)
        axes.text((each.start + each.end) / 2, 0.47, each.label, ha="center", va="center", fontsize=size)
    axes.set_yticks([0.5], [name])
    axes.tick_params(left=False)


def draw_alignment(system: Path, audio: str, words: Sequence[str]) -> None:
    aligned, sound = hmmtk.load_system(system).align(audio, words), read_audio(audio)
    figure, (above, phones, below) = plt.subplots(
        3, sharex=True, figsize=(9, 2.7), height_ratios=(6, 1, 1), layout="constrained"
    )
    emphasised = np.append(0, sound.samples[1:] - 0.97 * sound.samples[:-1])
    power, *_, image = above.specgram(emphasised, NFFT=128, pad_to=512, noverlap=104, Fs=sound.rate, cmap="Greys")
    image.set_clim(10 * np.log10(power.max()) + np.array([-58, -8]))
    above.set_yticks(range(1000, 8000, 2000), [f"{k} kHz" for k in range(1, 8, 2)])
    for time in {edge for phone in aligned.phones for edge in (phone.start, phone.end)}:
        above.axvline(time, color=ACCENT, linewidth=0.7)
    draw_tier(phones, "phones", aligned.phones, 7)
    draw_tier(below, "words", aligned.words, 10)
    below.set_xlim(max(aligned.words[0].start - 0.1, 0), aligned.words[-1].end + 0.1)
    below.xaxis.set_major_formatter("{x:g} s")
    for axes in (above, phones):
        axes.tick_params(bottom=False)
    figure.get_layout_engine().set(h_pad=0.02, hspace=0)
    figure.savefig(HERE / "alignment.png", dpi=150)
    with Image.open(HERE / "alignment.png") as picture:
        picture.convert("RGB").quantize(48, Image.Quantize.MAXCOVERAGE).save(HERE / "alignment.png", optimize=True)


def draw_trellis(system: Path, features: np.ndarray, words: Sequence[str]) -> None:
    """One word's states against its frames. Silence's states share a row on each side."""
    model, lexicon = hmmtk.load_model(system / "model.npz"), hmmtk.read_lexicon(system / "lexicon.txt")
    ((_, graph),) = hmmtk.training_graphs(model, lexicon, {"word": words})
    path, gammas = hmmtk.viterbi(model, graph, features), hmmtk.forward_backward(model, graph, features).occupancies
    units = model.unit_of_distribution
    spoken = np.flatnonzero(units[path.distributions])
    states, frames = list(dict.fromkeys(path.distributions[spoken])), np.arange(spoken[0] - 4, spoken[-1] + 5)
    silence, early = gammas[frames][:, units == 0].sum(1), frames < spoken.mean()
    rows = np.vstack([silence * early, gammas[frames][:, states].T, silence * ~early])
    best = [
        states.index(state) + 1 if units[state] else 0 if is_early else len(states) + 1
        for state, is_early in zip(path.distributions[frames], early, strict=True)
    ]
    names = [f"{model.topology.units[units[state]]} {place % 3 + 1}" for place, state in enumerate(states)]

    figure, axes = plt.subplots(figsize=(8, 2.7), layout="constrained")
    row, column = np.nonzero(rows > 0.005)
    axes.plot(frames, best, color=ACCENT, linewidth=1.4, label="best path (Viterbi)")
    label = "occupancy (forward-backward), by area"
    axes.scatter(frames[column], row, 70 * rows[row, column], "#4a90c9", linewidths=0, label=label)
    axes.set_yticks(range(len(rows)), ["silence", *names, "silence"])
    axes.vlines(frames, 0, len(rows) - 1, "#e4e7eb", linewidth=0.6, zorder=0)
    axes.hlines(range(len(rows)), frames[0], frames[-1], "#e4e7eb", linewidth=0.6, zorder=0)
    axes.set(xlabel="frame", ylabel="phone and state", xlim=(frames[0] - 1, frames[-1] + 1))
    axes.legend(loc="upper left", framealpha=1)
    save(figure, "trellis.svg")


def draw_detector(front_end: hmmtk.FrontEnd, features: hmmtk.FeatureSet) -> None:
    """Of the utterances with five stretches of speech or more, the one with the longest pauses."""
    heard = [speech.activity(features[name], front_end) for name in features.names]
    found = max(heard, key=lambda each: (len(speech.runs(each.speech)) >= 5) * each.pauses.sum())
    shift = front_end.frame_shift_seconds
    figure, axes = plt.subplots(figsize=(8, 2), layout="constrained")
    for marks, colour, label in ((found.speech, PALE, "speech"), (found.pauses, "#b8bec6", "pause")):
        for index, (start, end) in enumerate(speech.runs(marks) * shift):
            axes.axvspan(start, end, color=colour, linewidth=0, label=None if index else label)
    axes.plot(np.arange(len(found.level)) * shift, found.level - found.level.min(), color=INK, linewidth=1)
    axes.set(xlabel="seconds", ylabel="mean level, dB", xlim=(0, len(found.level) * shift))
    figure.legend(loc="outside right upper", frameon=False)
    save(figure, "detector.svg")


def draw_topology(model: hmmtk.Model, spec: hmmtk.TopologySpec, unit: str, name: str) -> None:
    """With the probabilities that training starts from."""
    topology, transitions = build_topology(spec, {unit: 1})
    graphviz(topology_dot(replace(model, topology=topology, transitions=transitions), [unit]), name, "-Gnodesep=0.45")


def recipe_dot(script: Path, with_steps: bool) -> Iterator[str]:
    """Each block of a recipe, with arrows from those that it starts from. The default systems are shaded."""
    text = script.read_text("utf-8")
    text += "".join(sourced.read_text("utf-8") for sourced in script.parent.glob("ladder.sh"))
    defaults = re.findall(r"(?m)^systems=(.*)", text)[0].split(",")
    yield 'digraph { rankdir=LR; nodesep=0.12; ranksep=0.3; node [shape=box, style="rounded,filled", height=0.3]'
    parents: dict[str, list[str]] = {}
    for block in re.finditer(r"(?ms)^if (wanted|needed) (\w+)(?: from ([\w ]+))?(.*?)\bfi$", text):
        kind, name, sources, body = block.groups()
        if body.startswith(' from "'):  # Its sources are in a variable.
            continue
        steps = list(dict.fromkeys(re.findall(r"\bstep ([\w.-]+)", body)))[:2] if with_steps and name != "best" else []
        label = f"<b>{name}</b>" if kind == "wanted" else name
        label += "".join(f'<br/><font point-size="9">{step}</font>' for step in steps)
        border = "black" if kind == "wanted" else "gray"
        yield f'{name} [label=<{label}>, color={border}, fillcolor="{PALE if name in defaults else "white"}"]'
        parents[name] = (sources or "").split()
        implied = {earlier for source in parents[name] for earlier in parents.get(source, ())}
        yield from (f"{source} -> {name} [arrowsize=0.7]" for source in parents[name] if source not in implied)
    yield "}"


def draw_lattice(lattices: LatticeFile) -> None:
    """The one with the fewest nodes of those that fork twice."""
    each = {name: lattices.word_lattice(name) for name in lattices}
    forked = [name for name, lattice in each.items() if lattice.arc_count > lattice.node_count]
    graphviz(lattice_dot(lattices, min(forked, key=lambda name: each[name].node_count)), "lattice.svg", "-Granksep=0.1")


def draw_tree(model: hmmtk.Model) -> None:
    """Of the phone that has nearest to six distributions."""
    unit = 1 + np.abs(np.bincount(model.unit_of_distribution)[1:] - 6).argmin()
    graphviz(tree_dot(model, [model.topology.units[unit]]), "tree.svg", "-Granksep=0.25", "-Gnodesep=0.15")


def main(work: Path) -> None:
    mono, tri, test = work / "exp/mono", work / "exp/tri", work / "data/test"
    model, text = hmmtk.load_model(tri / "model.npz"), hmmtk.read_transcripts(test / "text")
    audio = hmmtk.read_data_dir(test).utterances[SENTENCE].audio
    features = hmmtk.open_features(work / "feats/mfcc_pitch/test")
    draw_alignment(tri, audio, text[SENTENCE])
    draw_trellis(mono, features[WORD], text[WORD])
    draw_detector(model.front_end, features)
    draw_topology(model, hmmtk.TopologySpec(), "phone", "phone.svg")
    draw_topology(model, hmmtk.read_topology_spec(ROOT / "conf/topology/normandin.yaml"), "ax", "unit.svg")
    draw_tree(model)
    draw_lattice(LatticeFile(tri / "decode_dev/lattices"))
    graphviz(recipe_dot(ROOT / "egs/template/run.sh", with_steps=True), "template.svg")
    graphviz(recipe_dot(ROOT / "egs/tidigits/run.sh", with_steps=False), "digits.svg")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
