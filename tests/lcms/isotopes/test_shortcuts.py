"""What makes the search for envelopes fast changes none of its answers."""

import math
import sys
from itertools import product

import numpy as np
import pytest

from mzcrest.chemistry import envelope_fit
from mzcrest.chemistry.envelope_fit import (
    ABSENT,
    HIDDEN,
    OBSERVATION,
    PRESENT,
    SEED,
    SURVEY_LENGTH,
    Surveyed,
    _log_missed,
)
from mzcrest.chemistry.isotope_models import isotope_model
from mzcrest.lcms.isotopes import likelihood, places, readings, seeds
from mzcrest.lcms.isotopes.likelihood import CentroidPool, Place
from mzcrest.lcms.run import mz_index
from mzcrest.lcms.run.error_model import ErrorModel
from mzcrest.lcms.run.mz_index import MzIndex
from mzcrest.signal.lookup import first_from


def test_the_table_of_absences_follows_its_formula():
    for log_size in np.linspace(-12, 15, 500):
        size = 0.8 * math.exp(log_size)
        shows = (1 - 0.07 / (1 + size / 20)) * size**3 / (1 + size**3)
        expected = max(1.3 * 3 * math.log(1 - shows), math.log(1e-9))
        assert _log_missed.py_func(9, log_size) == pytest.approx(expected, abs=2e-4)


def test_bisection_agrees_with_numpy():
    mz = np.array([1.0, 2, 2, 2, 3, 5, 8, 8, 9])
    for low, high in zip(*np.triu_indices(len(mz) + 1), strict=True):
        for value in np.arange(0.5, 10, 0.5):
            assert first_from.py_func(mz, low, high, value) == low + np.searchsorted(mz[low:high], value)


def _crowd(rng, scans, each, low=497.0, high=503.0):
    """Random centroids around a trace at m/z 500, a third of which are taken."""
    mz = np.sort(np.column_stack((np.full(scans, 500.0), rng.uniform(low, high, (scans, each - 1))))).ravel()
    heights = rng.uniform(2, 9, len(mz))
    free = heights * ((rng.random(len(mz)) > 1 / 3) | (mz == 500))
    return CentroidPool(MzIndex.of(np.arange(scans + 1) * each, mz), heights, free, np.ones(scans))


@pytest.fixture
def interpreted(monkeypatch):
    """The kernels as plain Python, which spares compiling them for these calls."""
    for module in [module for name, module in sys.modules.items() if name.startswith("mzcrest.")]:
        for name, value in vars(module).items():
            if hasattr(value, "py_func"):
                monkeypatch.setattr(module, name, value.py_func)


def _seed_of(pool, errors):
    seed, points = np.zeros(1, likelihood.SEED_RECORD)[0], np.flatnonzero(pool.lookup.mz == 500)
    seeds.make_seed(pool, errors, points, np.arange(len(points)), seed)
    return seed


def _without_bins(seed):
    blind = np.array([seed])[0]
    blind["nearby"] = -1
    return blind


def test_the_index_finds_what_a_search_of_the_scan_does(interpreted):
    rng = np.random.default_rng(2)
    scans = [np.sort(rng.uniform(100, 104, count).round(2)) for count in (30, 0, 1, 80)]
    offsets, mz = np.cumsum([0, *map(len, scans)]), np.concatenate(scans)
    index = MzIndex.of(offsets, mz)
    for centre, reach in zip(rng.uniform(99, 105, 300), 10 ** rng.uniform(-3, 0.5, 300), strict=True):
        for scan, own in enumerate(scans):
            assert mz_index.first_at(index, centre, scan) == offsets[scan] + np.searchsorted(own, centre)
            found = mz_index.nearest_in(index, mz_index.around(index, centre, reach), scan)
            least = np.abs(own - centre).min(initial=np.inf)
            assert abs(mz[found] - centre) == least if least <= reach else found == -1


def test_the_bins_around_a_seed_hide_no_centroid(interpreted):
    rng, errors = np.random.default_rng(5), ErrorModel(0.004, 1.0, 1e-7, 1e-6)
    pool = _crowd(rng, 5, 200)
    seed, centres = _seed_of(pool, errors), rng.uniform(498.5, 501.5, 1000)
    rows = np.zeros((2, len(centres)), OBSERVATION)
    for found, tried in zip(rows, (seed, _without_bins(seed)), strict=True):
        for row, centre in zip(found, centres, strict=True):
            likelihood.find_isotope(pool, errors, tried, Place(centre, 1e-7, centre, 0.004, 2), row)
    assert rows[0].tolist() == rows[1].tolist()
    assert all((rows[0]["state"] == state).mean() > 0.1 for state in (ABSENT, PRESENT, HIDDEN))


@pytest.mark.parametrize(
    ("molecules", "tolerance"), [("peptides", 0.003), ("peptides", 0.02), ("small", 0.003)]
)
def test_a_charge_is_ruled_out_only_if_its_survey_would_fail(interpreted, molecules, tolerance):
    rng, errors = np.random.default_rng(6), ErrorModel(tolerance, 1.5, 1e-7, 1e-6)
    family = isotope_model(molecules).families[0]
    table = places.bin_table(errors, family.spacing, 490.0, 520.0)
    outcomes = set()
    for _ in range(25):
        pool = _crowd(rng, 4, round(0.25 / tolerance))
        seed = _seed_of(pool, errors)
        search = readings.Search(pool, errors, table, *np.zeros((2, SURVEY_LENGTH), OBSERVATION))
        for decoy, charge in product((-1, 0, 1), range(1, 9)):
            support = readings.survey_at(search, family, _without_bins(seed), charge, decoy)[2]
            outcomes.add((places.is_open(places.open_charges(table, seed, decoy), charge), support >= 2))
    assert outcomes == {(True, True), (True, False), (False, False)}


def test_screening_finds_every_reading_that_scores_enough(interpreted):
    rng, family, enough = np.random.default_rng(7), isotope_model("peptides").families[0], 0
    for _ in range(150):
        seen = np.zeros(SURVEY_LENGTH, OBSERVATION)
        near = seen[SEED - 2 : SEED + 3]
        near["state"], near["log_ratio"] = (
            rng.choice([ABSENT, PRESENT, PRESENT, HIDDEN], 5),
            rng.normal(-0.3, 0.3, 5),
        )
        near["variance"], near["evidence"] = rng.uniform(0.01, 0.2, 5), rng.uniform(-1, 3, 5)
        near["size_chance"], near["scans"] = 0.6, 3
        near["state"][2], near["log_ratio"][2] = PRESENT, 0.0
        survey = Surveyed(600.0, int(rng.integers(5, 11)), -2, 2, 1.2, 3, 2, -1.0, -np.inf, True)
        whole = envelope_fit.best_reading(family, 0, survey, seen).score
        screened = envelope_fit.best_reading(family, 0, survey._replace(least=1.0, rivals=False), seen).score
        assert screened == whole if whole >= 1 else screened < 1
        enough += whole >= 1
    assert 20 < enough < 130
