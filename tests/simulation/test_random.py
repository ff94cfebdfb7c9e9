import numpy as np
import pytest

from mzcrest.simulation import simulate
from mzcrest.simulation.random_spectra import random_spectrum
from mzcrest.simulation.random_spectra.recording import Recording

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("points", [40, 700, 6000])
def test_every_draw_is_a_spectrum_with_its_peaks_on_it(points):
    for spectrum, truth, _ in simulate("random", groups=40, points=points):
        assert np.isfinite(spectrum.intensity).all() and (np.diff(spectrum.mz) > 0).all()
        assert ((spectrum.mz[0] <= truth["mz"]) & (truth["mz"] <= spectrum.mz[-1])).all()
        assert (truth["fwhm"] > 0).all() and (truth["height"] > 0).all()


def test_the_truth_describes_the_tallest_peak():
    rng, offsets, widths = np.random.default_rng(0), [], []
    for _ in range(150):
        mz, intensity, _, peaks = random_spectrum(rng, rng, 3000)
        if len(peaks) and peaks["strength"].max() > 300:
            peak = peaks[int(peaks["strength"].argmax())]
            near = np.abs(mz - peak["mz"]) < 2 * peak["fwhm"]
            upper = mz[near][intensity[near] > (intensity[near].min() + intensity[near].max()) / 2]
            if len(upper) > 5:
                offsets.append(abs(mz[near][intensity[near].argmax()] - peak["mz"]) / peak["fwhm"])
                widths.append(np.ptp(upper) / peak["fwhm"])
    assert len(widths) > 20
    assert np.median(offsets) < 0.08
    assert np.median(widths) == pytest.approx(1, abs=0.15)


def test_peaks_that_nobody_could_tell_apart_are_one():
    # A pair 0.3 FWHM apart, a clear pair, and three weak peaks in a close row.
    place = np.array([100.0, 103, 200, 215, 300, 310, 320])
    height = np.array([300.0, 100, 300, 100, 4, 5, 4])
    nothing = np.zeros(400)
    recording = Recording(
        nothing, nothing, nothing, place, height, np.full(7, 10.0), height, np.zeros(7, bool)
    )
    seen = recording.merge_unresolved()
    assert recording.place[seen] == pytest.approx([100.75, 200, 215, 310])
    assert (recording.height * recording.width)[seen] == pytest.approx([4000, 3000, 1000, 130], rel=0.02)
