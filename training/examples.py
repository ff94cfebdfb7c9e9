"""Simulated spectra as `auto` sees them, with their true peaks in points."""

from typing import NamedTuple

import numpy as np

from mzcrest.detectors.auto.profile import UnitProfile
from mzcrest.simulation.random_spectra import random_spectrum

# The shares of spectra whose user gives a width, of those that need one, and of those where it is far off.
_GIVEN = 0.1
_EXTREME = 0.35
_MISTAKEN = 0.2


class Example(NamedTuple):
    profile: UnitProfile
    given_width: np.ndarray | None
    place: np.ndarray
    width: np.ndarray
    height: np.ndarray
    background: np.ndarray

    def cropped(self, start, points):
        part, whole = slice(start, start + points), self.profile
        profile = UnitProfile(
            whole.mz[part], whole.step[part], whole.intensity[part], whole.floor, whole.span
        )
        inside = (self.place >= start) & (self.place <= start + points - 1)
        given = None if self.given_width is None else self.given_width[part]
        return Example(profile, given, self.place[inside] - start, *(each[inside] for each in self[3:]))


def example(rng, points):
    """It is shorter than `points` if it has long stretches of zeros. None if nothing is left."""
    is_given = rng.random() < _GIVEN
    mz, intensity, usual, peaks = random_spectrum(rng, rng, points, is_given and rng.random() < _EXTREME)
    if np.ptp(intensity) == 0:
        return None
    profile = UnitProfile.of(mz, intensity)
    every = np.arange(len(profile))
    place = np.interp(peaks["mz"], profile.mz, every)
    step = profile.step_at(place)
    # Peaks that lay in a stretch of zeros are gone with it.
    kept = np.abs(profile.mz_at(np.rint(place)) - peaks["mz"]) < step
    given = None
    if is_given:
        error = rng.lognormal(0, 0.8 if rng.random() < _MISTAKEN else 0.15)
        given = error * np.interp(profile.mz, mz, usual) / profile.step
    truth = place, peaks["fwhm"] / step, peaks["height"] / profile.span, peaks["background"]
    return Example(profile, given, *(column[kept] for column in truth))
