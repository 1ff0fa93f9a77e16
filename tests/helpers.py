"""Small generated inputs for every test folder: `from helpers import ...`. conftest.py makes fixtures of the slow ones.

The corpus is not speech. Each "phone" is noise through two resonances, and each speaker scales their frequencies.
"""

import contextlib
import io
import shutil
import wave
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hmmtk.cli.main import run
from hmmtk.features.frontend import FrontEnd
from hmmtk.graphs.graph import make_graph
from hmmtk.models.model import Model
from hmmtk.models.stream import Stream
from hmmtk.models.topology_spec import TopologySpec, build_topology
from hmmtk.models.tree import context_free_tree

RATE = 8000
RESONANCES = {
    "a": (750, 1250),
    "i": (300, 2300),
    "u": (350, 800),
    "m": (250, 1600),
    "s": (2600, 3300),
    "k": (1400, 2000),
}
LEXICON = {"ma": "m a", "si": "s i", "ku": "k u", "sum": "s u m", "kima": "k i m a", "ask": "a s k"}
# Part -> speaker -> the factor on the resonances. The speakers of dev and test are unseen.
SPEAKERS = {
    "train": {"ann": 1.08, "bob": 0.92, "cat": 1.03, "dan": 0.97},
    "dev": {"eve": 1.05},
    "test": {"fay": 1.06, "gus": 0.95},
}
UTTERANCES_PER_SPEAKER = {"train": 10, "dev": 6, "test": 5}


class Outcome(NamedTuple):
    code: int
    stdout: str
    stderr: str


def run_captured(name, *arguments):
    """Runs a tool in this process."""
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", "surrogateescape", write_through=True) for _ in range(2))
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = run(name, [str(argument) for argument in arguments])
    return Outcome(code, *(stream.buffer.getvalue().decode("utf-8", "surrogateescape") for stream in (out, err)))


def run_ok(name, *arguments):
    outcome = run_captured(name, *arguments)
    assert outcome.code == 0, f"{name}: {outcome.stderr}"
    return outcome


def assert_refused(outcome, *words):
    """The tool failed with one line that has all these words."""
    assert outcome.code != 0
    assert len(outcome.stderr.splitlines()) == 1, outcome.stderr
    assert all(str(word) in outcome.stderr for word in words), outcome.stderr


def visible_files(folder):
    """The content of each file under the folder by its relative path, less hidden ones such as the ledger."""
    files = (path for path in sorted(folder.rglob("[!.]*")) if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def speak(words, rng, factor=1.0):
    """Samples at RATE, and each word's (start, end) in seconds."""

    def pause(shortest, longest):
        return np.zeros(int(RATE * rng.uniform(shortest, longest)))

    def phone(name):
        length = int(RATE * rng.uniform(0.07, 0.12))
        hertz = np.fft.rfftfreq(length, 1 / RATE)
        gain = sum(1 / (1 + ((hertz - factor * centre) / 70) ** 2) for centre in RESONANCES[name])
        sound = np.fft.irfft(np.fft.rfft(rng.standard_normal(length)) * gain, length)
        return 0.1 * sound / sound.std()

    pieces, spans = [pause(0.12, 0.2)], []
    for word in words:
        start = sum(map(len, pieces))
        pieces += [phone(name) for name in LEXICON[word].split()]
        spans.append((start / RATE, sum(map(len, pieces)) / RATE))
        if rng.random() < 0.3:
            pieces.append(pause(0.08, 0.15))
    samples = np.concatenate([*pieces, pause(0.12, 0.2)])
    return samples + 0.003 * rng.standard_normal(len(samples)), spans


def write_wav(path, samples, rate=RATE):
    path.parent.mkdir(parents=True, exist_ok=True)
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, rate, 0, "NONE", ""))
        file.writeframes((np.clip(samples, -1, 1) * 32767).astype("<i2").tobytes())
    return path


def write_data_dir(folder, utterances):
    """utterances: name -> (audio file, speaker, words)."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = sorted(utterances.items())
    (folder / "wav.scp").write_text("".join(f"{name} {audio}\n" for name, (audio, _, _) in rows))
    (folder / "utt2spk").write_text("".join(f"{name} {speaker}\n" for name, (_, speaker, _) in rows))
    (folder / "text").write_text("".join(f"{name} {' '.join(words)}\n" for name, (_, _, words) in rows))
    return folder


@dataclass(frozen=True)
class Corpus:
    """Laid out as a recipe's work directory. The parts are train (a minute), dev and test. Tests only read it."""

    root: Path
    transcripts: dict  # Part -> utterance -> words.
    word_times: dict  # Utterance -> each word's (start, end) in seconds.

    def data(self, part="train"):
        return self.root / "data" / part

    def feats(self, part="train"):
        return self.root / "feats" / "mfcc" / part

    def audio(self, utterance):
        return self.root / "audio" / f"{utterance}.wav"

    @property
    def lexicon(self):
        return self.root / "lang" / "lexicon.txt"

    @property
    def lm(self):
        """A bigram of the training text, in ARPA format."""
        return self.root / "lang" / "lm.arpa"

    def word_errors(self, hypothesis_lines, part="test"):
        """Of decode's output."""
        from rapidfuzz.distance import Levenshtein

        found = {line.split()[0]: line.split()[1:] for line in hypothesis_lines.splitlines()}
        return sum(Levenshtein.distance(words, found.get(name, [])) for name, words in self.transcripts[part].items())


def make_corpus(root, seed=0):
    rng, corpus = np.random.default_rng(seed), Corpus(root, {}, {})
    for part, speakers in SPEAKERS.items():
        utterances = {}
        for speaker, factor in speakers.items():
            for index in range(UTTERANCES_PER_SPEAKER[part]):
                name, words = f"{speaker}-{index:02}", rng.choice(list(LEXICON), rng.integers(3, 7)).tolist()
                samples, corpus.word_times[name] = speak(words, rng, factor)
                utterances[name] = write_wav(corpus.audio(name), samples), speaker, words
        corpus.transcripts[part] = {name: words for name, (_, _, words) in utterances.items()}
        run_ok("compute-feats", "--config=kaldi", write_data_dir(corpus.data(part), utterances), corpus.feats(part))
    corpus.lexicon.parent.mkdir()
    corpus.lexicon.write_text("".join(f"{word} {phones}\n" for word, phones in LEXICON.items()))
    run_ok("lm-train", "--order", 2, corpus.data() / "text", corpus.lm)
    return corpus


def accumulate(corpus, system, *options):
    """One pass of acc-stats over the training set, into SYSTEM/stats.npz."""
    transforms = ["--transforms", system / "transforms"] if (system / "transforms").exists() else []
    inputs = system / "model.npz", corpus.feats(), system / "graphs"
    run_ok("acc-stats", *transforms, *options, *inputs, system / "stats.npz")
    return system / "stats.npz"


def train_pass(corpus, system, acc=(), est=()):
    run_ok("est-ml", *est, system / "model.npz", accumulate(corpus, system, *acc), system / "model.npz")


def compile_graphs(corpus, system):
    inputs = system / "model.npz", system / "lexicon.txt", corpus.data() / "text"
    run_ok("compile-graphs", *inputs, system / "graphs" / "1.npz")


def _finished(corpus, system):
    """Leaves a SYSTEM_DIR, with the training graphs in graphs/ and the last model's ML statistics in stats.npz."""
    accumulate(corpus, system)
    shutil.copy(corpus.lm, system / "lm.arpa")
    run_ok("make-graph", "--lm", corpus.lm, system / "model.npz", system / "lexicon.txt", system / "graph.npz")
    (system / "decode.yaml").write_text("lm_weight: 10.0\nword_penalty: 0.0\n")
    return system


def train_mono(corpus, system, *init_options, gaussians=40):
    """init_options go to init-model."""
    system.mkdir(parents=True)
    shutil.copy(corpus.lexicon, system / "lexicon.txt")
    run_ok("init-model", *init_options, corpus.lexicon, corpus.feats(), system / "model.npz")
    compile_graphs(corpus, system)
    for index in range(8):
        train_pass(corpus, system, est=["--mix", "--gaussians", gaussians] if index in (4, 5, 6) else [])
    return _finished(corpus, system)


def _retied(corpus, system, *acc):
    statistics = accumulate(corpus, system, "--viterbi", "--also", "contexts:left=1,right=1", *acc)
    sizes = "--leaves", 40, "--min-frames", 30, "--min-gain", 0
    run_ok("build-tree", *sizes, system / "model.npz", statistics, system / "model.npz")
    compile_graphs(corpus, system)


def train_tri(corpus, mono, system):
    shutil.copytree(mono, system)
    _retied(corpus, system)
    for index in range(3):
        train_pass(corpus, system, est=["--mix", "--gaussians", 60] if index < 2 else [])
    return _finished(corpus, system)


def train_sat(corpus, tri, system):
    """Triphones on 12 dimensions from LDA and MLLT, trained adaptively. The speakers' transforms are in transforms/."""
    shutil.copytree(tri, system)
    model, projection = system / "model.npz", system / "lda.npz"
    run_ok("est-lda", "--dims", 12, model, accumulate(corpus, system, "--also", "lda:context=2"), projection)
    _retied(corpus, system, "--projection", projection)
    train_pass(corpus, system, ["--also", "mllt"], ["--mix", "--gaussians", 60])
    run_ok("adapt-speakers", model, corpus.feats(), system / "graphs", system / "transforms" / "1.npz")
    train_pass(corpus, system)
    train_pass(corpus, system, ["--also", "unadapted"])
    return _finished(corpus, system)


def random_stream(rng, distributions, dims, kind="diagonal", pools=None, components=3, first_column=0, **settings):
    """pools: None for one each (continuous), 1 for a codebook, or between for tied mixtures. settings: Stream's."""
    pools = pools or (1 if kind == "discrete" else distributions)
    sizes = rng.integers(1, components + 1, pools) if pools > 1 else np.array([components])
    count, pool = int(sizes.sum()), (np.arange(distributions) % pools).astype(np.int32)
    variances = rng.uniform(0.5, 2, (count, dims))
    if kind == "full":
        factors = rng.normal(0, 0.4, (count, dims, dims))
        variances = factors @ factors.transpose(0, 2, 1) + variances[:, :, None] * np.eye(dims)
    weights = np.concatenate([rng.dirichlet(np.full(size, 3.0)) for size in sizes[pool]])
    first = np.append(0, sizes.cumsum()).astype(np.int32)
    return Stream(kind, first_column, rng.normal(0, 1, (count, dims)), variances, first, pool, weights, **settings)


def random_model(rng, units=("a", "b", "c"), states=2, dims=3, spec=None, **stream_settings):
    """A model without context, of features from elsewhere. stream_settings go to random_stream."""
    spec = spec or TopologySpec(default={"states": states}, silence={"states": 1})
    topology, transitions = build_topology(spec, dict.fromkeys(units, 1))
    return Model(
        FrontEnd(kind="external", external_dims=dims),
        topology,
        context_free_tree(topology.output_count, len(topology.units)),
        topology.normalised(rng.uniform(0.3, 1, len(transitions))),
        (random_stream(rng, topology.output_count, dims, **stream_settings),),
        spec.whole_words,
        spec.silence_probability,
    )


def random_graph(rng, nodes=5, arcs=10, distributions=3, transitions=4, words=3, null_share=0.35):
    """Emitting arcs go anywhere and null arcs to a later node, some with a word from 1 to `words` or a pause."""
    source, destination = rng.integers(0, nodes, (2, arcs))
    source[: nodes - 1], destination[: nodes - 1] = np.arange(nodes - 1), np.arange(1, nodes)
    null = (rng.random(arcs) < 2 * null_share) & (source < destination)
    distribution = np.where(null, -1, rng.integers(0, distributions, arcs))
    word = np.where(null & (rng.random(arcs) < 0.7), rng.integers(0, words + 1, arcs), -1)
    final = np.where((rng.random(nodes) < 0.3) | (np.arange(nodes) == nodes - 1), rng.normal(size=nodes), -np.inf)
    transition, weight = rng.integers(-1, transitions, arcs), rng.normal(-0.5, 0.5, arcs)
    return make_graph(source, destination, distribution, transition, word, weight, final)


def all_paths(graph, frames):
    """Every path of this many emitting arcs from the start to a final node, as a tuple of arcs."""
    leaving = [np.flatnonzero(graph.source == node).tolist() for node in range(graph.node_count)]
    emits, destination = (graph.distribution >= 0).tolist(), graph.destination.tolist()

    def extend(path, node, left):
        if not left and graph.final[node] > -np.inf:
            yield path
        for arc in leaving[node]:
            if left or not emits[arc]:
                yield from extend((*path, arc), destination[arc], left - emits[arc])

    return list(extend((), 0, frames))
