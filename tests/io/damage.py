"""Damages copies of our files and runs tools on them, in a process of its own with little memory.

Usage: damage.py ORIGINAL COPY FIRST_SEED CASES COMMANDS_AS_JSON. Prints a line for each run, before and after it.
"""

import json
import resource
import sys
import traceback
import warnings
import zipfile
from pathlib import Path

import numpy as np

ODD_VALUES = [
    None,
    True,
    -1,
    0,
    1,
    3,
    2**31,
    10**30,
    10**400,
    -1.5,
    1e-300,
    1e300,
    float("inf"),
    float("nan"),
    "",
    "full",
    [],
    {},
]
ODD_INTEGERS = [-(2**31), -2, -1, 0, 1, 2, 7, 1999, 2**24, 2**31 - 1]
ODD_FLOATS = [np.nan, np.inf, -np.inf, 0, -1, -1e30, 1e-29, 1e-300, 1e14, 1e29, 3e38, 1e300]


def read_members(path):
    """The header and the arrays."""
    with np.load(path) as file:
        arrays = dict(file)
    return json.loads(arrays.pop("header").tobytes()), arrays


def write_members(path, header, arrays):
    np.savez(path, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def pick(rng, options):
    return options[rng.integers(len(options))]


def altered_array(rng, array):
    """Mostly of the same shape and type, so that the damage gets past the first checks."""
    if not array.size or rng.random() < 0.15:
        other_type = pick(rng, [np.int32, np.int64, np.float32, np.float64, bool])
        shapes = array[:0], array[1:], array[..., 1:], array[None], np.concatenate([array, array]), np.array(1)
        return pick(rng, [*shapes, array.astype(other_type)])
    flat = array.ravel().copy()
    where = pick(rng, [0, -1, rng.integers(flat.size), rng.integers(flat.size, size=5), slice(None)])
    odd = np.array(pick(rng, ODD_FLOATS if array.dtype.kind == "f" else ODD_INTEGERS)).astype(array.dtype)
    step = np.array(pick(rng, [-1, 1])).astype(array.dtype)
    flat[where] = pick(rng, [odd, odd, flat[where] + step, rng.permutation(flat)[where]])
    return flat.reshape(array.shape)


def places(tree):
    """Every (container, key) of a header, but only the first few of a list."""
    for key in tree if isinstance(tree, dict) else range(len(tree))[:3] if isinstance(tree, list) else ():
        yield tree, key
        yield from places(tree[key])


def damage(original, copy, rng):
    """Returns what was done."""
    choice = rng.random()
    if choice < 0.15:
        content = np.frombuffer(original.read_bytes(), np.uint8).copy()
        # The zip's checksums catch most flips in the members, so most go to its directory at the end.
        at = rng.integers(pick(rng, [0, len(content) - 600, len(content) - 600]), len(content), 3)
        content[at] ^= rng.integers(1, 256, 3, np.uint8)
        copy.write_bytes(content[: rng.integers(len(content)) if choice < 0.02 else None].tobytes())
        return "bytes"
    if choice < 0.2:
        with zipfile.ZipFile(original) as source, zipfile.ZipFile(copy, "w") as target:
            victim = pick(rng, source.namelist())
            for name in source.namelist():
                content = bytearray(source.read(name))
                if name == victim:
                    content[rng.integers(80)] = pick(rng, b"019-(),'OUV<>fi ")
                target.writestr(name, content)
        return f"layout of {victim}"
    header, arrays = read_members(original)
    if choice < 0.45:
        found = [(holder, key) for holder, key in places(header) if key not in ("array", "kind") or rng.random() < 0.2]
        (holder, key), (other, other_key) = pick(rng, found), pick(rng, found)
        holder[key] = json.loads(json.dumps(other[other_key] if rng.random() < 0.3 else pick(rng, ODD_VALUES)))
        done = f"{key} = {holder[key]}"[:80]
    else:
        done = pick(rng, list(arrays))
        arrays[done] = altered_array(rng, arrays[done])
    write_members(copy, header, arrays)
    return done


def main(original, copy, first_seed, cases, commands):
    from helpers import run_captured

    resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
    warnings.simplefilter("ignore")  # numpy's, about arithmetic on absurd numbers.
    for seed in range(int(first_seed), int(first_seed) + int(cases)):
        done = damage(Path(original), Path(copy), np.random.default_rng(seed))
        for command in json.loads(commands):
            print(f"seed {seed}, {done!r}, {command[0]}:", end=" ", flush=True)
            try:
                outcome = run_captured(*command)
            except Exception:
                print("FAULT", " ".join(traceback.format_exc(-2).split()), flush=True)
                continue
            last = outcome.stderr.strip().rpartition("\n")[2]
            if outcome.code == 1 and "error: " in last and "memory" not in last:
                print("refused")
                if "damaged" in last:  # The other tools read it in the same way.
                    break
            else:
                print("accepted" if outcome.code == 0 else f"FAULT {last}")


if __name__ == "__main__":
    main(*sys.argv[1:])
