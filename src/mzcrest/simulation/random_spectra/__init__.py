"""Random instruments, samples and processing: all that `auto` knows about spectra, it learned from these.

The ranges in this package are wide guesses, set by eye beside real spectra. None was fitted.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mzcrest.arrays import Floats
from mzcrest.parameters import parameter
from mzcrest.simulation.base import Simulator
from mzcrest.simulation.random_spectra.acquisition import RandomDetector
from mzcrest.simulation.random_spectra.analytes import RandomSample
from mzcrest.simulation.random_spectra.dice import Dice
from mzcrest.simulation.random_spectra.instrument import random_instrument
from mzcrest.simulation.random_spectra.processing import RandomProcessing
from mzcrest.spectrum import Spectrum
from mzcrest.tables import Table

_TRUTH = ("mz", "height", "area", "fwhm")


class RandomSpectrum(NamedTuple):
    """`peaks` has the usual truth, `strength` in standard errors, and `background` for chemical humps."""

    mz: Floats
    intensity: Floats
    usual_fwhm: Floats
    peaks: Table


def random_spectrum(
    shared: np.random.Generator, own: np.random.Generator, points: int, extreme: bool = False
) -> RandomSpectrum:
    """The instrument and the sample come from `shared`, and the noise and the processing from `own`."""
    instrument = random_instrument(Dice(shared), points, extreme)
    ions = RandomSample(Dice(shared), instrument).ions()
    recording = RandomDetector(Dice(own), instrument, ions).record()
    RandomProcessing(Dice(own), recording).apply()
    seen, every = recording.merge_unresolved(), np.arange(points)
    fwhm = recording.width * np.interp(recording.place, every, instrument.step)
    peaks = {
        "mz": np.interp(recording.place, every, instrument.mz),
        "height": recording.height,
        "area": recording.height * fwhm * instrument.shape_area,
        "fwhm": fwhm,
        "strength": recording.strength,
        "background": recording.is_background,
    }
    usual = recording.usual_width * instrument.step
    return RandomSpectrum(instrument.mz, recording.intensity, usual, Table(peaks)[seen].sorted_by("mz"))


@dataclass(frozen=True)
class Random(Simulator):
    """A random instrument and sample for each group, recorded and processed at random for each spectrum."""

    points: int = parameter(16_000, "Length of a spectrum", at_least=40, at_most=5_000_000)

    def _draw(self, shared: np.random.Generator, own: np.random.Generator) -> tuple[Spectrum, Table]:
        mz, intensity, _, peaks = random_spectrum(shared, own, self.points)
        analytes = peaks[~peaks["background"]]
        return Spectrum(mz, intensity), Table({name: analytes[name] for name in _TRUTH})
