"""The files that the examples in --help name, each made when it is first wanted.

A new example needs a row in RECIPES only if it names a file that no other does.
"""

import shlex
import shutil

import numpy as np
from helpers import LEXICON, run_ok, write_data_dir
from system.importing.kaldi_files import random_kaldi_model, write_archive, write_folder

from hmmtk.io.audio import audio_info

MMI = "acc-stats --criterion mmi --competitors graph.npz"
TRAINING = "feats/train graphs.npz"

# File -> the commands that make it. `TOOL:FILE` is what FILE stands for in that tool's examples alone.
RECIPES = {
    **{f"feats/{part}": f"compute-feats --config kaldi data/{part} feats/{part}" for part in ("train", "dev", "test")},
    "feats/mfcc/dev": "cp feats/dev feats/mfcc/dev",
    **{name: f"cp data/dev {name}" for name in ("data/stories", "data/unknown")},
    **{f"{name}.npz": f"cp exp/mono/model.npz {name}.npz" for name in ("0", "3", "5", "model", "mono")},
    "tri.npz": "cp exp/mono/model.npz tri.npz",
    "english/model.npz": "cp exp/mono/model.npz english/model.npz",
    **{f"exp/{name}": f"cp exp/mono exp/{name}" for name in ("lda", "bmmi", "discrete", "tri", "sat", "quinphones")},
    **{name: f"cp exp/mono/lexicon.txt {name}" for name in ("lexicon.txt", "lang/lexicon.txt", "bigger.txt")},
    **{name: f"cp exp/mono/lm.arpa {name}" for name in ("lm.arpa", "lang/lm.arpa", "trigram.arpa")},
    **{f"exp/sat_{name}": f"cp exp/mono exp/sat_{name}" for name in ("deltas", "coarse")},
    "graph.npz": "cp exp/mono/graph.npz graph.npz",
    "graphs.npz": "compile-graphs model.npz lexicon.txt data/train/text graphs.npz",
    "stats.npz": f"acc-stats model.npz {TRAINING} stats.npz",
    **{f"stats.{job}.npz": f"acc-stats --job {job}/2 model.npz {TRAINING} stats.{job}.npz" for job in (1, 2)},
    **{f"{part}.npz": f"decode --lattices {part}.npz exp/mono feats/{part}" for part in ("dev", "test")},
    **{
        f"exp/{name}/decode_test/lattices": f"cp test.npz exp/{name}/decode_test/lattices/1.npz"
        for name in ("lda", "sat")
    },
    **{
        name: f"cp data/test/text {name}"
        for name in ("hyp.txt", "exp/mono/decode_test/hyp.txt", "exp/tri/decode_test/hyp.txt")
    },
    "import-model:lexicon.txt": "cp english_mfa.dict OUT",
    **{name: f"align exp/mono data/test {name}" for name in ("marked", "aligned")},
    "g2p.npz": "g2p-train lexicon.txt g2p.npz",
    "codebooks.npz": "vq-train --sizes 16 feats/train codebooks.npz",
    "units.ctm": "align exp/mono data/train timed && cp timed/phones.ctm units.ctm",
    **{f"score-alignments:{name}": "align exp/mono data/test OUT" for name in ("marked", "aligned")},
    "work": " && ".join(
        [
            "cp data/test work/data/test && cp data/dev work/data/dev",
            *(f"cp exp/mono work/exp/{name}" for name in ("mono", "tri")),
            *(f"cp data/dev/text work/exp/{name}/decode_dev/hyp.txt" for name in ("tri", "lda", "sat")),
            *(f"cp errors work/exp/{name}/decode_dev/errors" for name in ("vtln_sat", "sat")),
            *(f"cp data/test/text work/exp/{name}/decode_test/hyp.txt" for name in ("mono", "tri")),
        ]
    ),
    "fenones.npz": "init-fenones codebooks.npz feats/train fenones.npz",
    "learn-baseforms:model.npz": "cp fenones.npz OUT",
    "learn-baseforms:data/train/text": "cp isolated.txt OUT",
    "exp/fenonic": "cp fenones.npz exp/fenonic/model.npz && "
    "learn-baseforms fenones.npz feats/train isolated.txt exp/fenonic/lexicon.txt",
    "vtln-warps:warped.npz": "vtln-train model.npz data/train OUT",
    "contexts.npz": f"acc-stats --viterbi --also contexts:left=0,right=1 model.npz {TRAINING} contexts.npz",
    "tied.npz": "tie-mixtures model.npz contexts.npz tied.npz",
    "share-distributions:graphs.npz": "compile-graphs tied.npz lexicon.txt data/train/text OUT",
    "speakers.npz": f"adapt-speakers model.npz {TRAINING} speakers.npz",
    "adapted.npz": f"acc-stats --transforms speakers.npz --also unadapted model.npz {TRAINING} adapted.npz",
    "est-basis:exp/sat/model.npz": "est-ml model.npz adapted.npz OUT",
    "est-basis:exp/sat/transforms": "cp speakers.npz OUT",
    "est-basis:exp/sat/graphs": "cp graphs.npz OUT",
    "chains.npz": "expand-model --chains 3 model.npz chains.npz",
    "chain-graphs.npz": "compile-graphs chains.npz lexicon.txt data/train/text chain-graphs.npz",
    "est-durations:stats.npz": "acc-stats chains.npz feats/train chain-graphs.npz OUT",
    "mmi.npz": f"{MMI} --utterance-stats terms model.npz {TRAINING} mmi.npz",
    "updated.npz": "est-mmi model.npz mmi.npz updated.npz",
    "updated-mmi.npz": f"{MMI} updated.npz {TRAINING} updated-mmi.npz",
    "terms": "cp mmi.npz terms.made",
    **{f"{tool}:stats.npz": "cp mmi.npz OUT" for tool in ("est-mmi", "est-gbw")},
    "feats/split": "compute-feats --config split.yaml data/train feats/split",
    "split.npz": "vq-train --sizes 8,8,8,4 feats/split split.npz",
    "discrete.npz": "init-model --kind discrete --codebooks split.npz lexicon.txt feats/split discrete.npz",
    **{f"init-exponents:{name}": "cp discrete.npz OUT" for name in ("model.npz", "0.npz")},
    "init-exponents:stats.npz": "acc-stats --also contexts:left=0,right=0 discrete.npz feats/split graphs.npz OUT",
    "est-exponents:feats/train": "cp feats/split OUT",
    "smooth-model:model.npz": "init-model --kind discrete --codebooks codebooks.npz lexicon.txt feats/train OUT",
    "feats/few": "compute-feats --config few.yaml data/train feats/few",  # GDFT is slow in many dimensions.
    "gdft-est:feats/train": "cp feats/few OUT",
    "gdft-est:model.npz": "init-model lexicon.txt feats/few OUT",
    "trained.npz": "init-exponents --codebook 2 discrete.npz trained.npz",
    "est-exponents:3.npz": "cp trained.npz OUT",
}

TEXTS = {
    "new_words.txt": "mask\nsim\n",
    "split.yaml": "streams: split\n",
    "errors": "3 3.5\n",
    "english_mfa.dict": "ab a b\n",
    "few.yaml": "cepstra: 4\n",
    "map.txt": "a a\n",
    "classes.txt": "".join(f"{unit} {unit in 'aiu'}\n" for unit in ["<sil>", *"aiumsk"]),
    "blocks.yaml": "blocks: {head: {states: 1}, dur: {states: 1}, tail: {states: 1}}\n",
    "words.yaml": "whole_words: true\ndefault: {states_per_phone: 2}\n",
    "names.txt": "kima\nask ma\n",
    "commands.jsgf": f"#JSGF V1.0;\ngrammar g;\npublic <s> = ({' | '.join(LEXICON)})+;\n",
}


class ExampleInputs:
    """Use it with `folder` as the working directory."""

    def __init__(self, folder, corpus, system):
        self.folder = folder
        said = {name: words for part in corpus.transcripts.values() for name, words in part.items()}
        speakers = {"ann": "ana", "bob": "ben", "cat": "cy", "eve": "eve", "fay": "fay"}

        def data(name, *utterances):
            rows = {each: (corpus.audio(each), speakers[each[:3]], said[each]) for each in utterances}
            return write_data_dir(folder / name, rows)

        train = [f"{speaker}-0{index}" for speaker in ("ann", "bob") for index in range(3)]
        data("data/train", *train)
        data("data/all", *train, "cat-00")
        data("data/dev", "eve-00", "eve-01")
        data("data/test", "fay-00")
        (data("data/untranscribed", "fay-00") / "text").unlink()
        shutil.copytree(system, folder / "exp/mono")
        clip = corpus.audio("fay-00")
        for name in ("one.wav", "two.flac", "stop1.wav", "stop2.wav", "stop3.wav", "recordings/one.wav",
                     "sessions/one.wav", "common-voice/cy/clips/one.wav"):  # fmt: skip
            copy(clip, folder / name)
        words = " ".join(said["fay-00"])
        texts = {
            **TEXTS,
            "one.txt": words,
            "recordings/one.txt": words,
            "sessions/one.TextGrid": 'File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n1\n<exists>\n1\n'
            f'"IntervalTier"\n"tx@ana"\n0\n1\n1\n0\n1\n"{words}"\n',
            "common-voice/cy/train.tsv": f"client_id\tpath\tsentence\nfay\tone.wav\t{words}\n",
            "isolated.txt": "".join(f"{name} {name[:3]}\n" for name in train[::3]),
        }
        for name, text in texts.items():
            (folder / name).write_text(text)
        kaldi = random_kaldi_model().files()
        write_archive(folder / "english_mfa.zip", kaldi | {"meta.json": {"version": "3.3.9", "features": {}}})
        write_folder(folder / "s5/exp/tri3", kaldi)
        write_folder(folder / "s5", {"conf/mfcc.conf": "--use-energy=false\n"})
        rng = np.random.default_rng(0)
        frames = {name: round(50 * audio_info(str(corpus.audio(name))).duration) for name in train}
        np.savez(folder / "hubert.npz", **{name: rng.normal(size=(count, 4)) for name, count in frames.items()})

    def find(self, name, tool=None):
        """The file or directory that a word of an example stands for, or None if it is no input."""
        own = f"{tool}:{name}"
        path = self.folder / own.replace("/", "_") if own in RECIPES else self.folder / name
        if not path.exists():
            key = next((key for key in (own, name, name.rpartition("/")[0]) if key in RECIPES), None)
            if key and (key in (own, name) or not (self.folder / key).exists()):
                self._make(RECIPES[key].replace("OUT", str(path)), made=key)
        return path if path.exists() and name.strip("./-") else None

    def _make(self, recipe, made):
        for command in recipe.split(" && "):
            tool, *words = shlex.split(command)
            for word in words if tool == "decode" else words[:-1]:
                if word not in (made, "terms"):
                    self.find(word)
            if tool == "cp":
                copy(self.folder / words[0], self.folder / words[1])
            else:
                run_ok(tool, *words)


def copy(source, target):
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        shutil.copytree(source, target, dirs_exist_ok=True)
    else:
        shutil.copyfile(source, target)
