"""Vectors of sixteen float32 lanes, for kernels. Vectors also take +, - and *.

These definitions say what each operation means; simd_llvm has the machine instructions that replace them.
"""

import numpy as np

LANES = 16
Vector = np.ndarray


def load(array: np.ndarray, start: int) -> Vector:
    """Sixteen consecutive elements of a float32 array, counted in its flat order."""
    return array.reshape(-1)[start : start + LANES].copy()


def store(array: np.ndarray, start: int, vector: Vector) -> None:
    array.reshape(-1)[start : start + LANES] = vector


def splat(value: float) -> Vector:
    return np.full(LANES, value, np.float32)


def splat_at(array: np.ndarray, index: int) -> Vector:
    """One element of a float32 array, counted in its flat order, in every lane."""
    return splat(array.reshape(-1)[index])


def multiply_add(a: Vector, b: Vector, c: Vector) -> Vector:
    return a * b + c


def maximum(a: Vector, b: Vector) -> Vector:
    return np.maximum(a, b)


def where_less(a: Vector, b: Vector, if_less: Vector, otherwise: Vector) -> Vector:
    return np.where(a < b, if_less, otherwise)


def total(vector: Vector) -> float:
    return float(vector.sum())


def exp(vector: Vector) -> Vector:
    """For lanes up to 88. Lanes under -87 count as -87, so that no result is subnormal."""
    return np.exp(np.maximum(vector, -87))


def log(vector: Vector) -> Vector:
    """For positive, normal lanes."""
    return np.log(vector)
