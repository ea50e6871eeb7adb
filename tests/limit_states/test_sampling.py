import functools

import jax
import numpy as np
import pytest

import jaxrel as rel
from tests.limit_states.problems import PUBLISHED, sf, solve

SAMPLES = 4000
METHODS = pytest.mark.parametrize("method", [rel.importance_sampling, rel.subset_simulation])


def sample(method, name, c=0.0, seed=0):
    return solve(functools.partial(method, jax.random.key(seed)), name, c, samples=SAMPLES)


def assert_near(result, exact, largest_variation):
    assert abs(float(result.probability) - exact) <= 4 * float(result.standard_error)
    assert float(result.coefficient_of_variation) < largest_variation


@METHODS
@pytest.mark.parametrize("name", ["RP22", "RP25", "RP75", "RP111", "branches"])
def test_published_problems(method, name):
    assert_near(sample(method, name), PUBLISHED[name], 0.2)


@METHODS
@pytest.mark.parametrize(
    ("name", "c", "exact"),
    [
        ("circle", 5, np.exp(-12.5)),
        ("stairs", 3.5, sf(3.5)),
        ("plane", 0, 0.5),
        ("plane", -2, sf(-2)),
        ("plane", 8, sf(8)),
    ],
)
def test_closed_forms(method, name, c, exact):
    assert_near(sample(method, name, c), exact, 0.3)


def test_importance_sampling_needs_no_help_from_the_margin():
    assert_near(sample(rel.importance_sampling, "step", 5), sf(5), 0.1)
    assert_near(sample(rel.importance_sampling, "RP110"), PUBLISHED["RP110"], 0.1)
    assert_near(sample(rel.importance_sampling, "plane", 30), sf(30), 0.15)


@METHODS
def test_the_standard_error_is_the_scatter_of_repeats(method):
    results = [sample(method, "parabola", -0.3, seed) for seed in range(60)]
    p, error = np.array([(r.probability, r.standard_error) for r in results]).T
    exact = rel.Normal().sf(3 - 0.15 * np.linspace(-9, 9, 181) ** 2)
    exact = np.average(exact, weights=np.exp(-(np.linspace(-9, 9, 181) ** 2) / 2))
    assert abs(p.mean() - exact) < 4 * p.std() / np.sqrt(60)
    assert abs(np.log(p.std(ddof=1) / error.mean())) < 3.5 / np.sqrt(2 * 60)


@METHODS
@pytest.mark.parametrize(
    ("name", "c", "expected"), [("constant", 0, 1), ("constant", 1, 0), ("bowl", 1, 0)]
)
def test_the_extremes_are_not_presented_as_certain(method, name, c, expected):
    result = sample(method, name, c)
    assert float(result.probability) == pytest.approx(expected, abs=1e-14)
    assert float(result.standard_error) == pytest.approx(1 / SAMPLES)


@METHODS
def test_nan_is_not_swallowed(method):
    with pytest.raises(ValueError, match="g must not be NaN"):
        sample(method, "hole", 3)


@pytest.mark.parametrize(("name", "c"), [("unlike series", 0), ("step", 5), ("close pair", 4.5)])
def test_chains_that_miss_the_likeliest_failures_are_refused(name, c):
    exact = {"unlike series": sf(4.5) + sf(6), "step": sf(5), "close pair": sf(4 * np.log(4.5))}
    refusals = []
    for seed in range(4):
        try:
            assert_near(sample(rel.subset_simulation, name, c, seed), exact[name], 0.5)
        except rel.ConvergenceError as error:
            refusals.append(str(error))
    assert any("missed the likeliest failures" in message for message in refusals)


@METHODS
def test_failures_that_rounding_decides_are_refused(method):
    run = functools.partial(method, jax.random.key(0))
    variables = rel.Normal(np.array([4e15, 0.0]), 1.0)
    with pytest.raises(rel.ConvergenceError, match="rounding"):
        solve(run, "stairs", 4e15 + 3, variables, samples=SAMPLES)


def test_an_error_that_cannot_be_judged_is_refused():
    with pytest.raises(rel.ConvergenceError, match="raise samples"):
        sample(rel.importance_sampling, "parabola", 1e4)
    with pytest.raises(rel.ConvergenceError, match="raise samples"):
        solve(functools.partial(rel.subset_simulation, jax.random.key(0)), "plane", 12, samples=200)


def test_more_design_points_than_centers_are_refused():
    def g(x):
        return 6 - abs(x).max()

    with pytest.raises(rel.ConvergenceError, match="more than 64 design points"):
        rel.importance_sampling(jax.random.key(0), g, rel.Normal(np.zeros(36)), samples=SAMPLES)
