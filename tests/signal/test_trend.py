import numpy as np
import pytest

from mzcrest.signal.trend import local_bandwidths, nearby_mean, nearby_sums


def test_nearby_values_count_exponentially_less():
    rng = np.random.default_rng(0)
    places, values, weights = np.cumsum(rng.random(300)), rng.normal(size=(2, 300)), rng.random(300)
    kernel = np.exp(-np.abs(places - places[:, None]) / 20)
    assert nearby_sums(places, values, 20.0) == pytest.approx(values @ kernel, abs=1e-3)
    expected = (values[0] * weights) @ kernel / (weights @ kernel)
    assert nearby_mean(places, weights, 20.0, values[0]) == pytest.approx(expected, abs=1e-4)


def test_a_curve_is_flexible_only_where_it_waves():
    x = np.arange(600.0)
    values = 30 * np.sin(x / 3) * (x > 300) + np.random.default_rng(0).normal(size=600)
    bandwidths = local_bandwidths(values, np.ones(600), np.ones(600), np.array([32.0, 8, 2, 0.5]), 20)
    assert np.median(bandwidths[:220]) > 10
    assert bandwidths[330:].max() < 2
