import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrel as rel


def test_against_numpy_with_failures_and_tiny_values():
    x = np.random.default_rng(0).gamma(2, size=(200, 2, 3))
    x[:7, 0, 1] = np.nan
    found = rel.summarize(1e-200 * np.where(np.isnan(x), np.inf, x), truth=2e-200)
    mean, std = np.nanmean(x, axis=0), np.nanstd(x, axis=0, ddof=1)
    assert (found.n, found.n_failed.tolist()) == (200, [[0, 7, 0], [0, 0, 0]])
    assert_allclose(found.bias, 1e-200 * (mean - 2), 1e-10)
    assert_allclose(found.coefficient_of_variation, std / mean, 1e-12)
    assert_allclose(found.quantiles, 1e-200 * np.nanquantile(x, [0.05, 0.5, 0.95], axis=0), 1e-12)
    assert_allclose(found.root_mean_square_error, 1e-200 * np.nanmean((x - 2) ** 2, axis=0) ** 0.5)


def test_monte_carlo_errors_match_the_scatter_between_studies():
    studies = 800
    found = jax.vmap(rel.summarize)(-np.random.default_rng(1).gamma(3, size=(studies, 1000)))
    for value, error in (
        (found.mean, found.standard_error),
        (found.std, found.std_standard_error),
        (found.coefficient_of_variation, found.coefficient_of_variation_standard_error),
        (found.quantiles, found.quantiles_standard_error),
    ):
        ratio = np.sqrt(np.mean(error**2, axis=0)) / np.std(value, axis=0)
        assert_allclose(ratio, 1, atol=4 / np.sqrt(2 * studies))


def test_constant_and_failed_cells():
    found = rel.summarize([[0.0, 3.0, np.nan]] * 3)
    np.testing.assert_equal(np.asarray(found.std), [0, 0, np.nan])
    np.testing.assert_equal(np.asarray(found.coefficient_of_variation), [np.nan, 0, np.nan])
    with pytest.raises(ValueError, match="3 of 3 failed"):
        rel.summarize([np.nan] * 3)
    with pytest.raises(ValueError, match="each part"):
        rel.summarize((np.ones(5), np.ones(5)))
    with jax.enable_x64(False), pytest.raises(ValueError, match="x64"):
        rel.summarize(np.array([1e-50, 2e-50]))


def test_scatter_that_float32_would_lose_is_refused():
    z = np.random.default_rng(0).normal(size=(2000, 2))
    with jax.enable_x64(False):
        assert rel.summarize(100 + z).std.tolist() == pytest.approx(z.std(axis=0, ddof=1), rel=1e-4)
        for values in z + np.array([0, 1e8]), list(1e8 + z[:, 0]):
            with pytest.raises(ValueError, match="float32 cannot resolve; subtract the mean"):
                rel.summarize(values)
