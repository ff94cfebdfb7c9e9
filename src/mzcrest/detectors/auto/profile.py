"""A spectrum as `auto` works on it: evenly sampled, from 0 to 1, and without long stretches of zeros."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mzcrest.arrays import Floats, Ints, ranges
from mzcrest.signal import zeros
from mzcrest.signal.gaps import gaps_after
from mzcrest.signal.lookup import read_at
from mzcrest.units import Distance

# Each run of points between zeros keeps this many zeros on both sides, and as many again as it is long.
_MARGIN = 24
# The margins are narrower where they would add more zeros than this in all.
_MOST_ZEROS = 10_000_000
# The m/z step is a mean over this many points on both sides, as files round their m/z values.
_STEP_REACH = 8
_WIDEST_GIVEN = 300
# Intensities are rounded to this share of their range, so that their unit cannot tip any decision.
_PRECISION = 2.0**-32


@dataclass(frozen=True)
class UnitProfile:
    """`intensity` is `floor + span * intensity` in the input's units. `step` is the m/z between points."""

    mz: Floats
    step: Floats
    intensity: Floats
    floor: float
    span: float

    @classmethod
    def of(cls, mz: Floats, intensity: Floats, places: Ints | None = None) -> Self:
        """`places` are those of the points on the instrument's axis, if zeros were left out between them."""
        if places is None and np.count_nonzero(intensity == 0) <= 2 * _MARGIN:
            mz, step = mz.copy(), _steps(mz, np.arange(len(mz)))
        else:
            places = np.arange(len(mz)) if places is None else places
            present = places[intensity != 0]
            kept = _near_runs(present, int(places[-1]))
            values, intensity = intensity[intensity != 0], np.zeros(len(kept))
            intensity[kept.searchsorted(present)] = values
            mz, step = np.interp(kept, places, mz), np.interp(kept, places, _steps(mz, places))
        floor = float(intensity.min())
        span = float(intensity.max()) - floor or 1.0
        return cls(mz, step, np.rint((intensity - floor) / (span * _PRECISION)) * _PRECISION, floor, span)

    def __len__(self) -> int:
        return len(self.mz)

    def mz_at(self, place: Floats) -> Floats:
        return read_at(self.mz, place)

    def step_at(self, place: Floats) -> Floats:
        return read_at(self.step, place)

    def for_width(self, fwhm: Distance | None) -> "tuple[UnitProfile, Floats | None]":
        """With a given width at each point, after points are merged until the network can find that width."""
        if fwhm is None:
            return self, None
        width = (
            np.full(len(self), float(fwhm.value)) if fwhm.unit == "points" else fwhm.at(self.mz) / self.step
        )
        size = int(min(np.median(width) / _WIDEST_GIVEN + 1, len(self) / _WIDEST_GIVEN + 1))
        mz, step, intensity, width = (
            each[: len(self) // size * size].reshape(-1, size).mean(axis=1)
            for each in (self.mz, self.step, self.intensity, width)
        )
        return UnitProfile(mz, step * size, intensity, self.floor, self.span), np.maximum(width / size, 1)


def profiles_of(mz: Floats, intensity: Floats) -> list[UnitProfile]:
    """One profile, or one for each part where ranges are missing that were not zero."""
    gaps, intensity = gaps_after(mz), zeros.without_rounding_errors(intensity)
    if not np.count_nonzero(gaps):
        return [UnitProfile.of(mz, intensity)]
    if zeros.lacks_zeros(intensity, gaps):
        return [UnitProfile.of(mz, intensity, zeros.places_on_axis(mz))]
    return [UnitProfile.of(*part) for part in zeros.unbroken_parts(mz, intensity)]


def _steps(mz: Floats, places: Ints) -> Floats:
    def across(values: Floats | Ints) -> Floats:
        ends = np.concatenate((np.full(_STEP_REACH, values[0]), values, np.full(_STEP_REACH, values[-1])))
        spans: Floats = ends[2 * _STEP_REACH :] - ends[: -2 * _STEP_REACH]
        return spans

    return across(mz) / across(places)


def _near_runs(present: Ints, last: int) -> Ints:
    """The places from 0 to `last` that are in a run of `present` ones, or in its margins."""
    breaks = np.flatnonzero(np.diff(present) > 1)
    first, end = present[np.r_[0, breaks + 1]], present[np.r_[breaks, -1]] + 1
    margin = min(_MARGIN, _MOST_ZEROS // (2 * len(first)) + 2) + end - first
    start = np.minimum.accumulate(np.maximum(first - margin, 0)[::-1])[::-1]
    stop = np.maximum.accumulate(np.minimum(end + margin, last + 1))
    return ranges(np.maximum(start, np.r_[0, stop[:-1]]), stop)[0]
