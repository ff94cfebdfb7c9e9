"""The fit, in rounds that learn the noise, the baseline, the shape and the peaks."""

import numpy as np

from mzcrest.arrays import Floats, Records
from mzcrest.compiled import kernel
from mzcrest.detectors.auto.fit.bins import FitBins, bins_near
from mzcrest.detectors.auto.fit.equations import (
    KNOT_SPACING,
    PEAK,
    Equations,
    Spline,
    drawn,
    equations,
    move_peaks,
    place_variances,
)
from mzcrest.detectors.auto.fit.noise import FitNoise, noise_level, signal_noise
from mzcrest.detectors.auto.fit.shape import LearnedShape
from mzcrest.detectors.auto.fit.widths import WidthLaw
from mzcrest.detectors.auto.network.marks import FAINTEST_MARK, MARK
from mzcrest.signal.maxima import maxima_above
from mzcrest.signal.skyline import backward, forward, variances
from mzcrest.signal.trend import local_bandwidths, nearby_mean

# These were set by judgement. Some were then varied against the area errors and the F1 of simulated scenes.
# A candidate takes full part from this chance on.
_BELIEVED = 0.55
# How far the network's places are trusted, in FWHM, and its log widths.
_PLACE_ERROR = 0.12
_WIDTH_ERROR = 0.14
# The baseline's bandwidths in knots, and the knots on each side that choose among them.
_BANDWIDTHS = 0.5 * 2.3 ** np.arange(7.0)[::-1]
_CHOOSING_KNOTS = 24
# Its stiffness is relative to the weights within about this many knots.
_BRIDGED_KNOTS = 1.5
# With few peaks the shape and their own unknowns settle slowly, and more rounds cost little.
_FEW = 25
_ROUNDS_FOR_FEW = 3
# What holds until it has been learned.
_FIRST_BANDWIDTH = 1.0
_FIRST_SHAPE_ERROR = 0.03
# The share of the noise at its top that a peak's three unknowns absorb, at five bins to a FWHM.
_ABSORBED = 0.45
# A peak with this mean square residual has half a say in the shape.
_MISFIT = 1.5
# The residual is summed over about a FWHM of bins.
_WINDOW = np.array([0.15, 0.45, 0.8, 1, 0.8, 0.45, 0.15])
# A maximum of that becomes a candidate from this score on, if it is this many FWHM from any other. Its chance
# starts from nothing, and rises by the last for each standard error.
_LEFTOVER = 2.5
_APART = 0.55
_CHANCE_PER_SCORE = 0.3


class Mixture:
    """No candidate is ever dropped: each takes part by its belief, which changes smoothly with the data."""

    def __init__(self, intensity: Floats, anchor: int, marks: Records, given_width: Floats | None) -> None:
        self.points, self.anchor, self.is_width_given = len(intensity), anchor, given_width is not None
        self.marks, self.peaks = marks, _peaks_of(marks)
        peaks = self.peaks
        self.law = WidthLaw.given(given_width) if given_width is not None else self._law(peaks["belief"] ** 2)
        self._expect_widths()
        peaks["width"] = np.exp(np.maximum(peaks["prior_width"], 0))
        self.bins = bins = FitBins.of(intensity, anchor, self.law, peaks)
        self.spline, self.shape = Spline.of(bins), LearnedShape()
        self.coefficients = np.zeros(self.spline.size)
        self.bandwidth = np.full(self.spline.size, _FIRST_BANDWIDTH)
        self._knot = (
            np.rint(bins.in_widths / KNOT_SPACING - np.floor(bins.in_widths[0] / KNOT_SPACING)).astype(
                np.int64
            )
            + 1
        )
        _guess_heights(bins, peaks)
        self.noise = FitNoise(np.ones(len(bins.place)), 0.0, _FIRST_SHAPE_ERROR)
        self._draw()

    def fit(self) -> None:
        self.noise = self.noise._replace(level=noise_level(self.bins, self.residual, self._first_openness()))
        self._step(with_shape=True)
        self._learn()
        for _ in range(_ROUNDS_FOR_FEW if self.peaks["belief"].sum() < _FEW else 1):
            self._step(with_shape=True)
            self._learn()
        self._add_leftovers()
        system, peaks = self._step(with_shape=True), self.peaks
        every = variances(system.factor)
        precision = 1 / every[system.of_peak]
        own = np.maximum(
            precision - peaks["information"] * (1 / peaks["belief"] - 1), 1e-4 * peaks["information"]
        )
        self.overlap_score = peaks["height"] * precision / np.sqrt(own)
        self.place_variance = place_variances(peaks, system.of_peak, every)

    def refit(self, chance: Floats) -> None:
        """Let each candidate take part by this better chance."""
        self.peaks["belief"] = _belief(chance)
        self._step()

    def _first_openness(self) -> Floats:
        """Before any fit, the flanks of tall peaks can only be known by their own roughness."""
        self.noise = self.noise._replace(level=noise_level(self.bins, self.residual, self.openness()))
        return self.openness()

    @property
    def chance(self) -> Floats:
        return _chance(self.marks)

    def residual_scores(self) -> Floats:
        """The residual over about a FWHM around each bin, in standard errors."""
        weight = 1 / self.noise.variance(self.bins, self.curves.signal, self.curves.exposure)
        scores: Floats = np.convolve(self.residual * weight, _WINDOW) / np.sqrt(
            np.convolve(weight, _WINDOW**2)
        )
        return scores[len(_WINDOW) // 2 : -(len(_WINDOW) // 2)]

    def _add_leftovers(self) -> None:
        """The network misses some faint peaks and shoulders that the residual shows."""
        scores = self.residual_scores()
        tops = maxima_above(scores, _LEFTOVER)
        place = self.bins.place[tops]
        width, places = self.law.at(place), np.sort(self.peaks["place"])
        apart = places.searchsorted(place - _APART * width) == places.searchsorted(place + _APART * width)
        marks = np.zeros(np.count_nonzero(apart), MARK)
        marks["place"], marks["width"], marks["leftover"] = place[apart], width[apart], scores[tops][apart]
        marks["top"] = marks["mass"] = np.minimum(
            FAINTEST_MARK + _CHANCE_PER_SCORE * (marks["leftover"] - _LEFTOVER), _BELIEVED
        )
        order = np.argsort(np.concatenate((self.marks["place"], marks["place"])), kind="stable")
        self.marks = np.concatenate((self.marks, marks))[order]
        new = _peaks_of(marks)
        new["height"] = new["belief"] * np.maximum(self.residual[tops[apart]], 1e-12)
        new["information"] = 1 / new["height"] ** 2
        self.peaks = np.concatenate((self.peaks, new))[order]
        self._expect_widths()
        self._draw()

    def misfit(self) -> Floats:
        """The mean square residual within a FWHM and a half of each peak, in variances."""
        bins, curves, peaks = self.bins, self.curves, self.peaks
        squares = self.residual**2 / self.noise.variance(bins, curves.signal, curves.exposure)
        sums = np.concatenate(([0], np.cumsum(np.minimum(squares, 1e3))))
        first, last = bins.of_point.take(
            (peaks["place"] + np.outer([-1.5, 1.5], peaks["width"])).astype(np.int64), mode="clip"
        )
        misfit: Floats = (sums[last + 1] - sums[first]) / (last + 1 - first)
        return misfit

    def openness(self) -> Floats:
        """How well each bin shows the bare noise, from 0 to 1."""
        curves, noise = self.curves, self.noise
        share = noise.level / (noise.variance(self.bins, curves.signal, curves.exposure) * self.bins.size)
        openness: Floats = (share / (1 + 5 * curves.cover)) ** 2
        return openness

    @property
    def bandwidth_of_bins(self) -> Floats:
        bandwidths: Floats = self.bandwidth[self._knot]
        return bandwidths

    def _law(self, weight: Floats) -> WidthLaw:
        return WidthLaw.fitted(self.points, self.peaks["place"], self.peaks["width"], weight)

    def _expect_widths(self) -> None:
        """Each width is expected between the network's and the law's, unless those are far apart."""
        proposed, scatter = np.log(self.marks["width"]), self.law.scatter**2
        off = np.log(self.law.at(self.peaks["prior_place"])) - proposed
        of_law = 1 / scatter / (1 + (off**2 / (scatter + _WIDTH_ERROR**2) / 7) ** 3)
        self.peaks["width_precision"] = precision = of_law + _WIDTH_ERROR**-2
        self.peaks["prior_width"] = proposed + off * of_law / precision

    def _draw(self) -> None:
        self.curves = drawn(
            self.bins, self.spline, self.coefficients, self.peaks, self.shape.table, self.shape.tail
        )
        self.residual = self.bins.mean - self.curves.baseline - self.curves.signal

    def _per_knot(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self._knot, values, self.spline.size), np.float64)

    def _learn(self) -> None:
        bins, curves, peaks = self.bins, self.curves, self.peaks
        level = noise_level(bins, self.residual, self.openness())
        squares = self.residual**2 * bins.size / (1 - _ABSORBED * np.minimum(curves.cover, 1))
        self.noise = FitNoise(level, *signal_noise(squares, level, curves.signal, curves.exposure))
        weight = 1 / (self.noise.variance(bins, curves.signal, curves.exposure) * (1 + curves.cover))
        total = self._per_knot(weight) + 1e-30
        most = np.maximum(_around_knots(total), total)
        means = self._per_knot(weight * (bins.mean - curves.signal)) / total
        self.bandwidth = local_bandwidths(means, total / most, most**-0.5, _BANDWIDTHS, _CHOOSING_KNOTS)
        # A peak that hides another must not bend the shape of all.
        peaks["say"] = 1 / (1 + (self.misfit() / _MISFIT) ** 2)
        peaks["say"] *= (peaks["say"].sum() + 1) / (peaks["say"] @ peaks["say"] + 1)
        if not self.is_width_given:
            strength = peaks["height"] ** 2 * peaks["information"]
            self.law = self._law(peaks["belief"] ** 2 * strength / (strength + 50))
        self._expect_widths()

    def _step(self, with_shape: bool = False) -> Equations:
        bins, curves = self.bins, self.curves
        variance = self.noise.variance(bins, curves.signal, curves.exposure)
        stiffness = self.bandwidth**4 * _around_knots(self._per_knot(1 / variance))
        system = equations(
            bins,
            self.spline,
            self.coefficients,
            stiffness,
            self.peaks,
            self.shape.table,
            self.residual,
            variance,
            with_shape,
        )
        halves = forward(system.factor, system.sides)
        half = halves[0]
        if with_shape:
            # What is left of the shape's own equations once all else has adapted to it.
            left = system.data[1:] @ system.data.T - halves[1:] @ halves.T
            change = self.shape.step(left[:, 1:], left[:, 0])
            self.shape, half = self.shape.moved(change), half - change @ halves[1:]
        step = backward(system.factor, half)
        self.coefficients += step[system.of_knot]
        move_peaks(self.peaks, system.of_peak, step, self.points)
        self._draw()
        return system


def _around_knots(weights: Floats) -> Floats:
    """Stiffness is relative to this, so the baseline bridges one tall peak, but follows a long crowd."""
    return nearby_mean(
        np.arange(len(weights), dtype=np.float64), np.ones(len(weights)), _BRIDGED_KNOTS, weights
    )


def _chance(marks: Records) -> Floats:
    chance: Floats = np.minimum(np.sqrt(marks["top"] * marks["mass"]), 1)
    return chance


def _peaks_of(marks: Records) -> Records:
    peaks = np.zeros(len(marks), PEAK)
    peaks["place"] = peaks["prior_place"] = marks["place"]
    peaks["width"], peaks["belief"], peaks["say"] = marks["width"], _belief(_chance(marks)), 1
    peaks["place_precision"] = (
        _PLACE_ERROR * marks["width"] * np.where(marks["leftover"] > 0, 2, 1) + 0.1
    ) ** -2
    return peaks


def _belief(chance: Floats) -> Floats:
    """It starts from nothing, so that a candidate that is barely proposed changes nothing."""
    x = np.clip((chance - FAINTEST_MARK) / (_BELIEVED - FAINTEST_MARK), 0.01, 1)
    belief: Floats = x * x * (3 - 2 * x)
    return belief


@kernel
def _guess_heights(bins: FitBins, peaks: Records) -> None:
    """The rise of each candidate above the lowest bins on its two sides."""
    for peak in peaks:
        first, stop = bins_near(bins.of_point, peak["place"], 1.5 * peak["width"])
        middle = bins.of_point[int(peak["place"] + 0.5)]
        foot = (bins.mean[first : middle + 1].min() + bins.mean[middle:stop].min()) / 2
        peak["height"] = peak["belief"] * max(bins.mean[middle] - foot, 1e-12)
        # As if it stood some standard errors high, and more for a tall one.
        peak["information"] = 1e3 / max(peak["height"], 1e-12)
