"""What `auto` learned from a spectrum."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from mzcrest.arrays import Floats
from mzcrest.detectors.auto.fit.shape import TABLE_REACH, LearnedShape
from mzcrest.tables import Table

_NO_ROWS = Table()


@dataclass(frozen=True)
class SpectrumModel:
    """The instrument as this spectrum shows it. Methods take m/z values and answer in the input's units.

    Attributes:
        candidates: Every peak considered, reported or not, with the scores behind its q-value.
        shape: The common peak shape.
        shape_error: How far peaks depart from that shape, as a share of their height.
        counting: The variance that each unit of signal adds to a point; 1 for plain ion counts.
        maxima: The tall maxima that a plain search finds, with their `fwhm` and `height` over their valleys.
        misfits: The m/z of the maxima and of the large residuals that no peak explains.
        dips: The m/z values where the spectrum lies far under the model.
        poor_fits: Rows of the first and last m/z of the stretches where such faults pile up.
        humps: The m/z of the tall peaks that were left out as background.
        spikes: The `mz` and `height` of the one-point spikes that were left out.
        bumps: The m/z of the spectrum's highest maximum, if that is so broad that it counts as baseline.
    """

    mz: Floats = field(repr=False)
    curves: dict[str, Floats] = field(repr=False)
    candidates: Table = field(repr=False)
    reported: Table = field(default=_NO_ROWS, repr=False)
    shape: LearnedShape = LearnedShape()
    shape_error: float = np.nan
    counting: float = np.nan
    maxima: Table = field(default=_NO_ROWS, repr=False)
    misfits: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    dips: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    humps: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    poor_fits: Floats = field(default_factory=lambda: np.empty((0, 2)), repr=False)
    spikes: Table = field(default=_NO_ROWS, repr=False)
    bumps: Floats = field(default_factory=lambda: np.empty(0), repr=False)

    @staticmethod
    def joined(parts: "list[SpectrumModel]") -> "SpectrumModel":
        """One model for consecutive m/z ranges, with the peak shape of the range that has most candidates."""
        if len(parts) == 1:
            return parts[0]
        return replace(
            max(parts, key=lambda part: len(part.candidates)),
            mz=np.concatenate([part.mz for part in parts]),
            curves={name: np.concatenate([part.curves[name] for part in parts]) for name in parts[0].curves},
            candidates=Table.concatenate(part.candidates for part in parts),
            maxima=Table.concatenate(part.maxima for part in parts),
            misfits=np.concatenate([part.misfits for part in parts]),
            dips=np.concatenate([part.dips for part in parts]),
            bumps=np.concatenate([part.bumps for part in parts]),
        )

    def baseline(self, mz: ArrayLike) -> Floats:
        return self._curve("baseline", mz)

    def noise(self, mz: ArrayLike) -> Floats:
        """The standard deviation of one point, off the peaks."""
        return self._curve("noise", mz)

    def colour(self, mz: ArrayLike) -> Floats:
        """How many times more the noise disturbs a peak than white noise of the same jitter would."""
        return self._curve("colour", mz)

    def background(self, mz: ArrayLike) -> Floats:
        """The typical height of the chemical background's humps, or 0 where there is none."""
        return self._curve("background", mz)

    def fwhm(self, mz: ArrayLike) -> Floats:
        """The usual peak width."""
        return self._curve("fwhm", mz)

    def fitted(self, mz: ArrayLike) -> Floats:
        """The sum of the reported peaks, above the baseline."""
        places = np.asarray(mz, dtype=np.float64)
        order = np.argsort(places, axis=None)
        rising, total = places.ravel()[order], np.zeros(places.size)
        left, right = self.shape.offsets_at(0.5)
        for centre, height, width in zip(
            *(self.reported[name] for name in ("mz", "height", "fwhm")), strict=True
        ):
            near = slice(*np.searchsorted(rising, centre + TABLE_REACH * width * np.array([-1, 1])))
            total[order[near]] += height * self.shape((rising[near] - centre) / width * (right - left))
        return total.reshape(places.shape)

    def components(self) -> Iterator[tuple[float, float, Callable[[ArrayLike], Floats]]]:
        """The summit, FWHM and curve of each reported peak."""
        for i, (centre, width) in enumerate(zip(self.reported["mz"], self.reported["fwhm"], strict=True)):
            yield centre, width, replace(self, reported=self.reported[i : i + 1]).fitted

    def _curve(self, name: str, mz: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(mz, dtype=np.float64), self.mz, self.curves[name]))
