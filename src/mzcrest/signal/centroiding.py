"""Direct centroiding of Orbitrap, FT-ICR, Q-TOF and ion-trap profiles, with or without their zeros."""

import math
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from mzcrest.arrays import Floats, Ints, Mask
from mzcrest.compiled import inner_kernel
from mzcrest.signal.gaps import sampling_at_peaks
from mzcrest.signal.widths import TALLEST, width_of_tallest

# A valley parts two peaks if it falls below this share of the lower one.
_VALLEY = 0.85
# Peaks with fewer points across their half height cannot be ragged, and are not smoothed.
_RAGGED_FROM = 5
_WIDEST_SMOOTHING = 50
# A fitted summit further than this above the highest point is an artefact of the fit.
_OVERSHOOT = 1.5
# `Centroids` begins with so many fields about the summit.
_SUMMIT_ROWS = 2


class Centroids(NamedTuple):
    """One entry for each peak, by rising m/z. `fwhm` and `area` are in m/z and intensity x m/z."""

    mz: Floats
    height: Floats
    area: Floats
    fwhm: Floats
    mz_start: Floats
    mz_end: Floats


def centroid(mz: Floats, intensity: Floats) -> Centroids:
    """Every peak of a profile whose baseline is zero, sorted by m/z. Nothing is rejected as noise.

    Valleys are sought in a smoothed copy.
    """
    return Centroids(*_measured(mz, intensity, len(Centroids._fields)))


def summits(mz: Floats, intensity: Floats) -> tuple[Floats, Floats]:
    """The `mz` and the `height` of `centroid`, which are quicker without its other measures."""
    mz, height = _measured(mz, intensity, _SUMMIT_ROWS)
    return mz, height


def _measured(mz: Floats, intensity: Floats, rows: int) -> Floats:
    """So many of the fields of `Centroids`, in rows."""
    x, y = np.array(mz, dtype=np.float64), np.maximum(intensity, 0.0, dtype=np.float64)
    if not len(tops := _block_apexes(y)):
        return np.empty((rows, 0))
    step, joined = sampling_at_peaks(x, y)
    guide, width = y, int(width_of_tallest(y, tops, joined, middle="higher"))
    if width >= _RAGGED_FROM:
        _smooth(y, joined, min(width // 2, _WIDEST_SMOOTHING), guide := np.zeros(len(y)))
    bounds = np.empty((len(y) + 1, 2), np.int64)
    bounds = bounds[: _split(guide, joined, bounds)]
    columns = np.empty((rows, len(bounds)))
    return columns[:, : _measure(x, y, guide, step, bounds, columns)]


def _block_apexes(y: Floats) -> Ints:
    """The highest points of the taller half of some stretches: quicker to find than the tallest peaks."""
    bounds = [number * len(y) // TALLEST for number in range(TALLEST + 1)] if len(y) else []
    tops = np.array([low + y[low : max(high, low + 1)].argmax() for low, high in pairwise(bounds)], np.int64)
    heights = [height for height in y[tops].tolist() if height > 0]
    taller: Ints = tops[y[tops] >= median(heights or [np.inf])]
    return taller


@inner_kernel
def _smooth(y: Floats, joined: Mask, reach: int, smooth: Floats) -> None:
    """Add to `smooth` the result of a triangular filter that stops at gaps."""
    for i in range(len(y)):
        if y[i] > 0:
            smooth[i] += (reach + 1) * y[i]
            for k in range(1, reach + 1):
                if not joined[i + k - 1]:
                    break
                smooth[i + k] += (reach + 1 - k) * y[i]
            for k in range(1, min(reach, i) + 1):
                if not joined[i - k]:
                    break
                smooth[i - k] += (reach + 1 - k) * y[i]


@inner_kernel
def _split(guide: Floats, joined: Mask, bounds: Ints) -> int:
    """Write each peak's first and last point, and return their number. Peaks that meet share their valley."""
    count, first, top, valley = 0, -1, 0, 0
    for i in range(len(guide)):
        if guide[i] <= 0:
            continue
        if first < 0:
            first = top = valley = i
        elif guide[valley] < _VALLEY * min(guide[top], guide[i]):
            bounds[count, 0], bounds[count, 1] = first, valley
            count += 1
            first, top, valley = valley, i, i
        elif guide[i] > guide[top]:
            top = valley = i
        elif guide[i] < guide[valley]:
            valley = i
        if not joined[i] or guide[i + 1] <= 0:
            bounds[count, 0], bounds[count, 1] = first, i
            count += 1
            first = -1
    return count


@inner_kernel
def _measure(x: Floats, y: Floats, guide: Floats, step: Floats, bounds: Ints, columns: Floats) -> int:
    """Write a column for each peak, of as many fields as there are rows. Returns the number of peaks."""
    count = 0
    for peak in range(len(bounds)):
        first, last = bounds[peak, 0], bounds[peak, 1]
        while first < last and y[first] <= 0:
            first += 1
        while first < last and y[last] <= 0:
            last -= 1
        top, highest = first, guide[first]
        for i in range(first + 1, last + 1):
            value = guide[i] * (y[i] > 0)
            top, highest = i if value > highest else top, max(value, highest)
        if y[top] <= 0:
            continue
        left, right = max(top - 1, first), min(top + 1, last)
        while left > first and guide[left - 1] > guide[top] / 2:
            left -= 1
        while right < last and guide[right + 1] > guide[top] / 2:
            right += 1
        summit, height = _summit(x, y, left, right, top)
        columns[0, count], columns[1, count] = summit, height
        if len(columns) > _SUMMIT_ROWS:
            area = (y[first] * step[first] + y[last] * step[last]) / 2
            for i in range(first + 1, last + 1):
                area += (y[i] + y[i - 1]) * (x[i] - x[i - 1]) / 2
            # A shared valley has no outer half sample.
            if peak and bounds[peak - 1, 1] == first:
                area -= y[first] * step[first] / 2
            if peak + 1 < len(bounds) and bounds[peak + 1, 0] == last:
                area -= y[last] * step[last] / 2
            low, high = _half_height(x, y, first, top, height), _half_height(x, y, last, top, height)
            columns[2, count], columns[3, count] = area, max(high - low, step[top])
            columns[4, count], columns[5, count] = x[first], x[last]
        count += 1
    return count


@inner_kernel
def _summit(x: Floats, y: Floats, left: int, right: int, top: int) -> tuple[float, float]:
    """The top of a Gaussian through these points, or their weighted mean where none fits."""
    span = x[right] - x[left]
    if span <= 0:
        return x[top], y[top]
    s0 = s1 = s2 = s3 = s4 = t0 = t1 = t2 = highest = 0.0
    points = 0
    for i in range(left, right + 1):
        if y[i] > 0:
            u, w = (x[i] - x[top]) / span, y[i] / y[top]
            v = w * math.log(w)
            s0, s1, s2, s3, s4 = s0 + w, s1 + w * u, s2 + w * u * u, s3 + w * u**3, s4 + w * u**4
            t0, t1, t2 = t0 + v, t1 + v * u, t2 + v * u * u
            highest, points = max(highest, y[i]), points + 1
    a, b, c = s2 - s1 * s1 / s0, s3 - s1 * s2 / s0, s4 - s2 * s2 / s0
    p, q = t1 - t0 * s1 / s0, t2 - t0 * s2 / s0
    if points >= 3 and a * c > b * b:
        slope, bend = (c * p - b * q) / (a * c - b * b), (a * q - b * p) / (a * c - b * b)
        if bend < 0:
            summit = x[top] - span * slope / (2 * bend)
            height = y[top] * math.exp((t0 - slope * s1 - bend * s2) / s0 - slope * slope / (4 * bend))
            if x[left] <= summit <= x[right] and height <= _OVERSHOOT * highest:
                return summit, height
    return x[top] + span * s1 / s0, highest


@inner_kernel
def _half_height(x: Floats, y: Floats, end: int, top: int, height: float) -> float:
    """Where the peak first reaches half its height, coming from one end."""
    inward = 1 if end < top else -1
    i = end
    while i != top and y[i] < height / 2:
        i += inward
    if i == end or y[i] < height / 2:
        return float(x[i])
    outer = i - inward
    return float(x[outer] + (x[i] - x[outer]) * (height / 2 - y[outer]) / (y[i] - y[outer]))
