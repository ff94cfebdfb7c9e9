"""What the shipped weights get wrong. These tests must fail, so better weights have to shorten the list."""

import pytest

KNOWN_FAULTS = {
    "two peaks under one FWHM apart are proposed as one": [
        "test_a_pair_without_a_valley_is_separated[1]",
        "test_a_pair_without_a_valley_is_separated[0.3]",
    ],
    "a lone peak without noise is not sure enough for an fdr of 0.002, or lies a little off": [
        "test_a_single_peak_is_one_peak[lorentz-2-0.001]",
        "test_a_single_peak_is_one_peak[skewed-2-0]",
        "test_a_single_peak_is_one_peak[skewed-2-0.001]",
        "test_a_single_peak_is_one_peak[skewed-25-0]",
    ],
    "a peak that is cut at a fiftieth of its height is proposed as two doubtful ones": [
        f"test_clipped_peaks_stay_whole[{others}-{noise_first}-50000]"
        for others in (0, 8)
        for noise_first in (True, False)
    ],
    "the smallest of a few peaks between zeros are taken for noise that passed the cut": [
        "test_every_peak_is_centroided[flanking]",
        "test_every_peak_is_centroided[all]",
        "test_a_one_sided_peak_is_kept_on_its_side_of_the_gap",
    ],
    "a few peaks of some twenty counts each stay under a chance of 0.95": [
        f"test_stray_counts_in_a_nearly_empty_pixel_are_not_peaks[{floor}]" for floor in (0.0005, 0.003, 0.01)
    ],
    "ions that fill one bin each are measured as noise": ["test_ions_that_fill_one_bin_each_are_no_spikes"],
    "one 2+ ion of a broad protein is missed": ["test_the_camda_protein_standard"],
    "one member has a second row beside it": ["test_every_member_of_the_polylysine_ladder_is_monoisotopic"],
    "too many humps and pulses are reported": [
        "test_collagen_markers_without_the_background[I11]",
        "test_collagen_markers_without_the_background[I14]",
        "test_clear_peaks_are_found_and_few_are_false[dense_envelopes]",
        "test_clear_peaks_are_found_and_few_are_false[single_ions]",
    ],
    "a deeper cut finds up to a tenth more peaks": [
        "test_the_list_changes_smoothly_as_more_is_clipped[smoothed]",
        "test_the_list_changes_smoothly_as_more_is_clipped[doublets]",
    ],
    "broad peaks trade area with the baseline": [
        "test_dropping_the_first_points_moves_no_peak[sharp_on_humps]"
    ],
}
_REASONS = {name: reason for reason, names in KNOWN_FAULTS.items() for name in names}


@pytest.fixture(autouse=True)
def _known_fault(request):
    if reason := _REASONS.get(request.node.name):
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True))
