"""Profiles from one instrument: learning it, pooling the pixels, and measuring each."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from mzcrest.arrays import Floats, Ints, Mask, nearest_of
from mzcrest.cohort.alignment import Reference
from mzcrest.cohort.plan import Plan
from mzcrest.cohort.pooled.base import (
    Alignment,
    Columns,
    Measures,
    PixelBatch,
    Pool,
    calibration_of,
    targets_of,
)
from mzcrest.cohort.pooled.binning import Bins, Digitiser
from mzcrest.cohort.pooled.fit import BINS_PER_WIDTH, SHAPE_OFFSETS, PeakFit
from mzcrest.cohort.pooled.noise import NoiseLaw
from mzcrest.cohort.pooled.search import Finds, Leftovers, Singles, free_bins, openness_of, strongest_apart
from mzcrest.cohort.pooled.shifts import Sighting
from mzcrest.cohort.settings import CohortSettings
from mzcrest.cohort.survey import FindPeaks
from mzcrest.cohort.widths import UNSEEN_POINTS, Widths
from mzcrest.compiled import vector_kernel
from mzcrest.errors import collect_notices
from mzcrest.signal.fdr import q_values
from mzcrest.signal.lookup import vertex
from mzcrest.signal.smoothing import gaussian_taps
from mzcrest.spectrum import Spectrum
from mzcrest.tables import Peaks

_LEARNING_ROUNDS, _SETTLED = 3, 0.9
# The tiles' sums have at most so many bins in all, which is 100 MB. Tiles under the fine side, in pixels,
# are only worth their time while there are no more than enough.
_MOST_CELLS, _FINE_SIDE, _ENOUGH_TILES = 25_000_000, 4, 1024
# For pooling, shifts are rounded to this share of a FWHM, which widens a peak by 0.2 %.
_SHIFT_STEP = 0.1
# The mean spectrum and the local sums may each give half of the false peaks.
_SEARCHES = 2
# A peak of the mean keeps its own width if that is this many times off the law, at such a q-value, or if
# it stands this far above the noise.
_ODD_WIDTH, _CERTAIN, _WELL_MEASURED = 1.5, 1e-3, 30
# Peaks within this many FWHM of each other make one column.
_SAME_PEAK = 0.5
_HAT = gaussian_taps(BINS_PER_WIDTH, 6)
_HAT -= _HAT.mean()
# A pixel's own peaks stand this many mean deviations, or 4 standard ones, above a block of so many bins.
_SIGHTED, _NOISE_BLOCK = 5.0, 200
# In standard errors: a peak counts as detected in a pixel, and as strong enough to check the shape by.
_DETECTED, _STRONG = 3.0, 10.0
# The same, for a peak of the mean to be borne out by the sum of all tiles. `auto` asks for more than this.
_LEAST_OVERALL = 3.5
# A pixel does not fit if most of so many strong peaks or more miss the shape by this share of their height.
_FEWEST_STRONG, _MISFIT = 3, 0.12
# And by so many times what they do in the usual pixel, which is learned from up to so many.
_UNUSUAL, _CHECKED = 2.0, 48


@dataclass(frozen=True)
class ProfileInstrument:
    """`points` is the axis of the mean spectrum, `bins` that of all else. Tiles are `side` pixels wide."""

    settings: CohortSettings
    find_peaks: FindPeaks
    digitiser: Digitiser
    points: Bins
    bins: Bins
    widths: Widths
    alignment: Alignment
    side: int

    @classmethod
    def learned(cls, sample: PixelBatch, count: int, settings: CohortSettings, find_peaks: FindPeaks) -> Self:
        """From a `sample` of `count` spectra. Each round of aligning sharpens their mean."""
        digitiser = Digitiser.learned(sample.spectra)
        points, stations = Bins.as_sampled(digitiser), digitiser.stations

        def widths_after(shifts: Floats) -> Widths:
            total = _sum_of(points, sample.spectra, shifts)
            with collect_notices():
                return _widths_of(find_peaks(_mean_of(points, total, len(shifts))), digitiser)

        widths = widths_after(np.zeros(len(sample.spectra)))
        for _ in range(_LEARNING_ROUNDS):
            bins = Bins.of_sizes(digitiser, widths.at(stations) / BINS_PER_WIDTH)
            sightings = [_sighting(bins, bins.means(each.mz, each.intensity)) for each in sample.spectra]
            alignment = Alignment.learned(sightings, sample.places, widths, settings)
            shifts = _rounded(alignment.shifts(sightings, sample.places)[1], widths)
            before, widths = widths, widths_after(shifts) if shifts.any() else widths
            if np.median(widths.at(stations) / before.at(stations)) > _SETTLED:
                break
        bins = Bins.of_sizes(digitiser, widths.at(stations) / BINS_PER_WIDTH)
        least = np.sqrt(count * len(bins) / _MOST_CELLS)
        side = int(np.ceil(max(least, min(np.sqrt(count / _ENOUGH_TILES), _FINE_SIDE))))
        return cls(settings, find_peaks, digitiser, points, bins, widths, alignment, side)

    @property
    def length(self) -> int:
        """How many numbers a spectrum takes up while it is pooled, besides its points."""
        return len(self.bins)

    def pool(self) -> Pool:
        return _ProfilePool(self, np.zeros(len(self.points)))


class _Sums(NamedTuple):
    total: Floats
    spectra: int
    places: Ints
    tiles: Singles


@dataclass
class _ProfilePool(Pool):
    instrument: ProfileInstrument
    total: Floats
    count: int = 0
    tiles: dict[tuple[int, ...], Singles] = field(default_factory=dict)

    def add(self, pixels: PixelBatch) -> Floats:
        instrument, bins = self.instrument, self.instrument.bins
        rows = [bins.means(each.mz, each.intensity) for each in pixels.spectra]
        own, shifts = instrument.alignment.shifts([_sighting(bins, row) for row in rows], pixels.places)
        shifts = _rounded(shifts, instrument.widths)
        tiles = (pixels.places // [1, instrument.side, instrument.side]).tolist()
        for spectrum, row, shift, tile in zip(pixels.spectra, rows, shifts.tolist(), tiles, strict=True):
            self._add_to(tuple(tile), bins.means(spectrum.mz, spectrum.intensity, shift) if shift else row)
        self.total += _sum_of(instrument.points, pixels.spectra, shifts)
        self.count += len(rows)
        return own

    def _add_to(self, tile: tuple[int, ...], row: Any) -> None:
        if tile in self.tiles:
            self.tiles[tile] += row
        else:
            self.tiles[tile] = row.astype(np.float32)

    def part(self) -> _Sums:
        places = np.array(list(self.tiles), np.int64).reshape(-1, 3)
        tiles = np.empty((len(places), len(self.instrument.bins)), np.float32)
        for row, tile in enumerate(list(self.tiles)):
            tiles[row] = self.tiles.pop(tile)
        return _Sums(self.total, self.count, places, tiles)

    def merge(self, part: _Sums) -> None:
        self.total += part.total
        self.count += part.spectra
        for tile, row in zip(part.places.tolist(), part.tiles, strict=True):
            self._add_to(tuple(tile), row)

    def columns(self, fdr: float, sample: PixelBatch) -> Columns:
        instrument, settings, sums = self.instrument, self.instrument.settings, self.part()
        mean = _mean_of(instrument.points, sums.total, sums.spectra)
        peaks = instrument.find_peaks(mean)
        widths = _widths_of(peaks, instrument.digitiser) if len(peaks) else instrument.widths
        shape, usual = _shape_of(peaks), np.minimum(peaks["fwhm"], widths.at(peaks["mz"]))
        peaks = peaks[strongest_apart(peaks["mz"], peaks["height"], _SAME_PEAK * usual)]

        binned = instrument.bins.means(mean.mz, mean.intensity)

        def fit_of(mz: Floats) -> PeakFit:
            fwhm = widths.at(mz)
            if len(peaks):
                nearest = peaks[nearest_of(peaks["mz"], mz)]
                odd = np.maximum(nearest["fwhm"] / fwhm, fwhm / nearest["fwhm"]) > _ODD_WIDTH
                odd |= nearest["snr"] > _WELL_MEASURED
                odd &= (np.abs(nearest["mz"] - mz) < _SAME_PEAK * fwhm) & (nearest["q_value"] < _CERTAIN)
                fwhm = np.where(odd, nearest["fwhm"], fwhm)
            steps, trust = instrument.digitiser.step_at(mz), np.ones(len(binned))
            return PeakFit(instrument.bins, mz, fwhm, steps, shape, trust).wary_of(binned)

        known = _SEARCHES * peaks["q_value"] <= fdr
        leftovers = Leftovers.of(sums.tiles, fit_of(peaks["mz"][known]))
        calibration = calibration_of(peaks["mz"], peaks["height"], widths, settings)
        # In a mean that is nearly all zeros, one stray ion looks like a peak. The tiles know its size.
        kept = ~known
        kept[known] = leftovers.stand_out(_LEAST_OVERALL)
        peaks, known = peaks[kept], known[kept]
        if settings.targets:
            mz = targets_of(settings, calibration)
            q, fitted = np.full(len(mz), np.nan), _with_neighbours(mz, peaks["mz"], widths)
        else:
            mz, q = _joined(peaks, known, leftovers.search(sums.places, instrument.bins.centres), widths)
            mz, q, fitted = mz[q <= fdr], q[q <= fdr], mz[q <= fdr]
        fit, shown = fit_of(fitted), np.searchsorted(fitted, mz)
        landmarks = instrument.alignment.landmarks.mz
        reference = Reference(landmarks, widths, settings.max_shift) if len(landmarks) else None
        unscaled = replace(settings, normalise="none")
        alone = Plan(unscaled, instrument.find_peaks, reference, widths, mz, fit.fwhm[shown], 1.0)
        ends_matter = not instrument.digitiser.lacks_zeros
        columns = _ProfileColumns(
            mz, fit.fwhm[shown], q, calibration, mean, fit, shown, leftovers.law, alone, ends_matter
        )
        step = len(sample.spectra) // _CHECKED + 1
        spectra = sample.spectra[::step]
        sightings = [_sighting(fit.bins, fit.bins.means(each.mz, each.intensity)) for each in spectra]
        return columns.used_to(spectra, instrument.alignment.shifts(sightings, sample.places[::step])[1])


class _Fits(NamedTuple):
    """For each spectrum: a row of its `binned` values, a column of `heights`, and the variance of a bin.

    `misfit` is the share of their height by which most of its strong peaks miss the shape, or NaN.
    """

    binned: Floats
    heights: Floats
    levels: Floats
    misfit: Floats


@dataclass(frozen=True)
class _ProfileColumns(Columns):
    """The columns are those peaks of `fit` that are `shown`.

    `alone` measures the spectra whose misfit is over the `allowed` one.
    """

    fit: PeakFit
    shown: Ints
    law: NoiseLaw
    alone: Plan
    ends_matter: bool
    allowed: float = _MISFIT

    @property
    def length(self) -> int:
        return len(self.fit.bins)

    def used_to(self, spectra: Sequence[Spectrum], shifts: Floats) -> Self:
        """Allow for the misfit of these usual spectra.

        The noise law is learned between the peaks, and knows nothing of noise that only peaks have.
        """
        misfits = np.array([self._fitted([each], shifts[[k]]).misfit[0] for k, each in enumerate(spectra)])
        usual = float(np.nanmedian(misfits)) if np.isfinite(misfits).any() else 0.0
        return replace(self, allowed=max(_MISFIT, _UNUSUAL * usual))

    def measure(self, spectra: Sequence[Spectrum], shifts: Floats) -> Measures:
        bins = self.fit.bins
        rows, heights, levels, misfit = self._fitted(spectra, shifts)
        detected = (heights > self.law.threshold(self.fit.where, levels, _DETECTED))[self.shown].T
        misfits = misfit > self.allowed
        heights = heights[self.shown].T
        if self.ends_matter:
            ends = np.array([each.mz[[0, -1]] for each in spectra]) * (1 + shifts[:, None])
            outside = (self.mz - self.fwhm / 2 < ends[:, :1]) | (self.mz + self.fwhm / 2 > ends[:, 1:])
            heights[outside], detected[outside] = np.nan, False
        usual = np.median(self.mz / self.fwhm) if len(self.mz) else np.nan
        quality: dict[str, Any] = {
            "noise": np.sqrt(levels * self._points_in_a_bin),
            "resolution": np.full(len(spectra), usual),
            "tic": np.maximum(rows, 0) @ np.diff(bins.edges),
            "flag": np.where(misfits, "own model", "").astype(object),
        }
        for k in np.flatnonzero(misfits).tolist():
            shifted = replace(spectra[k], mz=spectra[k].mz * (1 + shifts[k]), centroided=False)
            heights[k], detected[k], own = self.alone.measure(shifted, own_widths=True)
            quality["noise"][k], quality["resolution"][k] = own["noise"], own["resolution"]
        return Measures(heights, detected, quality)

    def _fitted(self, spectra: Sequence[Spectrum], shifts: Floats) -> _Fits:
        bins, where = self.fit.bins, self.fit.where
        rows = np.array(
            [bins.means(each.mz, each.intensity, shift) for each, shift in zip(spectra, shifts, strict=True)]
        )
        heights, residual = self.fit(np.ascontiguousarray(rows.T))
        squares = np.square(residual, out=residual)
        levels = self._freedom @ squares
        strong = heights > self.law.threshold(where, levels, _STRONG)
        # A bin varies about as much as three times a peak's height does, and half as much again is allowed.
        noise = 4.5 * (self.law.variance[where, None] * levels + self.law.pulse[where, None] * heights)
        excess = np.sqrt(np.maximum(self._surroundings @ squares - noise, 0))
        misses = np.divide(excess, heights, out=np.zeros_like(excess), where=strong)
        # In falling order, the last of a majority and of the fewest that count.
        counts, misfit = strong.sum(axis=0), np.full(len(spectra), np.nan)
        told = np.flatnonzero(counts >= _FEWEST_STRONG)
        misfit[told] = np.sort(misses, axis=0)[-np.maximum(counts[told] // 2 + 1, _FEWEST_STRONG), told]
        return _Fits(rows, heights, levels, misfit)

    @cached_property
    def _freedom(self) -> Floats:
        """Weights that average over the bins without peaks."""
        free = free_bins(openness_of(self.fit))
        return np.bincount(free, minlength=len(self.fit.bins)) / len(free)

    @cached_property
    def _surroundings(self) -> Any:
        """A sparse row for each peak, of weights that average over it."""
        roots = self.fit.templates.sqrt()
        return roots.multiply(1 / np.maximum(roots.sum(axis=1), 1e-12)[:, None]).tocsr()

    @cached_property
    def _points_in_a_bin(self) -> float:
        """How many independent points a bin averages. Those that it shares count as a third more."""
        mz = self.mean.mz
        steps = np.interp(self.fit.bins.centres, mz[1:], np.diff(mz))
        points = np.median(np.diff(self.fit.bins.edges) / steps)
        return float(points**2 / (points - 1 / 3) if points > 1 else 1 / (1 - points / 3))


def _joined(peaks: Peaks, known: Mask, local: Finds, widths: Widths) -> tuple[Floats, Floats]:
    """The m/z and q-values of the mean's peaks and the local ones, which may confirm those not `known`."""
    q = peaks["q_value"]
    false: Floats = np.append(q * np.searchsorted(np.sort(q), q, side="right"), local.false)
    mz, settled = np.append(peaks["mz"], local.mz), np.append(known, np.zeros(len(local.mz), bool))
    rivals = np.flatnonzero(~settled)[np.argsort(mz[~settled])]
    settled[rivals[strongest_apart(mz[rivals], -false[rivals], _SAME_PEAK * widths.at(mz[rivals]))]] = True
    mz, first = np.unique(mz[settled], return_index=True)
    false = false[settled][first]
    return mz, q_values(-false, _SEARCHES * false)


def _with_neighbours(targets: Floats, peaks: Floats, widths: Widths) -> Floats:
    """The targets and the other peaks, which would pass for baseline or spill into them if not fitted."""
    others = np.abs(targets[nearest_of(targets, peaks)] - peaks) > _SAME_PEAK * widths.at(peaks)
    return np.union1d(targets, peaks[others])


def _rounded(shifts: Floats, widths: Widths) -> Floats:
    step = _SHIFT_STEP * widths.share.min()
    rounded: Floats = np.rint(shifts / step) * step
    return rounded


def _sum_of(points: Bins, spectra: Sequence[Spectrum], shifts: Floats) -> Floats:
    """Those on the common axis are added up first, and then shifted together."""
    total = np.zeros(len(points))
    for shift in np.unique(shifts).tolist():
        together = np.zeros(len(points))
        for spectrum in (spectra[k] for k in np.flatnonzero(shifts == shift).tolist()):
            if np.array_equal(spectrum.mz, points.centres):
                together += spectrum.intensity
            else:
                total += points.means(spectrum.mz, spectrum.intensity, shift)
        total += points.means(points.centres, together, shift) if shift and together.any() else together
    return total


def _mean_of(points: Bins, total: Floats, count: int) -> Spectrum:
    return Spectrum(points.centres, total / count, name="mean", centroided=False)


def _widths_of(peaks: Peaks, digitiser: Digitiser) -> Widths:
    mz = digitiser.stations[:: len(digitiser.stations) // 100]
    if peaks.details is None or not len(peaks.details.mz):
        return Widths(mz, UNSEEN_POINTS * digitiser.step_at(mz) / mz)
    return Widths(mz, np.maximum(peaks.details.fwhm(mz), digitiser.step_at(mz)) / mz)


def _shape_of(peaks: Peaks) -> Floats:
    """The learned shape at `SHAPE_OFFSETS`, stretched to a FWHM of just 1."""
    if peaks.details is None:
        return 0.5 ** (4 * SHAPE_OFFSETS**2)
    fine = np.linspace(-2, 2, 4001)
    shape: Floats = peaks.details.shape(SHAPE_OFFSETS * np.ptp(fine[peaks.details.shape(fine) >= 0.5]))
    return shape


def _sighting(bins: Bins, row: Floats) -> Sighting:
    found = np.empty((3, len(row) // 2 + 1))
    place, height, score = found[:, : _maxima(row, found)]
    whole = place.astype(np.int64)
    mz = bins.centres[whole] + (place - whole) * (bins.centres[whole + 1] - bins.centres[whole])
    return Sighting.strongest_of(mz, height, 1 / score)


@vector_kernel
def _maxima(row: Floats, found: Floats) -> int:
    """Fill in the place, the height and the score of each clear maximum, and count them."""
    reach = len(_HAT) // 2
    filtered = np.zeros(max(len(row) - 2 * reach, 0))
    for k in range(len(_HAT)):
        for b in range(len(filtered)):
            filtered[b] += _HAT[k] * row[b + k]
    count, blocks = 0, max(len(filtered) // _NOISE_BLOCK, 1)
    for block in range(blocks):
        first, last = len(filtered) * block // blocks, len(filtered) * (block + 1) // blocks
        part, noise = filtered[first:last], np.inf
        for _ in range(3):
            total, cap = 0.0, 3 * noise
            for b in range(len(part)):
                total += min(abs(part[b]), cap)
            noise = total / max(len(part), 1)
        for b in range(max(first, 1), min(last, len(filtered) - 1)):
            top = filtered[b]
            if top > _SIGHTED * noise and filtered[b - 1] < top >= filtered[b + 1]:
                found[0, count] = b + reach + vertex(filtered[b - 1], top, filtered[b + 1])
                found[1, count], found[2, count] = top, top / noise
                count += 1
    return count
