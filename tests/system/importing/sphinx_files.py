"""Small random models in the files of CMU Sphinx."""

import itertools
import struct
from dataclasses import dataclass

import numpy as np

PHONES = "+SPN+", "A", "B", "SIL"
STATES = 3
LOG_UNIT = np.log(1.0001)
LEXICON = "ab A B\nba B A\nba(2) B A A\n"


def parameter_file(sizes, values, order="<"):
    body = np.array([*sizes, values.size], order + "u4").tobytes() + values.astype(order + "f4").tobytes()
    total = 0
    for word in np.frombuffer(body, order + "u4").tolist():
        total = (total * 2**20 + total // 2**12 + word) % 2**32
    header = b"s3\nversion 1.0\nchksum0 yes\nendhdr\n" + struct.pack(order + "I", 0x11223344)
    return header + body + struct.pack(order + "I", total)


def counted(content, order="<"):
    return struct.pack(order + "i", len(content)) + content


@dataclass
class SphinxModel:
    options: str
    triphones: dict  # (position, phone, left, right) -> senones
    means: list  # For each stream, (codebooks, Gaussians, dims).
    variances: list
    weights: np.ndarray  # (senones, streams, Gaussians)
    lda: np.ndarray | None

    @property
    def entries(self):
        return [range(STATES * phone, STATES * (phone + 1)) for phone in range(4)] + list(self.triphones.values())

    def text_mdef(self):
        rows = [f"{name} - - - {'n/a' if name in 'AB' else 'filler'} {index}" for index, name in enumerate(PHONES)]
        rows += [f"{' '.join(PHONES[it] for it in key[1:])} {'ibes'[key[0]]} n/a {key[1]}" for key in self.triphones]
        counts = 4, len(self.triphones), len(rows) * (STATES + 1), len(self.weights), 4 * STATES, 4
        names = ["n_base", "n_tri", "n_state_map", "n_tied_state", "n_tied_ci_state", "n_tied_tmat"]
        lines = ["# Random", "0.3", *(f"{count} {name}" for count, name in zip(counts, names, strict=True))]
        lines += [f"{row} {' '.join(map(str, own))} N" for row, own in zip(rows, self.entries, strict=True)]
        return "\n".join(lines) + "\n"

    def binary_mdef(self, order):
        """Without the index of triphones, which only pocketsphinx needs."""
        count, names = len(self.entries), "".join(name + "\0" for name in PHONES).encode()
        about = [(phone, name not in "AB", 0, 0, 0) for phone, name in enumerate(PHONES)]
        about += [(key[1], *key) for key in self.triphones]
        return b"".join(
            [
                struct.pack(order + "2i", 0x46444D42, 1) + counted(b"none", order),
                struct.pack(order + "10i", 4, count, STATES, 4 * STATES, len(self.weights), 4, count, 3, 0, 3),
                names + bytes(-len(names) % 4),
                *(struct.pack(order + "2i4B", index, *row) for index, row in enumerate(about)),
                struct.pack(order + "i", count * STATES) + np.array(self.entries, order + "u2").tobytes(),
            ]
        )

    def sendump(self, bits, order="<"):
        steps = np.round(-np.log(self.weights) / LOG_UNIT / 1024).astype(np.uint8).transpose(1, 2, 0)
        lines = ["title", "header", f"cluster_count {16 * (bits == 4)}", f"cluster_bits {bits}"]
        head = b"".join(counted(line.encode() + b"\0", order) for line in lines) + counted(b"")
        if bits == 8:
            return head + struct.pack(order + "2i", *steps.shape[1:]) + steps.tobytes()
        codes = (steps + 2) // 4
        return head + bytes(range(0, 64, 4)) + (codes[:, :, ::2] | codes[:, :, 1::2] << 4).tobytes()

    def files(self, order="<"):
        sizes = len(self.means[0]), len(self.means), self.weights.shape[2], *(it.shape[2] for it in self.means)
        transitions = np.tile(3 * np.eye(3, 4) + np.eye(3, 4, 1), (4, 1, 1))
        files = {
            "feat.params": self.options.replace(" -", "\n-") + "\n",
            "mdef": self.text_mdef(),
            "mixture_weights": parameter_file(self.weights.shape, 50 * self.weights, order),
            "transition_matrices": parameter_file(transitions.shape, transitions, order),
        }
        for name, tables in (("means", self.means), ("variances", self.variances)):
            files[name] = parameter_file(sizes, np.hstack([it.reshape(len(it), -1) for it in tables]), order)
        if self.lda is not None:
            files["feature_transform"] = parameter_file((1, *self.lda.shape), self.lda, order)
        return files


def random_sphinx_model(kind="continuous", options="-cmn batch", dims=(39,), spread=1.0, lda=False):
    """Every senone is used: A's triphones at the end of a word have its own. spread: about that of the features."""
    rng, triphones = np.random.default_rng(0), {}
    for key in itertools.product((0, 1), (1, 2), (1, 2, 3), (1, 2)):
        if len(triphones) < 2 or rng.random() < 0.6:
            triphones[key] = [12 + 6 * (key[1] - 1) + 2 * state + rng.integers(2) for state in range(STATES)]
    codebooks = {"continuous": 24, "tied": 4, "semicontinuous": 1}[kind]
    means = [0.3 * spread * rng.normal(size=(codebooks, 4, size)) for size in dims]
    variances = [spread**2 * rng.uniform(0.9, 1.1, part.shape) for part in means]
    weights = rng.uniform(0.1, 1, (24, len(dims), 4))
    transform = rng.normal(size=(sum(dims), 39)) / 6 if lda else None
    return SphinxModel(options, triphones, means, variances, weights / weights.sum(2, keepdims=True), transform)


def trie_file(model, spare=2):
    """An n-gram model in which every n-gram's suffix is listed. spare: how far the header overstates the bigrams."""
    counts = [len(table.words) + spare * (order == 1) for order, table in enumerate(model.tables)]
    rows = [
        sorted(zip(map(tuple, it.words[:, ::-1].tolist()), it.log_prob, it.backoff, strict=True)) for it in model.tables
    ]

    def first_children(order):
        parents = [key[:-1] for key, *_ in rows[order + 1]] if order + 1 < model.order else []
        return [sum(parent < key for parent in parents) for key, *_ in rows[order]] + [len(parents)]

    codebooks, tables = b"", b""
    for order in range(1, model.order):
        is_last, word_bits = order == model.order - 1, counts[0].bit_length()
        for column in (1,) if is_last else (1, 2):
            codebooks += np.resize([row[column] / LOG_UNIT for row in rows[order]], 2**16).astype("<f4").tobytes()
        width, bits = word_bits + (16 if is_last else 32 + counts[order + 1].bit_length()), 0
        for index, child in enumerate(first_children(order)):
            word = rows[order][index][0][-1] if index < len(rows[order]) else 0
            bits |= (word | (index if is_last else index | index << 16 | child << 32) << word_bits) << index * width
        tables += bits.to_bytes(((counts[order] + 1) * width + 7) // 8 + 8, "little")
    unigrams = zip([*rows[0], (0, 0, 0)], first_children(0), strict=True)
    return b"".join(
        [
            b"Trie Language Model" + struct.pack(f"<B{model.order}I", model.order, *counts),
            bytes(4 * (model.order > 1)) + codebooks,
            *(struct.pack("<ffI", row[1] / LOG_UNIT, row[2] / LOG_UNIT, child) for row, child in unigrams),
            tables + counted("".join(word + "\0" for word in model.words).encode()),
        ]
    )
