"""Profiles that are zero wherever they were under some cut, whether the zeros are stored or left out."""

import numpy as np

from mzcrest.arrays import Floats, Ints, Mask
from mzcrest.signal.gaps import sampling_steps

# A noisy profile is cut where this many points in a row are missing.
_WIDE_GAP = 10
_FEWEST_POINTS, _MOST_RESTORED = 5, 10_000_000
# Fewer gaps than this, with no zero beside them, are missing ranges.
_FEWEST_GAPS = 30
_ROUNDING_ERROR = 1e-7


def without_rounding_errors(intensity: Floats) -> Floats:
    """Resampled profiles hold rounding errors where they mean zero, and may dip under it beside peaks."""
    lowest, error = intensity.min(), _ROUNDING_ERROR * intensity.max()
    if lowest >= error:
        return intensity
    if lowest < 0 and np.count_nonzero(intensity == 0) <= 3 * np.count_nonzero(intensity < 0):
        return intensity
    mended = np.where(intensity < error, 0, intensity)
    return mended if mended.any() else intensity


def lacks_zeros(intensity: Floats, gaps: Mask) -> bool:
    """Whether the gaps are left-out zeros. Points beside those are small; beside others, as the baseline."""
    edges = intensity[gaps.nonzero()[0]]
    if not len(edges) or intensity.min() < 0:
        return False
    if len(edges) < _FEWEST_GAPS:
        return bool(np.median(edges) == 0 or len(intensity) < _FEWEST_GAPS * (len(edges) + 1))
    return bool(edges.min() <= np.ptp(np.quantile(intensity, [0.02, 0.9])))


def places_on_axis(mz: Floats) -> Ints:
    """Each point's index on the instrument's axis, counting the points that were left out."""
    missing = np.maximum(np.rint(np.diff(mz) / sampling_steps(mz)), 1)
    return np.concatenate(([0], np.cumsum(np.minimum(missing, _MOST_RESTORED)))).astype(np.int64)


def restored(mz: Floats, intensity: Floats, places: Ints) -> tuple[Floats, Floats]:
    """The profile with its left-out zeros put back."""
    whole = np.zeros(places[-1] + 1)
    whole[places] = intensity
    return np.interp(np.arange(len(whole)), places, mz), whole


def unbroken_parts(mz: Floats, intensity: Floats) -> list[tuple[Floats, Floats]]:
    """The profile cut where whole ranges are missing."""
    cuts = np.flatnonzero(np.diff(places_on_axis(mz)) > _WIDE_GAP) + 1
    parts = zip(np.split(mz, cuts), np.split(intensity, cuts), strict=True)
    usable = [part for part in parts if len(part[0]) >= _FEWEST_POINTS and np.ptp(part[1]) > 0]
    return usable or [(mz, intensity)]
