"""The trained weights, which ship with the package. `python -m training` makes them."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from mzcrest.arrays import Singles

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
Layers = Mapping[str, Singles]
Weights = Mapping[str, Layers]


def grouped(arrays: Layers) -> Weights:
    """Arrays named `part.layer`, by part."""
    parts: dict[str, dict[str, Singles]] = {}
    for name, array in arrays.items():
        part, layer = name.split(".")
        parts.setdefault(part, {})[layer] = array
    return parts


@cache
def shipped_weights() -> Weights:
    with np.load(WEIGHTS_FILE) as arrays:
        return grouped(arrays)
