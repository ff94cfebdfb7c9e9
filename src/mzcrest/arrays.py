"""The array types used throughout, and index arithmetic."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
# A structured array, and one of its rows: compiled loops use their fields by name at no cost.
Records = NDArray[Any]
Record = Any


def ranges(first: Ints, last: Ints) -> tuple[Ints, Ints]:
    """The indices of all these ranges in a row, and which range each came from."""
    counts = last - first
    owner = np.repeat(np.arange(len(first)), counts)
    return np.arange(len(owner)) - (np.cumsum(counts) - last)[owner], owner


def nearest_of(rising: Floats, values: Floats) -> Ints:
    """The index of the closest of `rising` to each value."""
    return ((rising[1:] + rising[:-1]) / 2).searchsorted(values)


def counted_in_order(labels: Ints) -> Ints:
    """The same groups, numbered from 0 as they first appear."""
    _, firsts, members = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[members]


def first_of_each(values: Ints) -> Mask:
    """Where each value appears for the first time."""
    first = np.zeros(len(values), bool)
    first[np.unique(values, return_index=True)[1]] = True
    return first
