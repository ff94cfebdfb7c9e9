"""Reading the network's marks. It marks a peak with a bump, shared by the two bands nearest to its width."""

import math

import numpy as np

from mzcrest.arrays import Floats, Ints, Mask, Records, Singles
from mzcrest.compiled import inner_kernel, kernel
from mzcrest.compiled.hints import inlined_kernel
from mzcrest.detectors.auto.network.octaves import BANDS, NARROW_BANDS, OCTAVE_WIDTH, Octave

# `top` is the height of a mark, and `mass` its area over that of a perfect one. Both are 1 for a sure peak.
# `leftover` is the score of a candidate that the fit's residual proposed, and else 0.
MARK = np.dtype([(name, np.float64) for name in ("place", "width", "top", "mass", "leftover")])
# A mark's standard deviation in FWHM, and its least in points.
_DEVIATION = 0.2
_LEAST_DEVIATION = 0.6
# Lower marks are not proposed, and lower logits cannot add up to one that is.
FAINTEST_MARK = 0.035
_SILENT = -4.3
_STRETCH = 128
# Two pairs of bands see the same peak if their marks are this close, in FWHM and in the ratio of widths.
_SAME_PLACE = 0.45
_SAME_WIDTH = 2.2


def mark_deviation(width: Floats) -> Floats:
    return np.maximum(_DEVIATION * width, _LEAST_DEVIATION)


def read_marks(logits: list[Singles], octaves: list[Octave], points: int) -> Records:
    """The maxima of the marks, by rising place."""
    bands = octaves[:1] * NARROW_BANDS + octaves
    starts = np.cumsum([0, *map(len, logits)])
    lattices = np.array([(band.start, band.size) for band in bands])
    found = np.empty(starts[-1] // 2 + BANDS, MARK)
    pairs, sums = _maxima(np.concatenate(logits), starts, lattices, points, found)
    order = np.argsort(found["place"][: len(pairs)], kind="stable")
    found = found[order]
    return found[_are_best(found, pairs[order], sums[order])]


@inlined_kernel
def _mark(logits: Singles, start: int, stop: int, sample: float) -> float:
    """A band's mark between its samples. A bump's logits are nearly a parabola, so a cubic follows them."""
    i, last = start + math.floor(sample), stop - 1
    b, c = logits[min(max(i, start), last)], logits[min(max(i + 1, start), last)]
    if max(b, c) < _SILENT:
        return 0.0
    a, d = logits[min(max(i - 1, start), last)], logits[min(max(i + 2, start), last)]
    x = sample - math.floor(sample)
    logit = b + x * (c - a + x * (2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a))) / 2
    return 1 / (1 + math.exp(np.float32(-logit)))


@inner_kernel
def _is_heard(logits: Singles) -> bool:
    count = 0
    for i in range(len(logits)):
        count += logits[i] > np.float32(_SILENT)
    return count > 0


@kernel
def _maxima(
    logits: Singles, starts: Ints, lattices: Floats, points: int, found: Records
) -> tuple[Ints, Floats]:
    """Fill `found` from the sum of each band and the next. Returns the band and the sum of each."""
    pairs, sums, count = np.empty(len(found), np.int64), np.empty(len(found)), 0
    samples = np.empty(starts[1], np.int64)
    for band in range(BANDS - 1):
        start, middle, stop = starts[band], starts[band + 1], starts[band + 2]
        origin, size = lattices[band, 0], lattices[band, 1]
        shift, ratio = (origin - lattices[band + 1, 0]) / lattices[band + 1, 1], size / lattices[band + 1, 1]
        both, heard = np.zeros(middle - start + 2, np.float32), 0
        for first in range(0, middle - start, _STRETCH):
            last, coarse = min(first + _STRETCH, middle - start), middle + max(int(shift + ratio * first), 0)
            beside = logits[coarse : min(coarse + int(ratio * _STRETCH) + 2, stop)]
            for i in range(
                first, last if _is_heard(logits[start + first : start + last]) or _is_heard(beside) else 0
            ):
                sample = shift + ratio * i
                if max(logits[start + i], logits[middle + int(sample + 0.5)]) > _SILENT:
                    both[i + 1] = 1 / (1 + math.exp(-logits[start + i])) + _mark(logits, middle, stop, sample)
                    samples[heard], heard = i + 1, heard + 1
        for i in samples[:heard]:
            if both[i] < FAINTEST_MARK or both[i] <= both[i - 1] or both[i] < both[i + 1]:
                continue
            before, after = math.log(both[i - 1] / both[i] + 1e-3), math.log(both[i + 1] / both[i] + 1e-3)
            offset = min(max((before - after) / min(2 * (before + after), -1e-9), -0.5), 0.5)
            place, top, level = origin + size * (i - 1 + offset), 1e-9, 1e-9 * band
            for other in range(max(band - 1, 0), min(band + 3, BANDS)):
                sample = (place - lattices[other, 0]) / lattices[other, 1]
                mark = _mark(logits, starts[other], starts[other + 1], sample)
                top, level = top + mark, level + mark * other
            width = OCTAVE_WIDTH * 2 ** (level / top - NARROW_BANDS)
            deviation = max(_DEVIATION * width, _LEAST_DEVIATION) / size
            mass = both[i]
            for way in (-1, 1):
                j = i + way
                while 0 < j < len(both) - 1 and abs(j - i) < 3 * deviation + 1:
                    is_valley = both[j + way] > both[j]
                    mass += both[j] * (0.5 if is_valley else 1) * min(3 * deviation + 1 - abs(j - i), 1)
                    j = 0 if is_valley else j + way
            if 0 <= place <= points - 1 and top >= FAINTEST_MARK:
                peak = found[count]
                peak["place"], peak["width"], peak["top"], peak["leftover"] = place, width, top, 0
                peak["mass"] = mass * max(top / both[i], 1) / (math.sqrt(2 * math.pi) * deviation)
                pairs[count], sums[count], count = band, both[i], count + 1
    return pairs[:count], sums[:count]


@kernel
def _are_best(found: Records, pairs: Ints, sums: Floats) -> Mask:
    best = np.ones(len(found), np.bool_)
    for k in range(len(found)):
        own = found[k]
        for j in range(k + 1, len(found)):
            other, apart = found[j], found[j]["place"] - own["place"]
            if apart > _SAME_PLACE * _SAME_WIDTH * own["width"] + 1:
                break
            wider, narrower = max(own["width"], other["width"]), min(own["width"], other["width"])
            if (
                pairs[j] != pairs[k]
                and apart < max(_SAME_PLACE * wider, 1)
                and wider < _SAME_WIDTH * narrower
            ):
                best[j if sums[j] < sums[k] else k] = False
    return best
