"""The parts of `auto`, each against a plain calculation."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.special import logit

from benchmarks.scenes import bells, scene
from mzcrest import detect
from mzcrest.detectors.auto.fit.mixture import Mixture
from mzcrest.detectors.auto.judge import q_values_of
from mzcrest.detectors.auto.network import layers
from mzcrest.detectors.auto.network.marks import MARK, read_marks
from mzcrest.detectors.auto.network.octaves import CELL, octaves_of, pyramid
from mzcrest.detectors.auto.profile import UnitProfile
from mzcrest.evaluation.matching import match
from mzcrest.simulation.random_spectra import random_spectrum
from mzcrest.spectrum import Spectrum

pytestmark = pytest.mark.filterwarnings("ignore::mzcrest.MzcrestWarning")


def test_a_q_value_is_the_mean_chance_of_error_up_to_it():
    assert q_values_of(np.array([0.2, 0.0, 0.1, 0.1])) == pytest.approx([0.1, 0, 0.2 / 3, 0.2 / 3])


def test_sure_peaks_do_not_carry_a_plainly_false_one():
    assert q_values_of(np.r_[np.zeros(1000), 0.9])[-1] > 0.3


def test_chances_are_calibrated_on_fresh_random_spectra():
    rng, chances, true = np.random.default_rng(2**40), [], []
    for _ in range(150):
        mz, intensity, _, truth = random_spectrum(rng, rng, 3000)
        model = detect(Spectrum(mz, intensity, centroided=False), background="keep").details
        if model is not None:
            candidates = model.candidates
            hit = np.isin(range(len(candidates)), match(candidates["mz"], truth["mz"], truth["fwhm"] / 2)[0])
            some = rng.permutation(len(hit))[:60]
            chances, true = [*chances, *candidates["chance"][some]], [*true, *hit[some]]
    chances, true = np.array(chances), np.array(true)
    # The surest include the few that the simulator calls noise though nobody could tell.
    for low, high, slack in (0, 0.3, 0.07), (0.3, 0.7, 0.1), (0.7, 0.95, 0.07), (0.95, 1.01, 0.05):
        among = (low <= chances) & (chances < high)
        assert true[among].mean() == pytest.approx(chances[among].mean(), abs=slack)


@pytest.mark.parametrize("anchor", [0, 1, 1234])
def test_every_octave_samples_a_ramp_at_its_own_places(anchor):
    octaves = octaves_of(20_000, anchor)
    for octave, samples in zip(octaves, pyramid(np.arange(20_000.0), octaves), strict=True):
        assert samples[6:-6] == pytest.approx(octave.place(np.arange(len(samples)))[6:-6])


def test_perfect_marks_are_read_back():
    places, widths = np.array([300.3, 1000.0, 1008.5, 2500.7, 6000.2]), np.array([2.2, 8, 8, 50, 400])
    octaves, logits = octaves_of(9000, 77), []
    for band, octave in enumerate(octaves[:1] * 2 + octaves):
        shares = np.maximum(1 - np.abs(np.log2(widths / 2**0.5) - band), 0)
        off = (octave.place(np.arange(CELL * octave.cells))[:, None] - places) / np.maximum(0.2 * widths, 0.6)
        logits.append(logit((np.exp(-(off**2) / 2) @ shares).clip(1e-5, 0.99)).astype(np.float32))
    marks = read_marks(logits, octaves, 9000)
    assert (np.abs(marks["place"] - places) < 0.03 * widths).all()
    assert marks["width"] == pytest.approx(widths, rel=0.05)
    assert marks["top"] == pytest.approx(1, abs=0.12) and marks["mass"] == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("name", ["narrow", "white"])
def test_skipping_cells_behind_closed_gates_loses_no_peak(name, monkeypatch):
    spectrum, _ = scene(name, 0)
    gated = detect(spectrum)
    opened = layers._opened
    monkeypatch.setattr(layers, "_opened", lambda gate, *rest: opened(np.ones_like(gate), *rest))
    whole = detect(spectrum, fdr=0.01)
    assert len(match(gated["mz"], whole["mz"], whole["fwhm"] / 10)[0]) == len(whole)


def test_the_fit_recovers_overlapping_peaks_from_rough_proposals():
    x = np.arange(3000.0)
    places, heights = np.array([500, 1000, 1009, 1600, 2400.0]), np.array([0.8, 0.5, 0.25, 0.1, 0.6])
    intensity = (
        0.1 + x / 1e5 + bells(x, places, heights, 10) + 1e-3 * np.random.default_rng(0).normal(size=3000)
    )
    marks = np.array([(place + 0.8, 11.5, 1, 1, 0) for place in places], MARK)
    mixture = Mixture(intensity, 500, marks, None)
    mixture.fit()
    peaks = mixture.peaks[mixture.marks["leftover"] == 0]
    assert peaks["place"] == pytest.approx(places, abs=0.1)
    assert peaks["height"] == pytest.approx(heights, rel=0.03)
    assert peaks["width"] == pytest.approx(10, rel=0.03)
    assert np.median(mixture.noise.level) == pytest.approx(1e-6, rel=0.3)


def test_long_stretches_of_zeros_are_shortened_whether_stored_or_not():
    mz, intensity = 100 + np.arange(10_000) / 100, np.zeros(10_000)
    intensity[[500, 501, 502, 7000]] = 1, 4, 2, 3
    stored = np.r_[0, 500:503, 7000, 9999]
    whole, stripped = UnitProfile.of(mz, intensity), UnitProfile.of(mz[stored], intensity[stored], stored)
    assert len(whole) == (3 + 2 * 27) + (1 + 2 * 25)
    assert stripped.mz == pytest.approx(whole.mz) and stripped.step == pytest.approx(0.01)
    assert (stripped.intensity == whole.intensity).all()


def test_users_need_no_pytorch():
    program = "import sys; sys.modules['torch'] = None; import mzcrest, mzcrest.simulation as s;"
    program += "assert len(mzcrest.detect(s.simulate('standard')[0].spectrum))"
    subprocess.run([sys.executable, "-W", "ignore", "-c", program], check=True)
