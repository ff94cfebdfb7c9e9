"""From the fit to the peak table's columns and the learned curves, in the input's units."""

import math

import numpy as np

from mzcrest.arrays import Floats, Records
from mzcrest.compiled import kernel
from mzcrest.detectors.auto.fit.bins import FitBins, bins_near
from mzcrest.detectors.auto.fit.mixture import Mixture
from mzcrest.detectors.auto.fit.noise import LEAST_VARIANCE, NOISE_REACH
from mzcrest.detectors.auto.profile import UnitProfile
from mzcrest.signal.trend import nearby_means
from mzcrest.tables import Table

# A peak's extent ends at this share of its height, or where the next peak takes over.
_FOOT = 0.05
# A summit is where the points under a Gaussian window of this deviation, in FWHM, put it.
_WINDOW = 0.25
# It departs from the fit's as far as the square of the departure exceeds this many variances.
_BELIEVED_DEPARTURE = 4.0
# A Gaussian's FWHM squared, over its variance, and over the 12 of a bin's own variance.
_BIN_BLUR = 5.545 / 12


def learned_curves(profile: UnitProfile, mixture: Mixture) -> dict[str, Floats]:
    bins, slope = mixture.bins, np.gradient(mixture.bins.mean - mixture.residual) / mixture.bins.size
    squares = np.maximum(bins.scatter - slope**2 * (bins.size**2 - 1) / 12, 0) + mixture.residual**2
    weight = bins.size * (mixture.openness() ** 2 + 1e-12)
    variance, jitter = (
        nearby_means(bins.in_widths, weight, NOISE_REACH, np.array([squares, bins.jitter])) + LEAST_VARIANCE
    )
    return {
        "mz": profile.mz_at(bins.place),
        "baseline": profile.floor + profile.span * mixture.curves.baseline,
        "noise": profile.span * np.sqrt(variance),
        "colour": mixture.noise.level / jitter,
        "fwhm": mixture.law.at(bins.place) * profile.step_at(bins.place),
    }


def measured(profile: UnitProfile, mixture: Mixture) -> Table:
    """Every candidate as if it were a peak."""
    peaks, bins, shape = mixture.peaks, mixture.bins, mixture.shape
    variance = (mixture.noise.level + mixture.noise.counting * mixture.curves.signal) / bins.size
    shift, rise = _departures(bins, mixture.residual, variance, mixture.curves.signal, peaks)
    place = np.clip(peaks["place"] + shift, 0, len(profile) - 1)
    height, step = profile.span * peaks["height"] / peaks["belief"], profile.step_at(place)
    area = height * peaks["width"] * shape.area * step
    blur = _BIN_BLUR * (np.interp(place, bins.place, bins.size) ** 2 - 1) / peaks["width"] ** 2
    sharpening = np.sqrt(1 - np.minimum(blur, 0.1)) / (1 + rise)
    # A saturated peak has the height at which it was cut. A narrow one's summit can lie between two points.
    room = (1 - np.interp(place, bins.place, mixture.curves.baseline)) * (1 + 1.5 / peaks["width"] ** 2)
    sharpening = np.maximum(sharpening, np.minimum(height / (profile.span * np.maximum(room, 1e-9)), 2))
    left, right = shape.offsets_at(0.5)
    mz, feet = profile.mz_at(place), np.outer(shape.offsets_at(_FOOT), peaks["width"] * step)
    return Table(
        {
            "mz": mz,
            "height": height / sharpening,
            "area": area,
            "fwhm": peaks["width"] * sharpening * (right - left) * step,
            "mz_start": np.maximum(mz + feet[0], profile.mz[0]),
            "mz_end": np.minimum(mz + feet[1], profile.mz[-1]),
            "mz_error": np.sqrt(mixture.place_variance + shift**2 / 4) * step,
        }
    )


@kernel
def _departures(bins: FitBins, residual: Floats, variance: Floats, signal: Floats, peaks: Records) -> Floats:
    """How far each true summit lies beside the fitted one, in points, and over it, as a share of its height.

    No shape suits every real peak, and none has the flat top of a saturated one.
    """
    departures = np.zeros((2, len(peaks)))
    for number, peak in enumerate(peaks):
        height, width = peak["height"], peak["width"]
        start, stop = bins_near(bins.of_point, peak["place"], 3 * _WINDOW * width)
        for row, (scale, most) in enumerate(((width, 0.2), (1.0, 0.35))):
            total, norm, noise, share = 0.0, 1e-300, 1e-300, 1.0
            for i in range(start, stop if peak["belief"] > 0.5 else start):
                x = (bins.place[i] - peak["place"]) / width
                bell = math.exp(-2.7726 * x * x)
                change = height * bell * (1 if row else 5.545 * x)
                weight = change * bins.size[i] * math.exp(-0.5 * (x / _WINDOW) ** 2)
                total, norm, noise = (
                    total + weight * residual[i],
                    norm + weight * change,
                    noise + weight**2 * variance[i],
                )
                # Overlapping peaks share the residual as they share the signal.
                share = min(height / (signal[i] + 1e-300), share)
            believed = peak["belief"] ** 8 * max(
                1 - _BELIEVED_DEPARTURE * noise / (total * total + 1e-300), 0
            )
            departures[row, number] = scale * min(max(believed * share * total / norm, -most), most)
    return departures


def without_overlaps(peaks: Table) -> Table:
    """Extents end where the next peak takes over. `peaks` are sorted by m/z."""
    mz, fwhm, start, end = peaks["mz"], peaks["fwhm"], peaks["mz_start"].copy(), peaks["mz_end"].copy()
    borders = mz[:-1] + np.diff(mz) * fwhm[:-1] / (fwhm[:-1] + fwhm[1:])
    start[1:], end[:-1] = np.maximum(start[1:], borders), np.minimum(end[:-1], borders)
    return peaks.with_columns(mz_start=start, mz_end=end)
