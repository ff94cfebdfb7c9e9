"""Smooth curves through noisy values, and how flexible they must be from place to place."""

import math

import numpy as np

from mzcrest.arrays import Floats
from mzcrest.compiled import vector_kernel

# One wild value may count as this many typical ones in the choice of stiffness.
_LARGEST_LOSS = 12.0
# Log-odds against each step towards a more flexible curve.
_FLEXIBILITY_COST = 1.5
# For one place: its row of the banded factors, the solution, and two entries of the inverse matrix.
_FACTORS = np.dtype(
    [(name, "f8") for name in ("pivot", "inverse", "first", "second", "solution", "own", "cross")]
)


@vector_kernel
def local_bandwidths(
    values: Floats, weights: Floats, scale: Floats, bandwidths: Floats, reach: int
) -> Floats:
    """The bandwidth of the Whittaker smoother that best predicts left-out values within `reach` places.

    `weights` run from 0 to 1, `scale` is proportional to the values' noise, and `bandwidths`
    go from stiff to flexible, in places. The answer is a blend of them by their evidence.
    """
    length, smoothers = len(values), len(bandwidths)
    blend, total, work = np.zeros(length), np.zeros(length), np.empty(length)
    losses = _left_out_errors(values, weights, bandwidths)
    count, best, likeliest = _window_sums(weights, reach), np.empty(length), np.empty(length)
    for k in range(smoothers):
        loss = losses[k]
        for i in range(length):
            loss[i] = (loss[i] / scale[i]) ** 2
            work[i] = loss[i] * weights[i]
        sums = _window_sums(work, reach)
        for i in range(length):
            best[i] = min(best[i], sums[i]) if k else sums[i]
    # From here on, `losses` holds the log evidence for each smoother.
    for k in range(smoothers):
        loss = losses[k]
        for i in range(length):
            work[i] = min(loss[i], _LARGEST_LOSS * (best[i] / (count[i] + 1e-9) + 1e-30)) * weights[i]
        sums = _window_sums(work, reach)
        for i in range(length):
            loss[i] = -0.5 * count[i] * math.log(sums[i] / (count[i] + 1e-9) + 1e-30) - _FLEXIBILITY_COST * k
            likeliest[i] = max(likeliest[i], loss[i]) if k else loss[i]
    for k in range(smoothers):
        for i in range(length):
            work[i] = math.exp(max(losses[k, i] - likeliest[i], -30.0))
        shares = _window_sums(work, max(reach // 4, 1))
        for i in range(length):
            blend[i] += shares[i] / bandwidths[k]
            total[i] += shares[i]
    return total / blend


@vector_kernel
def _window_sums(values: Floats, reach: int) -> Floats:
    """Sums over `reach` places either side."""
    # Summed afresh for each place: a running sum would carry the rounding of one huge value along.
    length = len(values)
    sums, padded = np.zeros(length), np.zeros(length + 2 * reach)
    for i in range(length):
        padded[i + reach] = sums[i] = values[i]
    for shift in range(reach):
        before, after = padded[shift:], padded[2 * reach - shift :]
        for i in range(length):
            sums[i] += before[i] + after[i]
    return sums


@vector_kernel
def _left_out_errors(values: Floats, weights: Floats, bandwidths: Floats) -> Floats:
    """For each bandwidth, the errors of a fit that penalises second differences, with each value left out.

    The banded factors also give the leverages (Takahashi's recursion). The smoothers take each step
    together, so that the processor need not wait for the last step's result.
    """
    n, smoothers = len(values), len(bandwidths)
    errors = np.empty((smoothers, n))
    # Two places of zeros at both ends spare the recursions their special cases.
    work = np.zeros((smoothers, n + 4), _FACTORS)
    for i in range(n):
        starts, centres, ends = 1.0 * (i < n - 2), 1.0 * (0 < i < n - 1), 1.0 * (i > 1)
        weight = weights[i] + 1e-7
        for k in range(smoothers):
            penalty, far, near, at = bandwidths[k] ** 4, work[k, i], work[k, i + 1], work[k, i + 2]
            diagonal = weight + penalty * (starts + 4 * centres + ends)
            left = diagonal - near.first**2 * near.pivot - far.second**2 * far.pivot
            at.pivot = max(left, 1e-14 * diagonal)
            at.inverse = 1 / at.pivot
            at.first = (
                -2 * penalty * (starts + centres) - near.first * near.second * near.pivot
            ) * at.inverse
            at.second = penalty * starts * at.inverse
            at.solution = weight * values[i] - near.first * near.solution - far.second * far.solution
    for back in range(n):
        i = n - 1 - back
        for k in range(smoothers):
            at, near, far = work[k, i + 2], work[k, i + 3], work[k, i + 4]
            at.solution = at.solution * at.inverse - at.first * near.solution - at.second * far.solution
            at.cross = -at.first * near.own - at.second * near.cross
            far_cross = -at.first * near.cross - at.second * far.own
            at.own = at.inverse - at.first * at.cross - at.second * far_cross
            errors[k, i] = (values[i] - at.solution) / max(1 - (weights[i] + 1e-7) * at.own, 0.02)
    return errors


@vector_kernel
def nearby_sums(places: Floats, values: Floats, reach: float) -> Floats:
    """For each row of `values`, its sum around each place. Values count less by e for each `reach` away."""
    rows, count = values.shape
    keep, sums = np.zeros(count + 1), np.empty((rows, count))
    for i in range(1, count):
        # This falls like an exponential, and is far quicker.
        gap = (places[i] - places[i - 1]) / reach
        keep[i] = 1 / (1 + gap * (1 + gap / 2 * (1 + gap / 3)))
    for row in range(rows):
        own, total, before, after = values[row], sums[row], 0.0, 0.0
        total[:] = 0
        for i in range(count):
            # The tiny term keeps long runs of zeros from decaying into slow, denormal numbers.
            j = np.uint64(count - 1 - i)
            before = before * keep[i] + (own[i] + 1e-200)
            total[i] += before
            total[j] += after
            after = (after + (own[j] + 1e-200)) * keep[j]
    return sums


@vector_kernel
def nearby_means(places: Floats, weights: Floats, reach: float, values: Floats) -> Floats:
    """For each row of `values`, its weighted mean around each place."""
    rows = np.empty((len(values) + 1, len(places)))
    for row in range(len(rows)):
        for i in range(len(places)):
            rows[row, i] = weights[i] * values[row - 1, i] if row else weights[i]
    sums = nearby_sums(places, rows, reach)
    for row in range(1, len(sums)):
        for i in range(len(places)):
            sums[row, i] /= sums[0, i]
    return sums[1:]


@vector_kernel
def nearby_mean(places: Floats, weights: Floats, reach: float, values: Floats) -> Floats:
    mean: Floats = nearby_means(places, weights, reach, values.reshape(1, -1))[0]
    return mean
