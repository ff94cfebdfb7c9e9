"""Isotope envelopes matched within single scans, from the tallest peak down."""

from typing import NamedTuple

import numpy as np

from mzcrest.arrays import Floats, Ints, Mask, Records
from mzcrest.chemistry.isotopes import PEPTIDE_STEP, PROTON, averagine_table
from mzcrest.compiled import kernel
from mzcrest.lcms.published.steps.isotope_chains import STEP_SPREAD, resolved_charges
from mzcrest.lcms.run.error_model import ErrorModel, growth
from mzcrest.lcms.run.series import Series
from mzcrest.signal.lookup import first_from
from mzcrest.tables import Table

_ISOTOPES, _DALTONS_PER_ROW, _HEAVIEST = 40, 25.0, 30_000.0
# Shares of the tallest isotope: the least that is fitted, and the least that a seed may be.
_FAINT, _SEED = 0.03, 0.5
# The autocorrelation takes in the peaks this far in m/z either side of the seed.
_PATTERSON_REACH = 1.1
# What subtraction leaves of a peak is a misfit, not another ion, if under this share of the model.
_MISFIT = 0.5
_FIELDS = [
    ("scan", int),
    ("mz", float),
    ("charge", int),
    ("intensity", float),
    ("height", float),
    ("n_isotopes", int),
    ("fit", float),
]
_MATCH = np.dtype(_FIELDS)


class Rules(NamedTuple):
    """How a method matches envelopes.

    Attributes:
        patterson: Charges are tried by the autocorrelation at their spacing, not by the nearest neighbour.
        last_seed: The highest isotope that the tallest peak may be, counted from 0.
        subtract: A match takes only its model's intensity from the peaks, not all of it.
        max_error: The greatest sum of squared differences over that of the model.
    """

    patterson: bool
    last_seed: int
    subtract: bool
    max_error: float


class _ScanCentroids(NamedTuple):
    mz: Floats
    free: Floats
    low: int
    high: int
    floor: float


def match_scans(
    series: Series, usable: Mask, least_seed: Floats, errors: ErrorModel, charges: range, rules: Rules
) -> Table:
    """A row for each envelope in each scan: scan, mz, charge, intensity, height, n_isotopes and fit.

    Only `usable` centroids take part, and the tallest of an envelope must reach its `least_seed`.
    """
    charges = resolved_charges(charges, errors)
    heaviest = min(series.mz.max(initial=0) * charges[-1], _HEAVIEST)
    models = averagine_table(np.arange(0.5, heaviest / _DALTONS_PER_ROW + 1) * _DALTONS_PER_ROW, _ISOTOPES)
    free, rows = series.intensity * usable, [np.empty(0, _MATCH)]
    for s in range(len(series)):
        scan = _ScanCentroids(
            series.mz, free, int(series.offsets[s]), int(series.offsets[s + 1]), float(series.floor[s])
        )
        order = scan.low + np.argsort(-free[scan.low : scan.high], kind="stable")
        found = _match(
            scan, order, least_seed, errors, np.array(charges), np.ascontiguousarray(models), rules
        )
        found["scan"] = s
        rows.append(found)
    matches = np.concatenate(rows)
    return Table({name: matches[name].copy() for name, _ in _FIELDS})


@kernel
def _match(
    scan: _ScanCentroids,
    order: Ints,
    least_seed: Floats,
    errors: ErrorModel,
    charges: Ints,
    models: Floats,
    rules: Rules,
) -> Records:
    found, count = np.zeros(len(order), _MATCH), 0
    merit, members = np.zeros(len(charges)), np.zeros(_ISOTOPES, np.int64)
    for seed in order:
        if scan.free[seed] <= 0 or scan.free[seed] < least_seed[seed]:
            continue
        centre = scan.mz[seed]
        tolerance = errors.tolerance * growth(errors, centre)
        for c in range(len(charges)):
            merit[c] = _charge_merit(scan, seed, charges[c], tolerance, rules.patterson)
        while merit.max() > 0:
            z, merit[merit.argmax()] = charges[merit.argmax()], 0
            model = models[min(int(max(centre - PROTON, 0) * z / _DALTONS_PER_ROW), len(models) - 1)]
            place, error = -1, rules.max_error
            for k in range(min(rules.last_seed + 1, _ISOTOPES)):
                if model[k] >= _SEED:
                    trial = _fit(scan, seed, z, k, tolerance, model, members)[0]
                    if trial <= error:
                        place, error = k, trial
            if place < 0:
                continue
            scale = _fit(scan, seed, z, place, tolerance, model, members)[1]
            row, count = found[count], count + 1
            row["mz"] = scan.mz[members[0]] if members[0] >= 0 else centre - place * PEPTIDE_STEP / z
            row["charge"], row["height"], row["fit"] = z, scan.free[seed], error
            for k in range(_ISOTOPES):
                if members[k] >= 0:
                    taken = scan.free[members[k]]
                    if rules.subtract and taken > (1 + _MISFIT) * scale * model[k]:
                        taken = scale * model[k]
                    scan.free[members[k]] -= taken
                    row["intensity"], row["n_isotopes"] = row["intensity"] + taken, row["n_isotopes"] + 1
            break
    return found[:count]


@kernel
def _tallest(scan: _ScanCentroids, mz: float, reach: float) -> int:
    """The tallest free centroid within reach, or -1."""
    best, i = -1, first_from(scan.mz, scan.low, scan.high, mz - reach)
    while i < scan.high and scan.mz[i] <= mz + reach:
        if scan.free[i] > (scan.free[best] if best >= 0 else 0):
            best = i
        i += 1
    return best


@kernel
def _charge_merit(scan: _ScanCentroids, seed: int, charge: int, tolerance: float, patterson: bool) -> float:
    """Zero if the seed has no neighbour at this spacing. Else the autocorrelation at it, or the charge."""
    centre, step, reach = scan.mz[seed], PEPTIDE_STEP / charge, tolerance + STEP_SPREAD / charge
    if _tallest(scan, centre + step, reach) < 0 and _tallest(scan, centre - step, reach) < 0:
        return 0.0
    if not patterson:
        return float(charge)
    total, i = 0.0, first_from(scan.mz, scan.low, scan.high, centre - _PATTERSON_REACH)
    while i < scan.high and scan.mz[i] + step <= centre + _PATTERSON_REACH:
        partner = _tallest(scan, scan.mz[i] + step, reach)
        if partner >= 0:
            total += scan.free[i] * scan.free[partner]
        i += 1
    return total


@kernel
def _fit(
    scan: _ScanCentroids, seed: int, charge: int, place: int, tolerance: float, model: Floats, members: Ints
) -> tuple[float, float]:
    """The error and scale of the model with the seed as isotope `place`. Fills in `members`."""
    scale = scan.free[seed] / model[place]
    observed = product = expected = 0.0
    seen = 0
    for k in range(len(model)):
        members[k] = -1
        if model[k] >= _FAINT:
            target = scan.mz[seed] + (k - place) * PEPTIDE_STEP / charge
            members[k] = seed if k == place else _tallest(scan, target, tolerance + STEP_SPREAD / charge)
            # An absent isotope lies somewhere under the detection limit.
            value = scan.free[members[k]] if members[k] >= 0 else min(scale * model[k], scan.floor / 2)
            observed, product, expected = (
                observed + value**2,
                product + value * model[k],
                expected + model[k] ** 2,
            )
            seen += members[k] >= 0
    scale = product / expected
    return max(observed / (scale * product) - 1, 0.0) if seen > 1 else np.inf, scale
