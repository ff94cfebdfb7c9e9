"""A random analyser: its m/z axis, the width of its peaks, and their shape."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mzcrest.arrays import Floats
from mzcrest.compiled import kernel
from mzcrest.simulation.random_spectra.dice import Dice

Range = tuple[float, float]
# A shape is a table of so many values to one FWHM, out to so many FWHM on each side.
_DENSITY = 32
_REACH = 30
_OFFSETS = np.linspace(-_REACH, _REACH, 2 * _REACH * _DENSITY + 1)


class Analyser(NamedTuple):
    """Ranges at the start of the axis. The m/z step grows as m/z to the `axis_power`."""

    share: float
    first_mz: Range
    resolution: Range
    points_per_peak: Range
    axis_power: float


ANALYSERS = {
    "linear": Analyser(0.37, (500, 30_000), (60, 1500), (3, 900), 0.5),
    "reflector": Analyser(0.25, (200, 4000), (2500, 50_000), (2.2, 24), 0.5),
    "fourier": Analyser(0.11, (80, 2000), (10_000, 600_000), (1.8, 12), 1.5),
    "native": Analyser(0.04, (1500, 10_000), (300, 8000), (2, 60), 1.5),
    "unit": Analyser(0.06, (10, 900), (1, 1), (0.8, 16), 0.0),
    "elemental": Analyser(0.06, (10, 300), (300, 10_000), (2.2, 200), 0.5),
    "any": Analyser(0.11, (1, 20_000), (20, 100_000), (1.6, 500), 0.0),
}


@dataclass(frozen=True)
class Instrument:
    """`width` is the usual FWHM at each point, in points, and `step` the m/z from one point to the next."""

    kind: str
    mz: Floats
    step: Floats
    width: Floats
    shape: Floats

    @property
    def usual_width(self) -> float:
        return float(self.width[len(self.width) // 2])

    @property
    def shape_area(self) -> float:
        return float(self.shape.sum() / _DENSITY)

    def drawn(self, place: Floats, height: Floats, width: Floats, lean: Floats) -> Floats:
        """The sum of these peaks. `lean` stretches a peak's right side and shrinks its left."""
        return _sum_of_peaks(len(self.mz), self.shape, place, height, width, lean)


def random_instrument(dice: Dice, points: int, extreme: bool = False) -> Instrument:
    """An `extreme` one has peaks that would otherwise be spikes or baseline, as only its user can know."""
    kind = "any" if extreme else dice.pick({name: each.share for name, each in ANALYSERS.items()})
    analyser = ANALYSERS[kind]
    narrowest, widest = analyser.points_per_peak
    widest = min(widest, max(points / 50, min(points / 6, 20)))
    # Only long spectra have room for wide peaks, so they have more than their share of them.
    width = dice.scale(
        max(narrowest, widest / 8) if points > 12_000 and dice.chance(0.5) else narrowest, widest
    )
    first, resolution = dice.scale(*analyser.first_mz), dice.scale(*analyser.resolution)
    if kind == "unit":
        resolution = first / dice.scale(0.12, 0.9)
    elif extreme and dice.chance(0.5):
        width = dice.between(1, 1.5)
    elif extreme:
        width, resolution = max(points * dice.scale(0.01, 0.25), 3), dice.scale(2, 20)
    power = analyser.axis_power if dice.chance(0.8) or kind == "unit" else dice.pick({0: 2, 0.5: 1, 1.01: 1})
    mz = _axis(
        first, 1 / (resolution * width), power, points, 200 if kind in ("linear", "unit", "any") else 8
    )

    is_even = (kind in ("fourier", "unit") and power == analyser.axis_power) or dice.chance(0.15)
    growth = 0.0 if is_even else dice.between(-0.1, 0.7)
    law = np.log(mz / first) * growth
    law *= min(1, np.log(12) / (abs(law[-1]) + 1e-9))
    if dice.chance(0.5) and not is_even:
        law += dice.scale(0.02, 0.3) * dice.wander(points, max(points / 4, 60 * width))
    widths = np.clip(width * np.exp(law - law.mean() * dice.between(0.3, 1)), min(width, 1.5), points / 4)
    return Instrument(kind, mz, np.gradient(mz), widths, _shape(dice, kind))


def _axis(first: float, relative_step: float, power: float, points: int, most_ratio: float) -> Floats:
    exponent = 1 - power
    span = min(relative_step * points, (most_ratio**exponent - 1) / exponent)
    axis: Floats = first * (1 + exponent * np.linspace(0, span, points)) ** (1 / exponent)
    return axis


def _shape(dice: Dice, kind: str) -> Floats:
    x, right = 2 * _OFFSETS, _OFFSETS > 0
    bluntness = dice.between(2, 4.5) if kind == "unit" else 2 if dice.chance(0.8) else dice.between(1.5, 2.5)
    if kind != "fourier" and dice.chance(0.45):
        x = x / np.where(right, dice.scale(0.7, 2.3), 1)
    shape = 0.5 ** np.minimum(np.abs(x) ** bluntness, 200)
    if dice.chance(0.6):
        power, heavier = (
            max(dice.scale(0.7, 3), 1),
            min(dice.between(0, 0.3 if kind == "fourier" else 1.2), 1),
        )
        tail = (1 + (2 ** (1 / power) - 1) * x**2) ** -power
        shape += np.where(right, heavier, heavier * dice.pick({0: 1, 1: 2, 0.4: 1})) * (tail - shape)
    if kind != "fourier" and dice.chance(0.35):
        decay = np.exp(-_OFFSETS[right][:400] / dice.scale(0.15, 1.3))
        shape = np.convolve(shape, decay / decay.sum())[: len(shape)]
    if dice.chance(0.2):  # a foot, from ions that decay or scatter in flight
        foot = np.exp(-np.abs(_OFFSETS - dice.between(-0.5, 1)) / dice.scale(1.5, 6))
        shape += dice.scale(0.003, 0.08) * shape.max() * foot
    if kind == "fourier" and dice.chance(0.5):  # the side lobes of a truncated transient
        lobes = np.sin(np.pi * _OFFSETS * dice.between(1.1, 1.9)) ** 2 / (
            1 + np.abs(x / 3) ** dice.between(1, 3)
        )
        shape += dice.scale(0.002, 0.04) * lobes
    shape /= shape.max()
    offsets = (_OFFSETS - _OFFSETS[shape.argmax()]) * _DENSITY / np.count_nonzero(shape >= 0.5)
    fading = np.clip(1 - (offsets / min(-offsets[0], offsets[-1], _REACH)) ** 2, 0, 1) ** 2
    table: Floats = np.interp(_OFFSETS, offsets, shape * fading, left=0, right=0)
    return table


@kernel
def _sum_of_peaks(
    points: int, shape: Floats, place: Floats, height: Floats, width: Floats, lean: Floats
) -> Floats:
    total, present = np.zeros(points), np.flatnonzero(shape > 1e-8)
    before, after = _REACH - present[0] / _DENSITY, present[-1] / _DENSITY - _REACH
    for k in range(len(place)):
        left, right = width[k] * (1 - lean[k]), width[k] * (1 + lean[k])
        for i in range(
            max(int(place[k] - before * left) + 1, 0), min(int(place[k] + after * right) + 1, points)
        ):
            at = ((i - place[k]) / (left if i < place[k] else right) + _REACH) * _DENSITY
            j = min(max(int(at), 0), len(shape) - 2)
            total[i] += height[k] * (shape[j] + (at - j) * (shape[j + 1] - shape[j]))
    return total
