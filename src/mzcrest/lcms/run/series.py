"""The centroids of one series of like survey scans, in flat arrays."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mzcrest.arrays import Floats, Ints
from mzcrest.compiled import inner_kernel, kernel
from mzcrest.lcms.run.mz_index import MzIndex
from mzcrest.signal.lookup import first_from
from mzcrest.spectrum import Spectrum

# The detection limit is this quantile of a scan's intensities. Steps in time above this one are pauses.
_FLOOR_QUANTILE, _PAUSE_QUANTILE = 0.1, 0.95
# A scan with fewer centroids may hold no weak one, so the whole series sets its floor.
_ENOUGH_FOR_A_FLOOR = 50
# A prime, so that a sample of the centroids does not fall in step with the scans.
_SAMPLE_STRIDE = 101


@dataclass(frozen=True, eq=False, repr=False)
class Series:
    """Scans by rising time. Scan `s` has the centroids `offsets[s]:offsets[s + 1]`, by rising m/z.

    Attributes:
        stored_intensity: In 32 bits, where that loses nothing. `intensity` always has 64.
        floor: Each scan's detection limit: the intensity at which half the centroids go missing.
        name: What sets this series apart from the others of its run; empty if there are none.
        window: The range of m/z that was scanned, if the file tells.
        profiles: Gives the profile scans again, in order. None if the run came as centroids.
    """

    rt: Floats
    offsets: Ints
    mz: Floats
    stored_intensity: NDArray[np.floating]
    floor: Floats
    name: str = ""
    polarity: int = 0

    profiles: Callable[[], Iterator[Spectrum]] | None = None
    window: tuple[float, float] | None = None

    @classmethod
    def from_scans(cls, rt: Floats, mz: list[Floats], intensity: list[Floats]) -> Self:
        """From one sorted array of m/z, and one of positive intensities, for each scan."""
        return cls.from_flat(
            np.array(rt, float), list(map(len, mz)), np.concatenate(mz), np.concatenate(intensity)
        )

    @classmethod
    def from_flat(cls, rt: Floats, counts: list[int], mz: Floats, intensity: NDArray[np.floating]) -> Self:
        """From each scan's number of centroids, and all of them in turn."""
        offsets = np.concatenate(([0], np.cumsum(counts, dtype=np.int64)))
        return cls(rt, offsets, mz, intensity, _floors(np.split(intensity, offsets[1:-1])))

    def __len__(self) -> int:
        return len(self.rt)

    @cached_property
    def intensity(self) -> Floats:
        """Of a whole run this may be a copy, which `centroids`, `between` and `chromatogram` do without."""
        return self.stored_intensity.astype(np.float64, copy=False)

    @cached_property
    def scan(self) -> Ints:
        """The scan of each centroid."""
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))

    @cached_property
    def index(self) -> MzIndex:
        """It is as large as `mz`, and so is meant for a stripe of a run."""
        return MzIndex.of(self.offsets, self.mz)

    def scans_of(self, points: Ints) -> Ints:
        """`scan[points]`, without keeping a number for every centroid."""
        return np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.offsets))[points].astype(np.int64)

    @cached_property
    def cycle(self) -> float:
        """The mean time from scan to scan, pauses aside."""
        steps = np.diff(self.rt)
        return float(np.minimum(steps, np.quantile(steps, _PAUSE_QUANTILE)).mean()) if len(steps) else 1.0

    @cached_property
    def durations(self) -> Floats:
        """The seconds that each scan stands for, which turn intensities into areas."""
        return np.gradient(self.rt) if len(self) > 1 else np.ones(1)

    def centroids(self, scan: int) -> tuple[Floats, Floats]:
        part = slice(self.offsets[scan], self.offsets[scan + 1])
        return self.mz[part], self.stored_intensity[part].astype(np.float64, copy=False)

    def spectra(self) -> Iterator[Spectrum]:
        """Each scan in turn: its profile, read again, or else its centroids. `centroided` says which."""
        if self.profiles is not None:
            return self.profiles()
        return (Spectrum(*self.centroids(s), rt=rt, centroided=True) for s, rt in enumerate(self.rt.tolist()))

    def between(self, low: float, high: float) -> Self:
        """The centroids from m/z `low` up to `high`."""
        offsets, mz, intensity = _between(
            self.offsets, self.mz, self.stored_intensity, float(low), float(high)
        )
        return replace(self, offsets=offsets, mz=mz, stored_intensity=intensity)

    def mz_quantiles(self, shares: Floats) -> Floats:
        return np.quantile(self.mz[::_SAMPLE_STRIDE], shares)

    def with_intensity(self, intensity: Floats) -> Self:
        """The same centroids with other intensities."""
        return replace(self, stored_intensity=intensity)

    def with_points(self, scan: Ints, mz: Floats, intensity: Floats) -> tuple[Self, Ints]:
        """The same scans holding these points instead, given in any order, and where each point went."""
        order = np.lexsort((mz, scan))
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        offsets = np.searchsorted(scan[order], np.arange(len(self) + 1))
        mz, intensity = mz[order].astype(np.float64), intensity[order].astype(np.float64)
        return replace(self, offsets=offsets, mz=mz, stored_intensity=intensity), places

    def chromatogram(self, mz: float, tolerance: float, first: int = 0, stop: int | None = None) -> Floats:
        """The intensity of the nearest centroid within `tolerance` in scans `first:stop`, or else zero."""
        stop = len(self) if stop is None else min(stop, len(self))
        return chromatogram(
            self.offsets, self.mz, self.stored_intensity, float(mz), float(tolerance), first, stop
        )


def _floors(intensities: list[NDArray[np.floating]]) -> Floats:
    counts = np.array([len(each) for each in intensities])
    if not counts.any():
        return np.ones(len(counts))
    ranks = (counts * _FLOOR_QUANTILE).astype(int)
    floors = np.array(
        [
            np.partition(each, k)[k] if len(each) else np.inf
            for each, k in zip(intensities, ranks, strict=True)
        ],
        np.float64,
    )
    usual = np.median(np.repeat(floors, np.minimum(counts, _ENOUGH_FOR_A_FLOOR)))
    return np.where(counts < _ENOUGH_FOR_A_FLOOR, np.minimum(floors, usual), floors)


@inner_kernel
def nearest(mz: Floats, low: int, high: int, value: float) -> int:
    """The index in `low:high` nearest to m/z `value`, or -1 in an empty range."""
    if low == high:
        return -1
    i = first_from(mz, low, high, value)
    return i - 1 if i == high or (i > low and value - mz[i - 1] < mz[i] - value) else i


@kernel
def chromatogram(
    offsets: Ints,
    mz: Floats,
    intensity: NDArray[np.floating],
    centre: float,
    tolerance: float,
    first: int,
    stop: int,
) -> Floats:
    values = np.zeros(max(stop - first, 0))
    for scan in range(first, stop):
        i = nearest(mz, offsets[scan], offsets[scan + 1], centre)
        if i >= 0 and abs(mz[i] - centre) <= tolerance:
            values[scan - first] = intensity[i]
    return values


@kernel
def _between(
    offsets: Ints, mz: Floats, y: NDArray[np.floating], low: float, high: float
) -> tuple[Ints, Floats, Floats]:
    kept, starts = np.zeros(len(offsets), np.int64), np.zeros(len(offsets), np.int64)
    for scan in range(len(offsets) - 1):
        starts[scan] = first_from(mz, offsets[scan], offsets[scan + 1], low)
        kept[scan + 1] = kept[scan] + first_from(mz, starts[scan], offsets[scan + 1], high) - starts[scan]
    kept_mz, kept_y = np.empty(kept[-1]), np.empty(kept[-1])
    for scan in range(len(offsets) - 1):
        for i in range(kept[scan], kept[scan + 1]):
            source = starts[scan] + i - kept[scan]
            kept_mz[i], kept_y[i] = mz[source], y[source]
    return kept, kept_mz, kept_y
