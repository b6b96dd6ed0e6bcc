"""Dense linear algebra on stacks shaped (groups, rows, columns, LANES): one matrix in each lane of each group.

The rows of a product's factors must be a multiple of `BLOCK`.
"""

from typing import Any

import numpy as np

from rtloc.dsp.simd import aligned, fill, inlined, kernel, load, maximum, sqrt, store, zeros

BLOCK = 4


def padded(size: int) -> int:
    return -(-size // BLOCK) * BLOCK


@kernel
def multiply(a: np.ndarray, b: np.ndarray, out: np.ndarray, symmetric: bool) -> None:
    """out = A B^T. Where the result is known to be symmetric, half of it is computed and mirrored.

    A tile of 4 x 2 sums stays in registers, so that eight multiply-adds need only six loads.
    """
    for g in range(a.shape[0]):
        for i in range(0, a.shape[1], 4):
            for j in range(0, i + 4 if symmetric else b.shape[1], 2):
                s00 = s01 = s10 = s11 = s20 = s21 = s30 = s31 = fill(0)
                for n in range(a.shape[2]):
                    b0, b1 = load(b, (g, j, n)), load(b, (g, j + 1, n))
                    a0, a1 = load(a, (g, i, n)), load(a, (g, i + 1, n))
                    a2, a3 = load(a, (g, i + 2, n)), load(a, (g, i + 3, n))
                    s00, s01, s10, s11 = s00 + a0 * b0, s01 + a0 * b1, s10 + a1 * b0, s11 + a1 * b1
                    s20, s21, s30, s31 = s20 + a2 * b0, s21 + a2 * b1, s30 + a3 * b0, s31 + a3 * b1
                tile = (s00, s01, s10, s11, s20, s21, s30, s31)
                for n in range(8):
                    store(out, (g, i + n // 2, j + n % 2), tile[n])
                    if symmetric:
                        store(out, (g, j + n % 2, i + n // 2), tile[n])


def sandwich(outer: np.ndarray, symmetric: np.ndarray, scratch: np.ndarray, out: np.ndarray) -> None:
    """out = A S A^T."""
    multiply(outer, symmetric, scratch, False)
    multiply(scratch, outer, out, True)


def transform(matrices: np.ndarray, snapshots: np.ndarray) -> np.ndarray:
    """A B, for any number of columns of B."""
    _transform(matrices, snapshots, out := aligned(*matrices.shape[:2], snapshots.shape[2]))
    return out


@kernel
def _transform(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    for g in range(a.shape[0]):
        for i in range(0, a.shape[1], 4):
            for j in range(0, b.shape[2], 2):
                k = min(j + 1, b.shape[2] - 1)
                s00 = s01 = s10 = s11 = s20 = s21 = s30 = s31 = fill(0)
                for n in range(a.shape[2]):
                    s00, s10, s20, s30 = _add_column(a, g, i, n, load(b, (g, n, j)), s00, s10, s20, s30)
                    s01, s11, s21, s31 = _add_column(a, g, i, n, load(b, (g, n, k)), s01, s11, s21, s31)
                tile = (s00, s01, s10, s11, s20, s21, s30, s31)
                for n in range(8):
                    store(out, (g, i + n // 2, k if n % 2 else j), tile[n])


@inlined
def _add_column(a: np.ndarray, g: int, i: int, n: int, factor: Any, s0: Any, s1: Any, s2: Any, s3: Any) -> tuple:
    """Rows i to i + 3 of A's column n, times the factor, added to four sums."""
    s0, s1 = s0 + load(a, (g, i, n)) * factor, s1 + load(a, (g, i + 1, n)) * factor
    return s0, s1, s2 + load(a, (g, i + 2, n)) * factor, s3 + load(a, (g, i + 3, n)) * factor


def transposed_times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """A^T x, for vectors shaped (groups, rows, LANES)."""
    _transposed_times(matrices, vectors, out := zeros(len(matrices), matrices.shape[2]))
    return out


@kernel
def _transposed_times(a: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    for g in range(a.shape[0]):
        for i in range(a.shape[1]):
            factor = load(x, (g, i))
            for j in range(a.shape[2]):
                store(out, (g, j), load(out, (g, j)) + load(a, (g, i, j)) * factor)


@kernel
def invert(matrix: np.ndarray, loading: np.ndarray, scratch: np.ndarray, out: np.ndarray) -> None:
    """out = (A + loading I)^-1 = L^-T L^-1, by the Cholesky factor L. Reads A's lower triangle and overwrites it.

    Each loop works on four rows at once, because a single running sum would wait on its own latency.
    """
    size = matrix.shape[1]
    for g in range(matrix.shape[0]):
        least = load(loading, (g,))
        for j in range(size):  # column j of L, with the reciprocal on its diagonal
            pivot = load(matrix, (g, j, j)) + least
            for i in range(j - j % 4, size, 4):
                sums = _four_dots(matrix, i, matrix, j, g, 0, j)
                for n in range(4):
                    if i + n == j:
                        pivot = 1.0 / sqrt(maximum(pivot - sums[n], least))  # rounding cannot make it negative
                        store(matrix, (g, j, j), pivot)
                    elif i + n > j:
                        store(matrix, (g, i + n, j), (load(matrix, (g, i + n, j)) - sums[n]) * pivot)
        for j in range(0, size, 4):  # rows of L^-T, by forward substitution
            for i in range(j, size):
                sums = _four_dots(scratch, j, matrix, i, g, j, i)
                for n in range(4):
                    store(scratch, (g, j + n, i), ((i == j + n) - sums[n]) * load(matrix, (g, i, i)))
        for i in range(0, size, 4):
            for j in range(i + 4):
                sums = _four_dots(scratch, i, scratch, j, g, i, size)
                for n in range(4):
                    store(out, (g, i + n, j), sums[n])
                    store(out, (g, j, i + n), sums[n])


@inlined
def _four_dots(a: np.ndarray, i: int, b: np.ndarray, j: int, g: int, start: int, stop: int) -> tuple:
    """Rows i to i + 3 of A, each times row j of B, over columns `start` to `stop`."""
    s0 = s1 = s2 = s3 = fill(0)
    for n in range(start, stop):
        shared = load(b, (g, j, n))
        s0, s1 = s0 + load(a, (g, i, n)) * shared, s1 + load(a, (g, i + 1, n)) * shared
        s2, s3 = s2 + load(a, (g, i + 2, n)) * shared, s3 + load(a, (g, i + 3, n)) * shared
    return s0, s1, s2, s3
