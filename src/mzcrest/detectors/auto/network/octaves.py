"""A profile at ten octaves, each with half the samples of the one before, in cells of four samples."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mzcrest.arrays import Floats
from mzcrest.compiled import kernel

OCTAVES = 10
CELL = 4
# The FWHM, in its own samples, of the peaks that an octave is to find.
OCTAVE_WIDTH = 2**2.5
# Peaks are marked in bands of width, an octave apart. The finest octave has so many more, for narrower peaks.
NARROW_BANDS = 2
BANDS = OCTAVES + NARROW_BANDS
# A summit is measured against the points this far away, and counts in full this far from the ends.
_SUMMIT_REACH = 16
_INNER_SHARE = 0.15


class Octave(NamedTuple):
    """Its `cells` begin with number `first` of a lattice that starts `origin` points before the profile."""

    level: int
    first: int
    cells: int
    origin: int

    @property
    def size(self) -> int:
        """The points in one sample."""
        return 1 << self.level

    @property
    def start(self) -> float:
        """The place of the first sample, in points."""
        return (CELL * self.first + 0.5) * self.size - 0.5 - self.origin

    def place(self, sample: Floats) -> Floats:
        return self.start + sample * self.size

    def sample(self, place: Floats) -> Floats:
        return (place - self.start) / self.size


def octaves_of(points: int, anchor: int, count: int = OCTAVES) -> list[Octave]:
    """Octaves that all have the border of a cell at the point `anchor`."""
    origin = -anchor % (CELL << (OCTAVES + 4))
    firsts = [origin // (CELL << level) for level in range(count)]
    return [
        Octave(level, first, (origin + points - 1) // (CELL << level) - first + 1, origin)
        for level, first in enumerate(firsts)
    ]


@kernel
def anchor_of(intensity: Floats) -> int:
    """The sharpest tall summit. Lattices that start from it do not move when a spectrum is cropped."""
    points, best, anchor = len(intensity), -np.inf, 0
    for i in range(_SUMMIT_REACH, points - _SUMMIT_REACH):
        rise = 2 * intensity[i] - intensity[i - _SUMMIT_REACH] - intensity[i + _SUMMIT_REACH]
        if rise > best:
            rise *= min(min(i, points - i) / (_INNER_SHARE * points), 1.0) ** 4
            if rise > best:
                best, anchor = rise, i
    return anchor


def pyramid(intensity: Floats, octaves: list[Octave]) -> list[Floats]:
    """The samples of each octave. Beyond the ends, the last value goes on."""
    before = octaves[0].origin % CELL
    after = CELL * octaves[0].cells - before - len(intensity)
    samples = [np.concatenate((np.full(before, intensity[0]), intensity, np.full(after, intensity[-1])))]
    for finer, octave in pairwise(octaves):
        samples.append(_halved(samples[-1], CELL * (finer.first % 2), CELL * octave.cells))
    return samples


@kernel
def _halved(samples: Floats, before: int, count: int) -> Floats:
    halved, last = np.empty(count), len(samples) - 1
    for j in range(count):
        i = 2 * j - before
        outer = samples[min(max(i - 1, 0), last)] + samples[min(max(i + 2, 0), last)]
        halved[j] = (outer + 3 * (samples[min(max(i, 0), last)] + samples[min(max(i + 1, 0), last)])) / 8
    return halved
