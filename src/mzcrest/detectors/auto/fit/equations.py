"""The fit's model, peaks on a cubic spline, and one Gauss-Newton step for all of its unknowns at once."""

import math
from typing import NamedTuple

import numpy as np

from mzcrest.arrays import Floats, Ints, Records
from mzcrest.compiled import kernel, vector_kernel
from mzcrest.detectors.auto.fit.bins import FitBins, bins_near
from mzcrest.detectors.auto.fit.shape import FIELDS, SLOPE, TABLE_DENSITY, TABLE_REACH, VALUE
from mzcrest.signal.skyline import ShortColumns, Skyline, factorise_skyline, normal_matrix, projections

# `belief` is how far a candidate takes part, from 0 to 1: its fitted height is about that share of its own.
# The prior has a place, a log width, and their precisions. `information` is the precision of the height,
# were all else known. `excess` is the height that the residual would add to it.
# `say` is its weight in learning the shape.
PEAK = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("place", "width", "height", "belief"),
            *("prior_place", "prior_width", "place_precision", "width_precision"),
            *("information", "excess", "say"),
        )
    ]
)
# The baseline has a knot every so many usual widths.
KNOT_SPACING = 2.5
# A peak's unknowns answer for the bins within this many FWHM. The model has its tails beyond as well.
_REACH = 2.2
# Only the height is fitted of a candidate under this belief, as it would hardly move.
_MOVABLE = 0.1
# A peak helps to learn the shape from this many standard errors on.
_SHAPELY = 3.0
# The longest step of a place, in FWHM, and of a log width.
_LONGEST_STEP = 0.3


class Spline(NamedTuple):
    """Bin i has the `basis[:, i]` of four coefficients from `first[i]` on.

    Coefficient j covers the bins from `starts[j]` to `starts[j + 4]`.
    """

    first: Ints
    basis: Floats
    starts: Ints

    @classmethod
    def of(cls, bins: FitBins) -> "Spline":
        knots = bins.in_widths / KNOT_SPACING
        whole = np.floor(knots)
        x, first = knots - whole, (whole - whole[0]).astype(np.int64)
        cube, rest = x * x * x, (1 - x) * (1 - x) * (1 - x)
        basis = np.array([rest, 3 * cube - 6 * x * x + 4, 3 * rest - 6 * (1 - x) ** 2 + 4, cube]) / 6
        return cls(first, basis, first.searchsorted(np.arange(-3, first[-1] + 5)))

    @property
    def size(self) -> int:
        return int(self.first[-1]) + 4


class FittedCurves(NamedTuple):
    """For each bin: the baseline, the sum of the peaks, and how much of the bin they `cover`.

    `exposure` is the variance that an error of their shape as large as their height would give a point.
    """

    baseline: Floats
    signal: Floats
    cover: Floats
    exposure: Floats


@vector_kernel
def drawn(
    bins: FitBins, spline: Spline, coefficients: Floats, peaks: Records, table: Floats, tail: float
) -> FittedCurves:
    """`tail` is the share of the shape that falls as the inverse square."""
    place, count, first, basis = bins.place, len(bins.place), spline.first, spline.basis
    baseline, signal, cover, exposure = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    for k in range(4):
        for i in range(count):
            baseline[i] += basis[k, i] * coefficients[np.uint64(first[i] + k)]
    values, last = table[:, VALUE].copy(), len(table) - 1.001
    for peak in peaks:
        middle, width, height, belief = peak["place"], peak["width"], peak["height"], peak["belief"]
        # Tails end where they are a twentieth of the height's standard error.
        reach = min(math.sqrt(_REACH**2 + 5 * tail * height * math.sqrt(peak["information"])), TABLE_REACH)
        inverse, square = 1 / width, height * height * width / 2
        start, stop = bins_near(bins.of_point, middle, width * reach)
        for i in range(start, stop):
            x = (place[i] - middle) * inverse
            at = min(max((x + TABLE_REACH) * TABLE_DENSITY, 0), last)
            j = np.uint32(at)
            signal[i] += height * (values[j] + (at - j) * (values[np.uint32(j + 1)] - values[j]))
            near = 1 / (1 + 2 * x * x)
            cover[i] += belief * near**3
            exposure[i] += square * near * (near + 0.02)
    return FittedCurves(baseline, signal, cover, exposure)


class Equations(NamedTuple):
    """The factorised normal matrix, and its right sides: for the residual, and for each field of the shape.

    `of_peak` is the row of each peak's height. Its place and log width follow, if it is `movable`.
    """

    factor: Skyline
    sides: Floats
    data: Floats
    of_peak: Ints
    of_knot: Ints


@kernel
def _in_order(values: Ints, most: int) -> Ints:
    """A stable argsort, by counting."""
    before, order = np.zeros(most + 2, np.int64), np.empty(len(values), np.int64)
    for value in values:
        before[value + 1] += 1
    for value in range(most):
        before[value + 1] += before[value]
    for item, value in enumerate(values):
        order[before[value]] = item
        before[value] += 1
    return order


@kernel
def _layout(bins: FitBins, spline: Spline, peaks: Records) -> tuple[ShortColumns, Ints, Ints]:
    """Room for the columns, in order of their last bins, and the column of each peak and knot."""
    knots = len(spline.starts) - 4
    starts, stops = np.empty((2, knots + len(peaks)), np.int64)
    starts[:knots], stops[:knots] = spline.starts[:knots], spline.starts[4:]
    for number, peak in enumerate(peaks):
        starts[knots + number], stops[knots + number] = bins_near(
            bins.of_point, peak["place"], _REACH * peak["width"]
        )
    most = knots + 3 * len(peaks)
    start, stop, offset = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most, np.int64)
    column_of, count, total = np.empty(len(starts), np.int64), 0, 0
    for item in _in_order(stops, len(bins.place)):
        column_of[item] = count
        for _ in range(3 if item >= knots and peaks[item - knots]["belief"] > _MOVABLE else 1):
            start[count], stop[count], offset[count] = starts[item], stops[item], total - starts[item]
            count, total = count + 1, total + stops[item] - starts[item]
    return (
        ShortColumns(start[:count], stop[:count], offset[:count], np.empty(total)),
        column_of[knots:],
        column_of[:knots],
    )


@vector_kernel
def _fill(
    columns: ShortColumns,
    of_peak: Ints,
    of_knot: Ints,
    bins: FitBins,
    spline: Spline,
    peaks: Records,
    table: Floats,
    root_weight: Floats,
    data: Floats,
) -> None:
    start, stop, offset, values = columns
    place, last = bins.place, len(table) - 1.001
    for knot, column in enumerate(of_knot):
        for i in range(np.uint64(start[column]), np.uint64(stop[column])):
            values[np.uint64(offset[column]) + i] = (
                spline.basis[np.uint64(knot - spline.first[i]), i] * root_weight[i]
            )
    for number, peak in enumerate(peaks):
        column, height, middle, inverse = of_peak[number], peak["height"], peak["place"], 1 / peak["width"]
        first, length = np.uint64(offset[column]), np.uint64(stop[column] - start[column])
        movable = peak["belief"] > _MOVABLE
        for i in range(np.uint64(start[column]), np.uint64(stop[column])):
            x = (place[i] - middle) * inverse
            at = min(max((x + TABLE_REACH) * TABLE_DENSITY, 0), last)
            j, weight = np.uint32(at), root_weight[i]
            k, share = np.uint32(j + 1), at - j
            values[first + i] = weight * (table[j, VALUE] + share * (table[k, VALUE] - table[j, VALUE]))
            if movable:
                slope = -weight * height * (table[j, SLOPE] + share * (table[k, SLOPE] - table[j, SLOPE]))
                values[first + i + length], values[first + i + length + length] = slope * inverse, slope * x
        score = height * math.sqrt(peak["information"])
        if movable and len(data) > 1 and score > _SHAPELY:
            # Only the far tails tell an exponential from a Lorentz, and only tall peaks show them.
            low, high = bins_near(
                bins.of_point, middle, min(math.sqrt(_REACH**2 + score / 3), 8) * peak["width"]
            )
            for i in range(low, high):
                j = np.uint32(
                    min(max(((place[i] - middle) * inverse + TABLE_REACH) * TABLE_DENSITY + 0.5, 0), last)
                )
                for field in range(len(data) - 1):
                    data[1 + field, i] += root_weight[i] * height * peak["say"] * table[j, FIELDS + field]


@kernel
def _add_priors(
    matrix: Skyline,
    sides: Floats,
    of_peak: Ints,
    of_knot: Ints,
    peaks: Records,
    coefficients: Floats,
    stiffness: Floats,
) -> None:
    _, offset, values = matrix
    for j in range(len(of_knot) - 2):
        bend = coefficients[j] - 2 * coefficients[j + 1] + coefficients[j + 2]
        for a in range(3):
            own = stiffness[j + 1] * (-2 if a == 1 else 1)
            sides[0, of_knot[j + a]] -= own * bend
            for b in range(a + 1):
                values[offset[of_knot[j + a]] + of_knot[j + b]] += own * (-2 if b == 1 else 1)
    for number, peak in enumerate(peaks):
        i = of_peak[number]
        peak["information"] = values[offset[i] + i] + 1e-30
        peak["excess"] = sides[0, i] / peak["information"]
        doubt = peak["information"] * (1 / peak["belief"] - 1)
        values[offset[i] + i] += doubt + 1e-30
        sides[0, i] -= doubt * peak["height"]
        if peak["belief"] > _MOVABLE:
            values[offset[i + 1] + i + 1] += peak["place_precision"]
            sides[0, i + 1] -= peak["place_precision"] * (peak["place"] - peak["prior_place"])
            # A doubtful peak must not win its area back by growing wider.
            cost = doubt * peak["height"] ** 2 / 2
            values[offset[i + 2] + i + 2] += peak["width_precision"] + cost
            sides[0, i + 2] -= (
                peak["width_precision"] * (math.log(peak["width"]) - peak["prior_width"]) + cost
            )


def equations(
    bins: FitBins,
    spline: Spline,
    coefficients: Floats,
    stiffness: Floats,
    peaks: Records,
    table: Floats,
    residual: Floats,
    variance: Floats,
    with_shape: bool,
) -> Equations:
    root_weight = 1 / np.sqrt(variance)
    data = np.zeros((table.shape[1] - FIELDS + 1 if with_shape else 1, len(residual)))
    data[0] = residual * root_weight
    columns, of_peak, of_knot = _layout(bins, spline, peaks)
    _fill(columns, of_peak, of_knot, bins, spline, peaks, table, root_weight, data)
    reach = np.arange(len(columns.start))
    reach[of_knot[1:]], reach[of_knot[2:]] = of_knot[:-1], of_knot[:-2]
    matrix, sides = normal_matrix(columns, reach), projections(columns, data)
    _add_priors(matrix, sides, of_peak, of_knot, peaks, coefficients, stiffness)
    factorise_skyline(matrix)
    return Equations(matrix, sides, data, of_peak, of_knot)


@kernel
def move_peaks(peaks: Records, of_peak: Ints, step: Floats, points: int) -> None:
    """No peak turns negative, or strays so far from its proposal that it could take another's place."""
    for number, peak in enumerate(peaks):
        i, width = of_peak[number], peak["width"]
        peak["height"] = max(peak["height"] + step[i], 0.01 * peak["belief"] / math.sqrt(peak["information"]))
        if peak["belief"] > _MOVABLE:
            longest, leash = _LONGEST_STEP * width, 4 / math.sqrt(peak["place_precision"])
            place = peak["place"] + min(max(step[i + 1], -longest), longest)
            peak["place"] = min(
                max(place, peak["prior_place"] - leash, 0), peak["prior_place"] + leash, points - 1
            )
            log_width = math.log(width) + min(max(step[i + 2], -_LONGEST_STEP), _LONGEST_STEP)
            peak["width"] = math.exp(
                max(min(log_width, peak["prior_width"] + 0.6), peak["prior_width"] - 0.8, 0)
            )
        else:
            peak["width"] = math.exp(max(peak["prior_width"], 0))


def place_variances(peaks: Records, of_peak: Ints, all_variances: Floats) -> Floats:
    own = all_variances[np.minimum(of_peak + 1, len(all_variances) - 1)]
    return np.where(peaks["belief"] > _MOVABLE, own, 1 / peaks["place_precision"])
