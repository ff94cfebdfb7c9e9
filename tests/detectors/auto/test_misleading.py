"""Noise that looks like peaks, peaks that look like noise, and the notices for what is left."""

import numpy as np
import pytest

from benchmarks.scenes import bells
from mzcrest import Spectrum, detect
from mzcrest.detectors.auto import analysis
from mzcrest.errors import collect_notices
from mzcrest.evaluation.matching import match

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::mzcrest.MzcrestWarning")


def flight_axis(low, high, points):
    return np.linspace(low**0.5, high**0.5, points) ** 2


def with_notices(spectrum, **settings):
    with collect_notices() as notices:
        return detect(spectrum, **settings), " ".join(notices)


def pulses(rng, rate, shape):
    return np.convolve(rng.gamma(3 * rng.poisson(rate), 4), shape, "same")


@pytest.mark.parametrize("seed", range(3))
def test_a_regular_series_beside_broad_peaks_is_no_noise(seed):
    mz, series = flight_axis(3000, 8000, 9000), np.arange(6500, 7950, 58.04)
    noise = np.convolve(np.random.default_rng(seed).normal(size=len(mz)), np.hanning(7), "same")
    signal = bells(mz, series, [9] * len(series), 18) + bells(mz, [4100, 5300], [30, 12], 90)
    peaks = detect(Spectrum(mz, 5 + signal + noise / noise.std()))
    assert len(match(peaks["mz"], np.r_[4100, 5300, series], 9)[0]) == len(series) + 2
    assert len(peaks) <= len(series) + 5


def test_tall_shoulders_are_found_wherever_the_spectrum_starts():
    mz, rng = flight_axis(6000, 20_000, 7000), np.random.default_rng(0)
    firsts = np.geomspace(7000, 19_000, 15)
    signal = 60 + sum(
        bells(mz, first * np.array([1, 1.0024]), [2500, 1100], first / 500)
        + bells(mz, [first], [250], first / 40)
        for first in firsts
    )
    intensity, wanted = rng.poisson(signal), np.r_[firsts, 1.0024 * firsts]
    for start in range(4):
        peaks = detect(Spectrum(mz[start:], intensity[start:]))
        assert len(match(peaks["mz"], wanted, wanted / 2500)[0]) == len(wanted)


def test_the_ions_of_an_unresolved_polymer_are_no_peaks_and_the_polymer_is_named():
    mz = flight_axis(20_000, 45_000, 100_000)
    intensity = pulses(np.random.default_rng(0), 0.02 + bells(mz, [33_000], [6], 4000), np.hanning(9))
    peaks, notices = with_notices(Spectrum(mz, intensity.round()))
    assert len(peaks) <= 3
    assert "A broad bump was taken for baseline, at m/z 3" in notices
    assert np.abs(detect(Spectrum(mz, intensity), resolution=8)["mz"] - 33_000).min() < 200


@pytest.mark.parametrize("drift", [0, 0.05])
def test_single_ions_on_an_empty_floor_are_no_peaks(drift):
    mz, proteins = flight_axis(5000, 80_000, 50_000), np.array([6100, 9400, 14_300])
    rate = 0.03 + sum(bells(mz, [each], [60], each / 150) for each in proteins)
    intensity = pulses(np.random.default_rng(1), rate, [0, 0, 1, 0.6, 0.2]).round()
    peaks = detect(Spectrum(mz, intensity - drift * np.linspace(1, 0.9, len(mz))))
    assert len(match(peaks["mz"], proteins, proteins / 400)[0]) == 3
    assert len(peaks) <= 5


def test_the_ripple_of_a_digitiser_makes_no_peaks():
    mz, rng = flight_axis(4000, 9000, 60_000), np.random.default_rng(0)
    clean = 200 + bells(mz, [5000, 6500, 8000], [3000, 800, 300], 12)
    peaks = detect(Spectrum(mz, rng.poisson(clean) * np.resize([1.1, 0.95, 1.03, 0.92], len(mz))))
    assert peaks["mz"] == pytest.approx([5000, 6500, 8000], abs=0.5)


def test_a_peak_that_the_network_misses_gets_a_notice(monkeypatch):
    mz = np.linspace(2000, 3000, 8001)
    signal = bells(mz, [2200, 2500, 2800], [100, 60, 100], 2)
    spectrum = Spectrum(mz, 50 + signal + np.random.default_rng(0).normal(size=len(mz)))
    assert not with_notices(spectrum)[1]

    def blind_in_the_middle(*arguments, propose=analysis.propose):
        marks = propose(*arguments)
        return marks[np.abs(marks["place"] - 4000) > 50]

    monkeypatch.setattr(analysis, "propose", blind_in_the_middle)
    peaks, notices = with_notices(spectrum)
    assert peaks.details.misfits == pytest.approx([2500], abs=0.5)
    assert "No peak explains the tall signal at m/z 2" in notices


def test_the_ragged_top_of_a_peak_gets_no_notice():
    mz = flight_axis(3000, 9000, 12_000)
    clean, rng = bells(mz, np.arange(3500, 8600, 500.0), [400] * 11, 15), np.random.default_rng(0)
    intensity = clean + rng.normal(size=len(mz))
    intensity[np.searchsorted(mz, 5009)] += 60
    peaks, notices = with_notices(Spectrum(mz, intensity))
    assert len(peaks) >= 11
    assert "spikes" not in notices
