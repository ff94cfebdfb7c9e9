"""One chance for each candidate, from all that the network and the fit say of it, and q-values from those."""

import numpy as np

from mzcrest.arrays import Floats, Singles
from mzcrest.detectors.auto.network.layers import product
from mzcrest.detectors.auto.weights import Layers

# What a candidate can be: the columns of `chances`.
NOISE, HUMP, PEAK = range(3)
HIDDEN_LAYERS = 2
# A q-value is at least the candidate's chance of being false to this power. At an fdr of 0.05 a peak so
# needs a chance of 0.3, and a list of sure peaks is not filled up with plainly false ones.
_DOUBT_POWER = 8.5


def chances(evidence: Singles, weights: Layers) -> Floats:
    """For each row of evidence, the chances of noise, of chemical background and of a peak."""
    values = evidence
    for layer in range(HIDDEN_LAYERS):
        values = np.maximum(product(values, weights[f"layer{layer}"]) + weights[f"bias{layer}"], 0)
    logits = (product(values, weights["head"]) + weights["head_bias"]).astype(np.float64)
    odds = np.exp(np.maximum(logits - logits.max(axis=1, keepdims=True), -200))
    shares: Floats = odds / odds.sum(axis=1, keepdims=True)
    return shares


def q_values_of(false: Floats) -> Floats:
    """From each candidate's chance of being false: the mean of that among all that are at least as sure."""
    ranked = np.sort(false)
    passing = ranked.searchsorted(false, side="right")
    q: Floats = np.maximum(np.cumsum(ranked)[passing - 1] / passing, false**_DOUBT_POWER)
    return q
