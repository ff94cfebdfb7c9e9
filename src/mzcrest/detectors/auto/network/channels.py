"""What the network sees of each cell. No channel depends on the unit or the offset of the intensities."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mzcrest.arrays import Floats, Singles
from mzcrest.compiled import inner_kernel, kernel, vector_kernel
from mzcrest.detectors.auto.network.octaves import CELL, OCTAVE_WIDTH, Octave, pyramid
from mzcrest.detectors.auto.profile import UnitProfile
from mzcrest.signal.lookup import clamp

# The channels of shape come first, then those of roughness, and then those of the axis.
_SHAPE = 22
_AXIS = 32
CHANNELS = 40
# Samples that bend less than this share of the spectrum's range are flat.
_FLAT = 2e-9
# The cells over which the roughness is averaged: near, wide and far.
_REACHES = (3.0, 24.0, 250.0)
# The cells beyond each end that a cell's channels can reach.
_PAD = 4


def channels_of(
    profile: UnitProfile, octaves: list[Octave], given_width: Floats | None = None
) -> Iterator[Singles]:
    """For each octave, a row for each cell and a column for each channel."""
    given = np.empty(0) if given_width is None else given_width
    finer = np.empty((0, 0), np.float32)
    for octave, samples in zip(octaves, pyramid(profile.intensity, octaves), strict=True):
        channels = np.empty((CHANNELS, octave.cells), np.float32)
        shift = octaves[octave.level - 1].first % 2
        cells = _cells_of(samples)
        _describe_shape(cells, channels[:_SHAPE])
        finer = _describe_roughness(cells, finer, shift, channels[_SHAPE:_AXIS])
        middle = int(octave.start + CELL / 2 * octave.size)
        _describe_axis(profile.mz, profile.step, given, middle, octave.level, channels[_AXIS:])
        yield channels.T


@inner_kernel
def _log(value: float | np.float32) -> np.float32:
    """Log2, straight between the powers of two. It is read off the bits, which takes no time."""
    return np.float32(np.float32(value).view(np.int32) - np.int32(127 << 23)) * np.float32(2.0**-23)


@inner_kernel
def _squashed(value: float | np.float32) -> np.float32:
    """Linear up to 4, and logarithmic beyond."""
    return np.float32(math.copysign(_log(np.float32(1) + abs(np.float32(value)) * np.float32(0.25)), value))


@kernel
def _roughness(roots: Singles, bent: Singles) -> Singles:
    """The typical bend at each reach, and the share of samples that bend at all.

    A mean of fourth roots is barely raised by peaks. Flat samples are left out of it.
    """
    cells = len(roots)
    keep = np.exp(-1 / np.array([*_REACHES, *_REACHES, _REACHES[1]]))
    sums, state = np.zeros((cells, 7)), np.zeros(7)
    for way in range(2):
        state[:] = 0
        for step in range(cells):
            t = cells - 1 - step if way else step
            for k in range(7):
                value = roots[t] if k < 3 else bent[t] if k < 6 else CELL
                state[k] = state[k] * keep[k] + value
                sums[t, k] += state[k] - value / 2
    rough = np.empty((4, cells), np.float32)
    for t in range(cells):
        root = _FLAT**0.25
        for k in (2, 1, 0):
            root = (sums[t, k] + 0.5 * root) / (sums[t, k + 3] + 0.5)
            rough[k, t] = (root * root) ** 2
        rough[3, t] = sums[t, 4] / sums[t, 6]
    return rough


class _Cells(NamedTuple):
    """An octave by cells. `y` and `bend` have a row for each sample of a cell, and cells beyond both ends.

    `near`, `wide` and `far` are the typical bend, and `local` the slope and bend right here. `flat` is the
    share of flat samples around and `own_flat` in the cell. Three cells span `extent` upwards of `least`,
    and seven lie along a line through `trend` of slope `tilt`.
    """

    y: Floats
    bend: Singles
    near: Singles
    wide: Singles
    far: Singles
    local: Singles
    flat: Singles
    own_flat: Singles
    least: Floats
    extent: Singles
    trend: Floats
    tilt: Floats


@vector_kernel
def _cells_of(samples: Floats) -> _Cells:
    cells, one = len(samples) // CELL, np.float32(1)
    # Row k holds sample k of each cell, so that every loop below runs along a row.
    y = np.empty((CELL, cells + 2 * _PAD))
    for t in range(cells + 2 * _PAD):
        for k in range(CELL):
            y[k, t] = samples[min(max(CELL * (t - _PAD) + k, 0), len(samples) - 1)]
    count = y.shape[1] - 2
    bend, energy = np.empty((CELL, count), np.float32), np.zeros(count, np.float32)
    roots, bent = np.full(count, 1e-12, np.float32), np.full(count, 1e-9, np.float32)
    low, high, mean = y[0, 1:].copy(), y[0, 1:].copy(), np.zeros(count)
    for k in range(CELL):
        before, at, after = (
            y[(k - 1) % CELL, 1 + (k - 1) // CELL :],
            y[k, 1:],
            y[(k + 1) % CELL, 1 + (k + 1) // CELL :],
        )
        for t in range(count):
            curve, slope = (
                np.float32(at[t] - (before[t] + after[t]) / 2),
                np.float32((after[t] - before[t]) / 2),
            )
            share = abs(curve) / (abs(curve) + np.float32(_FLAT))
            bend[k, t] = curve
            energy[t] += curve * curve + slope * slope
            roots[t] += share * np.sqrt(np.sqrt(abs(curve)))
            bent[t] += share
            low[t], high[t] = min(low[t], at[t]), max(high[t], at[t])
            mean[t] += at[t] / CELL
    # From here on, cell t is at t + 3 in those rows.
    rough = _roughness(roots[3:-3], bent[3:-3])
    near, wide, far = rough[0], rough[1], rough[2]
    local, extent = np.empty(cells, np.float32), np.empty(cells, np.float32)
    least, trend, tilt = np.empty(cells), np.empty(cells), np.empty(cells)
    for t in range(cells):
        local[t] = np.sqrt((energy[t + 2] + energy[t + 4]) / np.float32(16) + energy[t + 3] / np.float32(8))
        local[t] += np.float32(0.3) * wide[t]
        least[t] = min(low[t + 2], low[t + 3], low[t + 4])
        extent[t] = max(high[t + 2], high[t + 3], high[t + 4]) - least[t] + 3 * wide[t]
    for t in range(cells):
        left, right = mean[t] + mean[t + 1] + mean[t + 2], mean[t + 4] + mean[t + 5] + mean[t + 6]
        trend[t], tilt[t] = (left + right + mean[t + 3]) / 7, (right - left) / (12 * CELL)
    own_flat = one - bent[3:-3] / np.float32(CELL)
    return _Cells(y, bend, near, wide, far, local, one - rough[3], own_flat, least, extent, trend, tilt)


@vector_kernel
def _describe_shape(of: _Cells, out: Singles) -> None:
    """The samples and their bends, first on the scale of the cell itself and then on that of the noise."""
    y, bend, _, wide, _, local, _, _, least, extent, trend, tilt = of
    cells, one = len(wide), np.float32(1)
    for k in range(-2, CELL + 2):
        row = y[k % CELL, _PAD + k // CELL :]
        for t in range(cells):
            out[k + 2, t] = np.float32(2 * (row[t] - least[t])) / extent[t] - one
    for k in range(-1, CELL + 1):
        bends = bend[k % CELL, 3 + k // CELL :]
        for t in range(cells):
            out[k + 9, t] = bends[t] / local[t]
    for k in range(CELL):
        bends, row = bend[k, 3:], y[k, _PAD:]
        for t in range(cells):
            out[k + 14, t] = _squashed(bends[t] / wide[t])
        for t in range(cells):
            out[k + 18, t] = _squashed(
                np.float32(row[t] - trend[t] - (k - 1.5) * tilt[t]) / wide[t] * np.float32(0.7)
            )


@vector_kernel
def _describe_roughness(of: _Cells, finer: Singles, shift: int, out: Singles) -> Singles:
    """Returns the near, the wide and the finest octave's roughness, which are the next octave's `finer`."""
    _, _, near, wide, far, local, flat, own_flat, _, extent, _, tilt = of
    cells, one = len(wide), np.float32(1)
    handed = np.empty((3, cells), np.float32)
    handed[0], handed[1], handed[2] = near, wide, wide
    below = handed.copy()
    # White noise is smoother by the root of 2 in each coarser octave.
    for k in range(len(finer)):
        for t in range(cells):
            first, second = max(2 * t - shift, 0), min(2 * t - shift + 1, finer.shape[1] - 1)
            below[k, t] = (finer[k, first] + finer[k, second]) * np.float32(0.5**1.5)
    handed[2] = below[2]
    half, quarter = np.float32(0.5), np.float32(0.25)
    for row_number, over, under, scale in (
        (0, local, wide, quarter),
        (1, near, wide, half),
        (2, far, wide, one),
        (3, wide, below[1], one),
        (4, near, below[0], half),
        (5, wide, below[2], quarter),
        (6, extent, far, quarter),
    ):
        for t in range(cells):
            out[row_number, t] = _log(over[t] / under[t]) * scale
    for t in range(cells):
        out[7, t], out[8, t], out[9, t] = flat[t], own_flat[t], _squashed(np.float32(4 * tilt[t]) / wide[t])
    return handed


@vector_kernel
def _describe_axis(mz: Floats, step: Floats, given: Floats, middle: int, level: int, out: Singles) -> None:
    """What this octave's peaks would mean here: their resolution, their width in daltons, and the user's."""
    width = OCTAVE_WIDTH * 2**level
    out[:3], out[3], out[4], out[5:] = 0, min(level, 5) / 5, 1, 0
    for t in range(out.shape[1]):
        i = min(max(middle + (t * CELL << level), 0), len(mz) - 1)
        mass, daltons = np.float64(_log(mz[i])), np.float64(_log(width * step[i]))
        out[0, t] = (clamp(mass - daltons, 0.0, 21.0) - 10) / 3
        out[1, t] = clamp(daltons, -7.0, 5.0) / 3
        out[2, t] = (clamp(mass, 3.0, 17.0) - 11) / 3
        if len(given):
            off = np.float64(_log(given[i] / width))
            out[5, t], out[6, t], out[7, t] = (
                1,
                clamp(off, -3.0, 3.0) / 2,
                clamp(2 - abs(off) * 1.5, 0.0, 2.0),
            )
