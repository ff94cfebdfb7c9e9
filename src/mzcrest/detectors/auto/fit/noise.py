"""The noise, as the residual shows it between the peaks and under them."""

from typing import NamedTuple

import numpy as np

from mzcrest.arrays import Floats
from mzcrest.compiled import kernel, vector_kernel
from mzcrest.detectors.auto.fit.bins import FitBins
from mzcrest.signal.trend import nearby_mean

# No variance is less, in a profile that runs from 0 to 1.
LEAST_VARIANCE = 1e-16
# Variances are means over about this many FWHM on each side.
NOISE_REACH = 60.0
# One square may count as this many usual ones.
_LARGEST_SQUARE = 12.0
# Even the best shape is off by this share of a peak's height, and misfit beyond the second is not excused.
_LEAST_SHAPE_ERROR = 0.004
_MOST_SHAPE_ERROR = 0.04


class FitNoise(NamedTuple):
    """`level` is, for each bin, the variance of white noise that would disturb a peak as the true noise does.

    `counting` is the variance that a unit of signal adds, and `shape_error` a share of a peak's height.
    """

    level: Floats
    counting: float
    shape_error: float

    def variance(self, bins: FitBins, signal: Floats, exposure: Floats) -> Floats:
        """Of each bin's mean. `exposure` is the variance that a shape error of 1 would give its points."""
        variance: Floats = (self.level + self.counting * signal + self.shape_error**2 * exposure) / bins.size
        return variance


class Cells(NamedTuple):
    """Stretches of the residual. `bend` and `offset` are scaled to be, on average, a white variance."""

    in_widths: Floats
    weight: Floats
    bend: Floats
    offset: Floats

    @classmethod
    def of(cls, bins: FitBins, residual: Floats, weight: Floats, size: float) -> "Cells":
        """Cells of `size` usual widths. Each is compared with its two neighbours, which ignores any slope."""
        return cls(*_cells(bins, residual, weight, size))

    def usual(self, squares: Floats, reach: float = NOISE_REACH) -> Floats:
        return _usual(self.in_widths, self.weight, reach, squares)


@vector_kernel
def _usual(places: Floats, weight: Floats, reach: float, squares: Floats) -> Floats:
    """A local mean that outliers do not rule."""
    for _ in range(2):
        squares = np.minimum(squares, _LARGEST_SQUARE * nearby_mean(places, weight, reach, squares))
    return nearby_mean(places, weight, reach, squares) + LEAST_VARIANCE


def noise_level(bins: FitBins, residual: Floats, weight: Floats) -> Floats:
    """In a crowd the fit absorbs the noise at the width of a peak, so a third of that width sets a floor."""
    whole, third = Cells.of(bins, residual, weight, 1.0), Cells.of(bins, residual, weight, 1 / 3)
    floor = np.interp(whole.in_widths, third.in_widths, third.usual(third.bend**2))
    return np.interp(bins.in_widths, whole.in_widths, np.maximum(whole.usual(whole.bend**2), floor))


@kernel
def _cells(bins: FitBins, residual: Floats, weight: Floats, size: float) -> Floats:
    # Rows: the sums of the points, and of their places, widths, weights and residuals.
    sums, count, end = np.empty((5, len(residual))), -1, -np.inf
    points = place = widths = weights = total = 0.0
    for i in range(len(residual)):
        if bins.in_widths[i] >= end:
            count, end = count + 1, (np.floor(bins.in_widths[i] / size) + 1) * size
            points = place = widths = weights = total = 0.0
        own, at = bins.size[i], np.uint64(count)
        sums[0, at] = points = points + own
        sums[1, at] = place = place + own * bins.place[i]
        sums[2, at] = widths = widths + own * bins.in_widths[i]
        sums[3, at] = weights = weights + own * weight[i]
        sums[4, at] = total = total + own * residual[i]
    cells = np.zeros((4, count + 1))
    for row in range(1, 5):
        for j in range(count + 1):
            sums[row, j] /= sums[0, j]
    for j in range(count + 1):
        cells[0, j], cells[1, j], cells[3, j] = sums[2, j], 1e-12, sums[4, j] * np.sqrt(sums[0, j])
    for j in range(count - 1):
        after = (sums[1, j + 1] - sums[1, j]) / (sums[1, j + 2] - sums[1, j])
        variance = 1 / sums[0, j + 1] + after**2 / sums[0, j + 2] + (1 - after) ** 2 / sums[0, j]
        cells[1, j + 1] += min(sums[3, j], sums[3, j + 1], sums[3, j + 2])
        cells[2, j + 1] = (sums[4, j + 1] - after * sums[4, j + 2] - (1 - after) * sums[4, j]) / np.sqrt(
            variance
        )
    return cells


@vector_kernel
def signal_noise(squares: Floats, level: Floats, signal: Floats, exposure: Floats) -> tuple[float, float]:
    """The likeliest `counting` and `shape_error`, under heavy tails. `squares` are scaled to one point."""
    counting, misfit = 0.0, 0.02**2
    for i in range(len(signal)):
        counting += 0.1 * np.sqrt(level[i]) / len(signal)
    for _ in range(8):
        counted, counted_due, shaped, shaped_due = 1e-300, 1e-300, 1e-300, 1e-300
        for i in range(len(signal)):
            inverse = 1 / (level[i] + counting * signal[i] + misfit * exposure[i])
            ratio = squares[i] * inverse
            ratio *= 11 / (8 + ratio)
            counted, counted_due = counted + ratio * signal[i] * inverse, counted_due + signal[i] * inverse
            shaped, shaped_due = shaped + ratio * exposure[i] * inverse, shaped_due + exposure[i] * inverse
        counting *= min(max(counted / counted_due, 0.2), 3) ** 1.5
        misfit *= min(max(shaped / shaped_due, 0.2), 3) ** 1.5
        misfit = min(max(misfit, _LEAST_SHAPE_ERROR**2), _MOST_SHAPE_ERROR**2)
    return counting, np.sqrt(misfit)
