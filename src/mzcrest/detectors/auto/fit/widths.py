"""The width law: the usual FWHM along a profile, in points."""

from typing import NamedTuple, Self

import numpy as np

from mzcrest.arrays import Floats
from mzcrest.compiled import vector_kernel
from mzcrest.signal.linear import factorise, substitute_back, substitute_forward
from mzcrest.signal.lookup import read_at, value_at
from mzcrest.signal.trend import nearby_mean

_NODES = np.linspace(0, 1, 49)
# Without any peak, the law is this many points.
_FALLBACK = 10.0
# How much the data must outweigh for a level, a slope and a curvature of log width, and for a local wave.
_STIFFNESS = (1e-3, 0.1, 0.6)
_LOCAL_STIFFNESS = 0.4
_LOCAL_REACH = 0.06
# Log widths further than these from the law count less and less. Each is one round of the fit.
_OUTLYING = (2.0, 1.0, 0.6, 0.4, 0.3)


class WidthLaw(NamedTuple):
    """The log of the width at even steps over `points`, and the `scatter` of true log widths about it."""

    log_widths: Floats
    points: int
    scatter: float

    def at(self, place: Floats) -> Floats:
        return np.exp(read_at(self.log_widths, place * ((len(self.log_widths) - 1) / (self.points - 1))))

    @classmethod
    def given(cls, widths: Floats) -> Self:
        return cls(np.log(np.clip(widths, 1, len(widths))), len(widths), 0.15)

    @classmethod
    def fitted(cls, points: int, place: Floats, width: Floats, weight: Floats) -> Self:
        """A robust parabola through the log widths, and then what a few neighbours agree on besides."""
        curve, scatter = _fitted(place / (points - 1), np.log(width / _FALLBACK), weight)
        return cls(
            np.clip(curve + np.log(_FALLBACK), np.log(1.3), np.log(max(points / 3, 2))), points, scatter
        )


@vector_kernel
def _fitted(along: Floats, logs: Floats, weight: Floats) -> tuple[Floats, float]:
    x, trust, off = 2 * along - 1, weight.copy(), logs.copy()
    matrix, factor, right, terms = np.empty((3, 3)), np.empty((3, 3)), np.empty(3), np.empty(3)
    for outlying in _OUTLYING:
        for p in range(3):
            right[p] = _moment(trust, logs, x, p)
            for q in range(p + 1):
                matrix[p, q] = _moment(trust, np.ones(len(x)), x, p + q) + _STIFFNESS[p] * (p == q)
        factorise(matrix, 3, 0.0, factor)
        substitute_forward(factor, 3, right, terms)
        substitute_back(factor, 3, terms)
        for k in range(len(x)):
            off[k] = logs[k] - terms[0] - x[k] * (terms[1] + x[k] * terms[2])
            trust[k] = weight[k] / (1 + (off[k] / outlying) ** 2) ** 2
    totals, sums = np.full(len(_NODES), _LOCAL_STIFFNESS), np.zeros(len(_NODES))
    for k in range(len(x)):
        node = along[k] * (len(_NODES) - 1.000001)
        for side, share in ((int(node), 1 - node % 1), (int(node) + 1, node % 1)):
            totals[side] += share * trust[k]
            sums[side] += share * trust[k] * off[k]
    curve, squares, total = nearby_mean(_NODES.copy(), totals, _LOCAL_REACH, sums / totals), 0.1, 2.0
    for k in range(len(x)):
        square = (off[k] - value_at(curve, along[k] * (len(_NODES) - 1))) ** 2
        share = weight[k] / (1 + (square / 0.6**2) ** 2)
        squares, total = squares + share * square, total + share
    for k, node in enumerate(2 * _NODES - 1):
        curve[k] += terms[0] + node * (terms[1] + node * terms[2])
    return curve, np.sqrt(squares / total)


@vector_kernel
def _moment(weight: Floats, values: Floats, x: Floats, power: int) -> float:
    total = 0.0
    for k in range(len(x)):
        square = x[k] * x[k]
        even = 1.0 if power < 2 else square if power < 4 else square * square
        total += weight[k] * values[k] * even * (x[k] if power & 1 else 1.0)
    return total
