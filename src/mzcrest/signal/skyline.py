"""Least squares in which each unknown affects one short stretch of the data.

With the unknowns in order of where their stretches end, each row of the normal matrix has entries only from
some column up to the diagonal. The Cholesky factor keeps that outline, so all work is linear in the length.
"""

import math
from typing import NamedTuple

import numpy as np

from mzcrest.arrays import Floats, Ints
from mzcrest.compiled import kernel, vector_kernel
from mzcrest.compiled.hints import inlined_kernel

# Unsigned indices need no check for counting from the end.
_ONE, _TWO, _THREE, _FOUR = map(np.uint64, (1, 2, 3, 4))


class ShortColumns(NamedTuple):
    """Column k covers the data from `start[k]` to `stop[k]`. At datum i it is `values[offset[k] + i]`.

    The columns are stored one after another.
    """

    start: Ints
    stop: Ints
    offset: Ints
    values: Floats


class Skyline(NamedTuple):
    """A lower triangle. Entry (i, j) is `values[offset[i] + j]`, for j from `first[i]` to i."""

    first: Ints
    offset: Ints
    values: Floats


@inlined_kernel
def _dot(one: Floats, start: int, other: Floats, other_start: int, count: int) -> float:
    """In four sums, as the stretches are too short for the compiler's own vector loop."""
    i, j, a, b, c, d = np.uint64(start), np.uint64(other_start), 0.0, 0.0, 0.0, 0.0
    for _ in range(count >> 2):
        a += one[i] * other[j]
        b += one[i + _ONE] * other[j + _ONE]
        c += one[i + _TWO] * other[j + _TWO]
        d += one[i + _THREE] * other[j + _THREE]
        i, j = i + _FOUR, j + _FOUR
    for k in range(np.uint64(count & 3)):
        a += one[i + k] * other[j + k]
    return (a + b) + (c + d)


@inlined_kernel
def _three_dots(
    one: Floats, start: int, other: Floats, other_start: int, apart: int, count: int
) -> tuple[float, float, float]:
    """`_dot` with three stretches of `other` that lie `apart`, in the time of one."""
    i, j, gap, a, b, c = np.uint64(start), np.uint64(other_start), np.uint64(apart), 0.0, 0.0, 0.0
    for k in range(np.uint64(count)):
        value = one[i + k]
        a, b, c = (
            a + value * other[j + k],
            b + value * other[j + gap + k],
            c + value * other[j + gap + gap + k],
        )
    return a, b, c


@kernel
def normal_matrix(columns: ShortColumns, reach: Ints) -> Skyline:
    """The columns' products with each other. Row i has room from column `reach[i]` on, at the least."""
    start, stop, at, values = columns
    count = len(start)
    first, offset, total = np.empty(count, np.int64), np.empty(count, np.int64), 0
    for i in range(count):
        j = reach[i]
        while j and stop[j - 1] > start[i]:
            j -= 1
        first[i], offset[i] = j, total - j
        total += i + 1 - j
    # The first of three columns that cover the same data, and are stored one after another.
    leads = np.zeros(count + 1, np.bool_)
    for i in range(count - 2):
        leads[i] = start[i] == start[i + 1] == start[i + 2] and stop[i] == stop[i + 2]
    products = np.empty(total)
    for i in range(count):
        j, row = first[i], products[offset[i] + first[i] :]
        while j <= i:
            low, k = max(start[i], start[j]), np.uint64(j - first[i])
            overlap = max(stop[j] - low, 0)
            if leads[j] and j + 2 <= i:
                row[k], row[k + _ONE], row[k + _TWO] = _three_dots(
                    values, at[i] + low, values, at[j] + low, stop[j] - start[j], overlap
                )
                j += 3
            else:
                row[k], j = _dot(values, at[i] + low, values, at[j] + low, overlap), j + 1
    return Skyline(first, offset, products)


@kernel
def projections(columns: ShortColumns, data: Floats) -> Floats:
    """For each row of `data`, its product with each column."""
    start, stop, at, values = columns
    products = np.empty((len(data), len(start)))
    rows, length, odd = data.ravel(), data.shape[1], len(data) % 3
    for i in range(len(start)):
        own, count = at[i] + start[i], stop[i] - start[i]
        for side in range(odd):
            products[side, i] = _dot(values, own, rows, side * length + start[i], count)
        for side in range(odd, len(data), 3):
            three = _three_dots(values, own, rows, side * length + start[i], length, count)
            products[side, i], products[side + 1, i], products[side + 2, i] = three
    return products


@vector_kernel
def factorise_skyline(matrix: Skyline) -> None:
    """Cholesky in place. The diagonal is left as its inverse."""
    first, offset, values = matrix
    for i in range(len(first)):
        for j in range(first[i], i + 1):
            low = max(first[i], first[j])
            total = _dot(values, offset[i] + low, values, offset[j] + low, j - low)
            own = values[offset[i] + j]
            if j < i:
                values[offset[i] + j] = (own - total) * values[offset[j] + j]
            else:
                values[offset[i] + j] = 1 / math.sqrt(max(own - total, 1e-12 * own + 1e-200))


@kernel
def forward(factor: Skyline, sides: Floats) -> Floats:
    """The first half of solving, for each row of `sides`."""
    first, offset, values = factor
    halves, count, odd = sides.copy(), len(first), len(sides) % 3
    rows = halves.ravel()
    for i in range(count):
        row, inverse = offset[i] + first[i], values[offset[i] + i]
        for side in range(odd):
            halves[side, i] -= _dot(values, row, rows, side * count + first[i], i - first[i])
        for side in range(odd, len(sides), 3):
            for k, total in enumerate(
                _three_dots(values, row, rows, side * count + first[i], count, i - first[i])
            ):
                halves[side + k, i] -= total
        for side in range(len(sides)):
            halves[side, i] *= inverse
    return halves


@kernel
def backward(factor: Skyline, half: Floats) -> Floats:
    """The second half, for one right side."""
    first, offset, values = factor
    solution = half.copy()
    for i in range(len(first) - 1, -1, -1):
        low, row = np.uint64(first[i]), np.uint64(offset[i] + first[i])
        solution[i] = known = solution[i] * values[offset[i] + i]
        for k in range(np.uint64(i - first[i])):
            solution[low + k] -= values[row + k] * known
    return solution


@vector_kernel
def variances(factor: Skyline) -> Floats:
    """The diagonal of the inverse, by Takahashi's recursion, which needs no entry outside the outline."""
    first, offset, values = factor
    count = len(first)
    inverse, diagonal = np.empty(len(values)), np.empty(count)
    rows, shares, sums, active = np.empty(count, np.int64), np.empty(count), np.empty(count), 0
    for j in range(count - 1, -1, -1):
        pivot, kept = values[offset[j] + j], 0
        # The later rows that reach this column, from the last one up.
        for k in range(active):
            if first[rows[k]] <= j:
                rows[kept], shares[kept], sums[kept] = rows[k], values[offset[rows[k]] + j] * pivot, 0.0
                kept += 1
        diagonal[j] = pivot * pivot
        for k in range(kept):
            row = offset[rows[k]]
            total = sums[k] + inverse[row + rows[k]] * shares[k]
            for m in range(k + 1, kept):
                entry = inverse[np.uint64(row + rows[m])]
                total += entry * shares[m]
                sums[m] += entry * shares[k]
            inverse[row + j] = -total
            diagonal[j] += total * shares[k]
        inverse[offset[j] + j], rows[kept], active = diagonal[j], j, kept + 1
    return diagonal
