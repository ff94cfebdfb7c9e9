"""The profile in bins that are as large as the peaks in them allow, so that wide peaks cost no more."""

from typing import NamedTuple, Self

import numpy as np

from mzcrest.arrays import Floats, Ints, Records
from mzcrest.compiled import inner_kernel, kernel
from mzcrest.detectors.auto.fit.widths import WidthLaw

# A bin is a power of two points. There are this many to twice as many in a FWHM.
_FEWEST_BINS = 3.5
# A peak sets the size of the bins within this many FWHM.
_REACH = 2.5


class FitBins(NamedTuple):
    """For each bin: its middle in points and in usual widths, its points, and their mean.

    `scatter` is the mean square of the points about that mean, and `jitter` half that of their differences.
    `of_point` is the bin of each point.
    """

    place: Floats
    in_widths: Floats
    size: Floats
    mean: Floats
    scatter: Floats
    jitter: Floats
    of_point: Ints

    @classmethod
    def of(cls, intensity: Floats, anchor: int, law: WidthLaw, peaks: Records) -> Self:
        nodes = np.linspace(0, len(intensity) - 1, min(len(intensity), 200))
        of_point = np.empty(len(intensity), np.int64)
        place, size, mean, scatter, jitter = _binned(intensity, anchor, law.at(nodes), peaks, of_point)
        in_widths = np.cumsum(steps := size / law.at(place)) - steps / 2
        return cls(
            place, in_widths - np.interp(anchor, place, in_widths), size, mean, scatter, jitter, of_point
        )


@inner_kernel
def bins_near(of_point: Ints, place: float, reach: float) -> tuple[np.uint64, np.uint64]:
    """The first bin within `reach` points of this place, and the one after the last."""
    first, last = (
        of_point[max(int(place - reach + 1), 0)],
        of_point[min(int(place + reach), len(of_point) - 1)],
    )
    return np.uint64(first), np.uint64(last + 1)


@kernel
def _binned(intensity: Floats, anchor: int, usual: Floats, peaks: Records, largest: Ints) -> Floats:
    """Rows of the bins' fields. `largest` holds each point's largest bin size, and at the end its bin."""
    points = len(intensity)
    for k in range(len(usual)):
        largest[k * points // len(usual) : (k + 1) * points // len(usual)] = max(usual[k] / _FEWEST_BINS, 1)
    for peak in peaks:
        reach, size = _REACH * peak["width"], int(max(peak["width"] / _FEWEST_BINS, 1))
        near = largest[max(int(peak["place"] - reach), 0) : int(peak["place"] + reach) + 1]
        for i in range(len(near)):
            near[i] = min(near[i], size)
    rows, count, start = np.empty((5, points)), 0, 0
    while start < points:
        size = 1
        while 2 * size <= min(largest[start], largest[min(start + 2 * size, points) - 1]) and not (
            start and (start - anchor) & size
        ):
            size *= 2
        stop = min(start + size - ((start - anchor) & (size - 1)), points)
        first, before, total, squares, steps = intensity[start], intensity[abs(start - 1)], 0.0, 0.0, 0.0
        for i in range(np.uint64(start), np.uint64(stop)):
            value, largest[i] = intensity[i], count
            total, squares = total + (value - first), squares + (value - first) ** 2
            steps, before = steps + (value - before) ** 2, value
        size = stop - start
        rows[0, count], rows[1, count], rows[2, count] = (start + stop - 1) / 2, size, first + total / size
        rows[3, count], rows[4, count] = max(squares / size - (total / size) ** 2, 0), steps / size / 2
        count, start = count + 1, stop
    return rows[:, :count].copy()
