"""Isotope patterns, summed per nominal mass, of formulas and of the average peptide."""

from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from mzcrest.arrays import Floats

PROTON = 1.007276466621
CARBON_13_STEP = 1.0033548378
# Heavy nitrogen, oxygen and sulphur pull a peptide's mean step below that of carbon.
PEPTIDE_STEP = 1.00286
# The masses of organic ions cluster this far apart, as their mass defect grows with their size.
NOMINAL_STEP = 1.0005

MONOISOTOPIC = {
    "C": 12.0,
    "H": 1.0078250319,
    "N": 14.0030740052,
    "O": 15.9949146221,
    "S": 31.97207069,
    "P": 30.97376151,
    "Cl": 34.96885271,
    "Br": 78.9183376,
}
# Natural abundance by number of extra neutrons.
ABUNDANCES = {
    "C": (0.9893, 0.0107),
    "H": (0.999885, 0.000115),
    "N": (0.99632, 0.00368),
    "O": (0.99757, 0.00038, 0.00205),
    "S": (0.9493, 0.0076, 0.0429, 0.0, 0.0002),
    "P": (1.0,),
    "Cl": (0.7578, 0.0, 0.2422),
    "Br": (0.5069, 0.0, 0.4931),
}
# The mass that those neutrons add.
NEUTRON_MASSES = {
    "C": (0.0, CARBON_13_STEP),
    "H": (0.0, 1.006277),
    "N": (0.0, 0.997035),
    "O": (0.0, 1.004217, 2.004246),
    "S": (0.0, 0.999388, 1.995796, 0.0, 3.995010),
    "P": (0.0,),
    "Cl": (0.0, 0.0, 1.997050),
    "Br": (0.0, 0.0, 1.997953),
}
AVERAGINE = {"C": 4.9384, "H": 7.7583, "N": 1.3577, "O": 1.4773, "S": 0.0417}
# Shares below this are the Fourier transform's rounding errors.
_ROUNDING_NOISE = 1e-10

Formula = Mapping[str, float]


def monoisotopic_mass(formula: Formula) -> float:
    return sum(MONOISOTOPIC[element] * count for element, count in formula.items())


def neutral_mass(mz: ArrayLike, charge: ArrayLike, polarity: int = 1) -> Floats:
    """The mass of a molecule that gained `charge` protons, or lost them at polarity -1. NaN at charge 0."""
    carrier = -PROTON if polarity < 0 else PROTON
    charges = np.asarray(charge)
    return np.where(charges > 0, (np.asarray(mz, dtype=np.float64) - carrier) * charges, np.nan)


def isotope_pattern(formula: Formula, length: int) -> Floats:
    """The share of molecules with 0 to `length` - 1 extra neutrons. Atom counts may be fractional."""
    counts = np.array([[formula.get(element, 0.0) for element in ABUNDANCES]])
    pattern: Floats = _patterns(counts, length)[0]
    return pattern


def isotope_shifts(formula: Formula, length: int) -> Floats:
    """The mean mass, above the monoisotopic one, of the molecules in each share of `isotope_pattern`."""
    added = np.zeros(length)
    for element, count in formula.items():
        if count:
            # One atom's isotope is singled out, and the other atoms bring the remaining neutrons.
            others = isotope_pattern({**formula, element: count - 1}, length)
            own = np.multiply(ABUNDANCES[element], NEUTRON_MASSES[element])
            added += count * np.convolve(others, own)[:length]
    shares = isotope_pattern(formula, length)
    shifts: Floats = np.arange(length, dtype=np.float64) * PEPTIDE_STEP
    np.divide(added, shares, out=shifts, where=shares > _ROUNDING_NOISE)
    return shifts


def averagine_patterns(masses: ArrayLike, length: int, residue: Formula = AVERAGINE) -> Floats:
    """One `isotope_pattern` row for each monoisotopic mass, for a polymer of this average residue."""
    residues = np.maximum(np.atleast_1d(np.asarray(masses, dtype=np.float64)), 0) / monoisotopic_mass(residue)
    return _patterns(np.outer(residues, [residue.get(element, 0.0) for element in ABUNDANCES]), length)


def averagine_table(masses: ArrayLike, length: int) -> Floats:
    """`averagine_patterns` relative to each row's tallest isotope, as deisotopers compare them."""
    patterns = averagine_patterns(masses, length)
    relative: Floats = patterns / patterns.max(axis=1, keepdims=True)
    return relative


def _patterns(counts: Floats, length: int) -> Floats:
    # A molecule's generating function is the product of its atoms', so their logarithms add.
    size = 1 << int(max(2 * length, 32, counts.sum(axis=1).max(initial=0) / 50)).bit_length()
    patterns = np.fft.irfft(np.exp(counts @ _log_transforms(size)), size)
    return np.maximum(patterns[:, :length], 0)


@cache
def _log_transforms(size: int) -> np.ndarray:
    return np.log([np.fft.rfft(abundances, size) for abundances in ABUNDANCES.values()])
