"""The peak shape: it may lean, and has on each side its own mix of Gaussian, sech and Lorentz."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mzcrest.arrays import Floats
from mzcrest.compiled import kernel
from mzcrest.signal.lookup import fall_to

# A table has so many values to one FWHM, out to so many FWHM on each side.
TABLE_DENSITY = 32
TABLE_REACH = 12
_OFFSETS = np.linspace(-TABLE_REACH, TABLE_REACH, 2 * TABLE_REACH * TABLE_DENSITY + 1)
# The columns of a table: the shape, its slope, and then its derivative by each field.
VALUE, SLOPE, FIELDS = 0, 1, 2
# For each field: how far it is expected to stray from 0, and its bounds.
_PRIOR = np.array([0.2, 0.12, 0.5, 0.3, 0.5, 0.3])
_LOWER = np.array([-0.35, -0.35, 0, 0, 0, 0])
_UPPER = np.array([0.4, 0.55, 1.5, 1, 1.5, 1])
# A tail cannot be negative, so noise alone would add to every area. It gives up this many standard errors.
_RELUCTANCE = np.array([0, 0, 0.4, 1.1, 0.4, 1.1])
_LONGEST_STEP = np.array([0.25, 0.25, 1, 1, 1, 1])
_SECH_RATE = math.acosh(2)


@dataclass(frozen=True)
class LearnedShape:
    """A peak of unit height and about unit FWHM, with its summit at 0.

    The half width is (1 + asymmetry * sign(x) + lean * tanh(1.5 x)) / 2. The other fields are the shares
    of an exponential (sech) and of a Lorentz tail on each side; the rest is Gaussian.
    """

    asymmetry: float = 0.0
    lean: float = 0.0
    left_sech: float = 0.0
    left_lorentz: float = 0.0
    right_sech: float = 0.0
    right_lorentz: float = 0.0

    def __call__(self, offset: Floats) -> Floats:
        return np.interp(offset, _OFFSETS, self.table[:, VALUE], left=0, right=0)

    @cached_property
    def table(self) -> Floats:
        return _tabulated(self._fields, _OFFSETS)

    @property
    def _fields(self) -> Floats:
        return np.array([getattr(self, name) for name in self.__match_args__])

    @property
    def tail(self) -> float:
        """At least the share of either side that falls as the inverse square."""
        return max(self.left_lorentz, self.right_lorentz) + 0.05 * (1 + self.left_sech + self.right_sech)

    @property
    def area(self) -> float:
        """With the Lorentz tails beyond the table, which fall as the inverse square."""
        skew = self.asymmetry + self.lean
        beyond = (
            (self.left_lorentz * (1 - skew) ** 2 + self.right_lorentz * (1 + skew) ** 2) / 4 / TABLE_REACH
        )
        return float(self.table[:, VALUE].sum() / TABLE_DENSITY + 1.6 * beyond)

    def offsets_at(self, share: float) -> tuple[float, float]:
        """Where the peak has fallen to this share of its height, on the left and on the right."""
        values = self.table[:, VALUE].copy()
        left, right = (fall_to(values, len(values) // 2, way, share) / TABLE_DENSITY for way in (-1, 1))
        return -left, right

    def step(self, curvature: Floats, gradient: Floats) -> Floats:
        """The change of the fields that these normal equations ask for, within their prior and bounds."""
        fields = self._fields
        low, high = np.maximum(_LOWER - fields, -_LONGEST_STEP), np.minimum(_UPPER - fields, _LONGEST_STEP)
        pull = fields / _PRIOR**2 + _RELUCTANCE * np.sqrt(np.abs(np.diag(curvature)))
        return _bounded_solution(curvature + np.diag(_PRIOR**-2), gradient - pull, low, high)

    def moved(self, step: Floats) -> "LearnedShape":
        return LearnedShape(*(self._fields + step).tolist())


@kernel
def _bounded_solution(matrix: Floats, right: Floats, low: Floats, high: Floats) -> Floats:
    solution = np.zeros(len(right))
    for _ in range(200):
        for i in range(len(right)):
            left = right[i]
            for j in range(len(right)):
                left -= matrix[i, j] * solution[j]
            solution[i] = min(max(solution[i] + left / matrix[i, i], low[i]), high[i])
    return solution


@kernel
def _tabulated(fields: Floats, offsets: Floats) -> Floats:
    table = np.zeros((len(offsets), FIELDS + len(fields)))
    for i, offset in enumerate(offsets):
        side, tails = (1.0, 4) if offset > 0 else (-1.0, 2)
        leaning = side if abs(offset) > 4 else math.tanh(1.5 * offset)
        half = (1 + fields[0] * side + fields[1] * leaning) / 2
        x = offset / half
        decay = math.exp(-_SECH_RATE * abs(x)) if abs(x) < 20 else 0.0
        gauss, lorentz = 0.5 ** (x * x) if abs(x) < 6 else 0.0, 1 / (1 + x * x)
        sech, tanh = 2 * decay / (1 + decay**2), side * (1 - decay**2) / (1 + decay**2)
        rest = 1 - fields[tails] - fields[tails + 1]
        # The tails fade to nothing where the table ends.
        fade = 1 - (offset / TABLE_REACH) ** 4
        slope = -rest * math.log(4) * x * gauss - fields[tails] * _SECH_RATE * sech * tanh
        slope = fade * (slope - fields[tails + 1] * 2 * x * lorentz**2) / half
        row = table[i]
        row[VALUE] = fade * (rest * gauss + fields[tails] * sech + fields[tails + 1] * lorentz)
        row[SLOPE] = slope * (1 - x * fields[1] * 0.75 * (1 - leaning**2))
        row[FIELDS], row[FIELDS + 1] = -slope * x * side / 2, -slope * x * leaning / 2
        row[FIELDS + tails], row[FIELDS + tails + 1] = fade * (sech - gauss), fade * (lorentz - gauss)
    return table
