"""A spectrum on its way through the detector and other software, with the peaks that it truly has."""

from dataclasses import dataclass

import numpy as np

from mzcrest.arrays import Floats, Mask

# Under this many standard errors a peak is part of the noise.
_FAINTEST = 1.5
# Peaks of like widths are one under this distance in FWHM, and under the second where one dwarfs the other.
_MERGED = 0.55
_OVERSHADOWED = 1.1
_DWARFING = 12.0
_LIKE_WIDTHS = 2.5
# The valley between two peaks is about this share of their strength, times the cube of their distance.
_CONTRAST = 0.13
_CHAINED = 1.6
_LONGEST_CHAIN = 17


@dataclass
class Recording:
    """Places and widths are in points. `usual_width` has a value for each point, and so has `floor`."""

    intensity: Floats
    floor: Floats
    usual_width: Floats
    place: Floats
    height: Floats
    width: Floats
    strength: Floats
    is_background: Mask
    has_strays: bool = False

    def at_peaks(self, curve: Floats) -> Floats:
        return curve[np.rint(self.place).astype(np.int64)]

    def blur(self, fwhm: float) -> None:
        """Account for a filter of this width, which keeps areas."""
        wider = np.hypot(self.width, fwhm)
        self.height, self.width = self.height * self.width / wider, wider
        self.usual_width = np.hypot(self.usual_width, fwhm)

    def lose_peaks_in_zeros(self) -> None:
        present = np.concatenate(([0], np.cumsum(self.intensity != 0)))
        first, last = (
            np.rint(self.place + np.outer([-0.4, 0.4], self.width)).astype(np.int64).clip(0, len(present) - 2)
        )
        self.strength = self.strength * (present[last + 1] > present[first])

    def merge_unresolved(self) -> Mask:
        """Join peaks that nobody could tell apart into the taller. Returns those that are left to be seen."""
        seen, count = self.strength > _FAINTEST, len(self.place)
        weight = self.height.copy()
        moment, spread = np.zeros(count), self.height * self.width**2
        for shift in (*range(-4, 0), *range(1, 5)):
            own = np.arange(max(-shift, 0), min(count - shift, count))
            other = own + shift
            distance, ratio = self.place[own] - self.place[other], self.width[own] / self.width[other]
            apart = np.abs(distance) / self.width[other]
            lesser = (self.height[own] < self.height[other]) & (np.abs(np.log(ratio)) < np.log(_LIKE_WIDTHS))
            merged = lesser & (apart < _MERGED)
            dwarfed = lesser & (apart < _OVERSHADOWED) & (_DWARFING * self.height[own] < self.height[other])
            seen[own[merged | dwarfed]] = False
            share = merged * self.height[own]
            weight[other] += share
            moment[other] += share * distance
            spread[other] += share * (self.width[own] ** 2 + 3 * distance**2)
        self.place = self.place + moment / weight
        self.width, self.height = np.sqrt(spread / weight), weight * self.width / np.sqrt(spread / weight)
        self._merge_chains(seen)
        return seen

    def _merge_chains(self, seen: Mask) -> None:
        """Three or more weak peaks in a close row, such as isotopes, show as one broad peak."""
        which = np.flatnonzero(seen & ~self.is_background)
        place, height, width, strength = (
            each[which] for each in (self.place, self.height, self.width, self.strength)
        )
        apart = 2 * np.diff(place) / (width[1:] + width[:-1])
        contrast = _CONTRAST * np.minimum(strength[1:], strength[:-1]) * apart**3
        joined = (contrast < 1) & (apart < _CHAINED) & (np.abs(np.diff(np.log(width))) < np.log(_LIKE_WIDTHS))
        chain = np.cumsum(np.concatenate(([0], ~joined)))[: len(which)]
        members = np.bincount(chain)
        for number in np.flatnonzero((members >= 3) & (members <= _LONGEST_CHAIN)):
            own = slice(*chain.searchsorted([number, number + 1]))
            area = height[own] * width[own]
            middle = np.average(place[own], weights=area)
            fwhm = np.sqrt(np.average(width[own] ** 2 + 5.5 * (place[own] - middle) ** 2, weights=area))
            # Where one member rules, that is the peak to be seen.
            if area.max() < area.sum() / 2:
                seen[which[own]], kept = False, which[own][area.argmax()]
                seen[kept], self.place[kept], self.width[kept], self.height[kept] = (
                    True,
                    middle,
                    fwhm,
                    area.sum() / fwhm,
                )
