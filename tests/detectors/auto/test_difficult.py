"""`auto` where its model is most easily wrong: no clear peak is lost, and the error rate holds."""

import re

import numpy as np
import pytest

import mzcrest
from benchmarks.scenes import SCENES, bells, scene
from mzcrest import SettingsError, Spectrum, detect, explain
from mzcrest.errors import collect_notices
from mzcrest.evaluation.matching import match
from mzcrest.simulation import simulate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::mzcrest.MzcrestWarning")

# For each scene, the height from which nobody would miss a peak.
CLEAR = {
    "every_dalton": 30,
    "dense_envelopes": 20,
    "sharp_on_humps": 15,
    "doublets": 100,
    "smoothed": 10,
    "clipped": 10,
    "spikes": 8,
    "single_ions": 35,
}
MZ = np.linspace(2000, 3000, 8001)


def difficult(name, seed=0, **settings):
    spectrum, truth, _ = simulate("difficult", seed=seed, scene=name, **settings)[0]
    return spectrum, truth


def rates(samples, clear):
    """The share of false peaks, and that of the clear peaks that stand alone and are found."""
    found = hits = wanted = seen = 0
    for spectrum, truth in samples:
        peaks = detect(spectrum)
        theirs = match(peaks["mz"], truth["mz"], truth["fwhm"] / 2)[1]
        apart = np.abs(truth["mz"][:, None] - truth["mz"]) > 1.25 * truth["fwhm"][:, None]
        chosen = (truth["height"] > clear) & (apart.sum(axis=1) == len(truth) - 1)
        found, hits = found + len(peaks), hits + len(theirs)
        wanted, seen = wanted + chosen.sum(), seen + chosen[theirs].sum()
    return 1 - hits / found, seen / wanted


def with_notices(spectrum, **settings):
    with collect_notices() as notices:
        return detect(spectrum, **settings), " ".join(notices)


def noise(seed=0, points=None):
    return np.random.default_rng(seed).normal(size=points or len(MZ))


@pytest.mark.parametrize("name", CLEAR)
def test_clear_peaks_are_found_and_few_are_false(name):
    false, recall = rates([difficult(name, seed) for seed in range(4)], CLEAR[name])
    assert false < 0.08
    assert recall > 0.98


@pytest.mark.parametrize("smoothing", [1, 5])
@pytest.mark.parametrize("cut", [0, 0.7, 2, 3])
def test_the_error_rate_holds_at_any_depth_of_clipping(cut, smoothing):
    false, recall = rates([difficult("clipped", seed, cut=cut, smoothing=smoothing) for seed in range(4)], 25)
    assert false < 0.1
    assert recall > 0.95


@pytest.mark.parametrize("name", ["smoothed", "doublets"])
def test_the_list_changes_smoothly_as_more_is_clipped(name):
    spectrum, truth = difficult(name)
    shares = np.r_[0, np.arange(0.1, 0.9, 0.1), np.arange(0.86, 0.981, 0.02)]
    lists = [
        detect(Spectrum(spectrum.mz, np.maximum(spectrum.intensity - cut, 0)))
        for cut in np.quantile(spectrum.intensity, shares)
    ]
    hits = np.array([len(match(peaks["mz"], truth["mz"], truth["fwhm"] / 2)[0]) for peaks in lists])
    assert (hits - np.minimum.accumulate(hits)).max() <= 0.06 * hits[0]
    assert max(len(peaks) - found for peaks, found in zip(lists, hits, strict=True)) <= 0.15 * hits[0]
    tallest = truth.sorted_by("height")[-5:]
    assert all(len(match(peaks["mz"], tallest["mz"], tallest["fwhm"] / 2)[0]) == 5 for peaks in lists)


def test_clipped_blanks_give_almost_no_peaks():
    counts = []
    for seed, window in enumerate([1, 3, 7, 1, 3, 7]):
        smooth = np.convolve(noise(seed, 24_000), np.bartlett(2 * window + 1), "same")
        mz = np.linspace(45, 110, len(smooth)) ** 2
        counts += [len(detect(Spectrum(mz, np.maximum(smooth / smooth.std() - cut, 0)))) for cut in (0, 1, 2)]
    assert np.mean(counts) < 1


def any_spectrum(name, seed):
    return (difficult(name, seed) if name in CLEAR else scene(name, seed))[0]


EVERY_KIND = [*CLEAR, *(name for name in SCENES if name not in CLEAR)]


@pytest.mark.parametrize("name", EVERY_KIND)
def test_a_tall_peak_added_anywhere_is_found(name):
    rng = np.random.default_rng(len(name))
    spectrum = any_spectrum(name, 5)
    mz, intensity, model = spectrum.mz, spectrum.intensity, detect(spectrum).details
    for share in 0.4, 1, 1, 3:
        i = rng.integers(100, len(mz) - 100)
        fwhm = max(share * model.fwhm(mz[i]), 2.5 * (mz[i + 1] - mz[i]))
        height = max(40 * model.noise(mz[i]), 3 * np.ptp(intensity[np.abs(mz - mz[i]) < 4 * fwhm]), 40)
        peaks = detect(Spectrum(mz, intensity + bells(mz, [mz[i]], [height], fwhm).round(2)))
        assert np.abs(peaks["mz"] - mz[i]).min() < fwhm / 2, (share, mz[i])


@pytest.mark.parametrize("name", EVERY_KIND)
def test_small_changes_to_the_input_make_small_changes_to_the_list(name):
    spectrum = any_spectrum(name, 6)
    peaks = detect(spectrum)
    nudge = 0.03 * peaks.details.noise(spectrum.mz) * noise(1, len(spectrum)) * (spectrum.intensity != 0)
    for changed in Spectrum(spectrum.mz, spectrum.intensity + nudge), spectrum.crop(spectrum.mz[7], np.inf):
        other = detect(changed)
        for sure, among in (peaks, other), (other, peaks):
            sure = sure[sure["q_value"] < 1e-4]
            assert len(match(among["mz"], sure["mz"], sure["fwhm"] / 2)[0]) >= 0.98 * len(sure)


@pytest.mark.parametrize("name", EVERY_KIND)
def test_a_stricter_rate_only_cuts_the_list(name):
    spectrum = any_spectrum(name, 7)
    loose = detect(spectrum, fdr=0.3)
    for fdr in 0.05, 1e-3, 1e-8:
        strict, expected = detect(spectrum, fdr=fdr), loose[loose["q_value"] <= fdr]
        for column in "mz", "height", "area", "fwhm", "q_value":
            np.testing.assert_array_equal(strict[column], expected[column])


@pytest.mark.parametrize("name", ["doublets", "smoothed", "sharp_on_humps"])
def test_dropping_the_first_points_moves_no_peak(name):
    spectrum, _ = difficult(name)
    whole = detect(spectrum, fdr=0.001)
    for dropped in 1, 2, 3, 5:
        rest = detect(Spectrum(spectrum.mz[dropped:], spectrum.intensity[dropped:]))
        same = np.abs(rest["mz"] - whole["mz"][:, None]).argmin(axis=1)
        assert (np.abs(rest["mz"][same] - whole["mz"]) < 0.02 * whole["fwhm"]).all()
        assert rest["area"][same] == pytest.approx(whole["area"], rel=0.05)


@pytest.mark.parametrize("times", [2, 3, 4])
def test_a_tall_peak_of_unusual_width_is_not_split(times):
    others = np.arange(2050, 3000, 50.0)
    signal = bells(MZ, others, [500] * len(others), 1.5) + bells(MZ, [2425], [5000], 1.5 * times)
    peaks = detect(Spectrum(MZ, 50 + signal + noise()), fdr=0.002)
    assert peaks["mz"] == pytest.approx(np.sort([*others, 2425]), abs=0.1)


class TestTheLastWord:
    mz, daltons = np.arange(1000, 1400, 0.02), np.arange(1000, 1399) * 1.0005

    def humps(self, height, spread):
        heights = height * np.random.default_rng(0).lognormal(0, spread, len(self.daltons))
        return Spectrum(self.mz, 20 + bells(self.mz, self.daltons, heights, 0.2) + noise(1, len(self.mz)))

    def test_dropped_background_is_announced_and_can_be_kept(self):
        spectrum = self.humps(20, 0.2)
        peaks, notices = with_notices(spectrum)
        assert len(peaks) < 5
        assert "background=keep" in notices
        assert int(re.search(r"(\d+) peaks", notices)[1]) > 100
        assert "background=keep" in explain(spectrum, self.daltons[200])
        kept, notices = with_notices(spectrum, background="keep")
        assert len(match(kept["mz"], self.daltons, 0.05)[0]) > 390
        assert not notices

    def test_tall_even_ions_are_no_background_unless_the_user_says_so(self):
        spectrum = self.humps(300, 0.2)
        assert len(match(detect(spectrum)["mz"], self.daltons, 0.05)[0]) > 390
        assert len(detect(spectrum, background="drop")) < 5

    @pytest.mark.parametrize(
        "width", [{"resolution": 2500 / 6}, {"fwhm": "6Da"}, {"fwhm": 48}, {"fwhm": "2400ppm"}]
    )
    def test_a_given_width_replaces_the_learned_one(self, width):
        spectrum = Spectrum(MZ, 50 + bells(MZ, [2200, 2800], [100, 100], 2) + noise())
        assert detect(spectrum).details.fwhm(2500) == pytest.approx(2, rel=0.1)
        assert detect(spectrum, **width).details.fwhm(2500) == pytest.approx(6, rel=0.02)

    def test_two_widths_are_refused(self):
        with pytest.raises(SettingsError, match="Give one"):
            detect(Spectrum(MZ, noise()), resolution=1000, fwhm=5)

    def test_a_dropped_spike_is_announced_and_can_be_kept(self):
        spectrum = Spectrum(MZ, 50 + bells(MZ, [2200], [100], 2) + noise() + 300 * (MZ == 2500))
        peaks, notices = with_notices(spectrum, fdr=0.002)
        assert peaks["mz"] == pytest.approx([2200], abs=0.1)
        assert "as noise: 1, the tallest at m/z 2500" in notices
        assert "spike" in explain(spectrum, 2500)
        assert np.abs(detect(spectrum, fwhm=1)["mz"] - 2500).min() < 0.1


def test_ions_that_fill_one_bin_each_are_no_spikes():
    mz, rng = np.arange(10, 400, 0.25), np.random.default_rng(0)
    masses = np.sort(rng.choice(np.arange(15.0, 395), 40, replace=False))
    intensity = 20 + rng.normal(size=len(mz)) + 500 * np.isin(mz, masses)
    assert len(match(detect(Spectrum(mz, intensity, centroided=False))["mz"], masses, 0.1)[0]) == 40


def faulty():
    """Dropouts of the detector from m/z 2400 to 2500, which no sum of peaks can describe."""
    signal = bells(MZ, np.arange(2050, 3000, 150.0), [300] * 7, 1) - bells(
        MZ, np.arange(2400, 2501, 10.0), [40] * 11, 1
    )
    return Spectrum(MZ, 100 + signal + noise())


def test_a_failed_model_is_announced_with_its_place():
    peaks, notices = with_notices(faulty())
    assert peaks.details.poor_fits == pytest.approx(np.array([[2400, 2500]]), abs=25)
    assert "does not fit the spectrum from m/z 24" in notices
    assert "fits poorly" in explain(faulty(), 2455)


def test_a_failed_model_is_flagged_in_a_cohort():
    good = Spectrum(MZ, 100 + bells(MZ, np.arange(2050, 3000, 150.0), [300] * 7, 1) + noise(1))
    flags = mzcrest.build_cohort([good, faulty(), good]).quality["flag"]
    assert ["poor fit" in flag for flag in flags] == [False, True, False]


@pytest.mark.parametrize("name", SCENES)
def test_a_model_that_holds_gives_no_notice_of_failing(name):
    assert "does not fit" not in with_notices(scene(name, 0)[0])[1]


def test_the_explanation_of_a_broad_bump_agrees_with_the_plot():
    spectrum = Spectrum(
        MZ, 50 + bells(MZ, [2100, 2900], [100, 100], 2) + bells(MZ, [2500], [200], 250) + noise()
    )
    assert "counts as baseline" in explain(spectrum, 2500)
