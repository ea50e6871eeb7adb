import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import jaxrel as rel
from tests.alt.limited import CYCLES, RUN_OUT, STRESS, fitted


def failed(p, stress, cycles):
    """The parameters are ln N at 300, a tenth of the slope, and the logs of the other three."""
    on_line = (np.log(cycles) - p[0] + 10 * p[1] * np.log(stress / 300)) / np.exp(p[2])
    can_fail = special.ndtr((np.log(stress / 300) - p[3] / 10) / np.exp(p[4]))
    density = can_fail * np.exp(-(on_line**2) / 2 - p[2]) / np.sqrt(2 * np.pi) / cycles
    return can_fail * special.ndtr(on_line), density


def log_likelihood(p):
    share, density = failed(p, STRESS, CYCLES)
    return np.log(np.maximum(np.where(RUN_OUT, 1 - share, density), 1e-300)).sum()


def loss(p):
    return (p[4] - np.log(0.15)) ** 2 / 2 - log_likelihood(p)


@functools.cache
def best():
    return optimize.minimize(loss, [14, 0.8, -0.5, 0, -3], jac="3-point", tol=1e-9)


def rise(**constraint):
    """Twice the fall of the profile likelihood, where the function `fun` is zero."""
    options = {"constraints": {"type": "eq", **constraint}, "method": "SLSQP", "tol": 1e-10}
    return 2 * (optimize.minimize(loss, best().x, **options).fun - best().fun)


def test_the_fit_against_scipy():
    p, fit = best().x, fitted()
    found = fit.curve.cycles_at(range=400.0), fit.curve.slope, fit.curve.endurance_range
    expected = np.exp(p[0]) * (4 / 3) ** (-10 * p[1]), 10 * p[1], 300 * np.exp(p[3] / 10)
    assert_allclose(found, expected, rtol=1e-5)
    assert_allclose([fit.scatter_ln, fit.limit_scatter_ln], np.exp(p[[2, 4]]), rtol=1e-5)
    assert_allclose(fit.log_likelihood, log_likelihood(p), atol=1e-5)
    lives = np.array([1e6, 1e300])
    share = fit.failure_probability(cycles=[1e6, np.inf], amplitude=150.0)
    assert_allclose(share, failed(p, 300, lives)[0], rtol=1e-5)


def test_every_end_lies_on_the_profile_likelihood():
    fit, p = fitted(), best().x
    # A run-out counts by its chance to have failed.
    n = np.where(RUN_OUT, failed(p, STRESS, CYCLES)[0], 1).sum()
    depth = n * np.log1p(stats.t.ppf(0.95, n - 4) ** 2 / (n - 4))
    cases = [
        (fit.interval("slope"), lambda p, end: 10 * p[1] - end),
        (fit.interval("limit_amplitude"), lambda p, end: p[3] - 10 * np.log(end / 150)),
        (fit.cycles_quantile(0.1, range=310.0), lambda p, end: failed(p, 310, end)[0] - 0.1),
        (fit.amplitude_quantile(0.1, cycles=1e6), lambda p, end: failed(p, 2 * end, 1e6)[0] - 0.1),
        (fit.range_quantile(0.1), lambda p, end: failed(p, end, 1e300)[0] - 0.1),
    ]
    for found, equation in cases:
        assert abs(equation(p, float(found.value))) < 1e-4
        rises = [rise(fun=equation, args=(float(end),)) for end in (found.lower, found.upper)]
        assert_allclose(rises, depth, rtol=1e-3)


def test_lives_turn_infinite_as_the_stress_falls_through_the_limit_s_interval():
    limit = fitted().range_quantile(0.1)
    edges = [float(a) for a in (limit.lower, limit.value, limit.upper)]
    for infinite, stress in zip(
        (3, 2, 2, 1, 1, 0), np.outer(edges, [0.999, 1.001]).flat, strict=True
    ):
        b10 = fitted().cycles_quantile(0.1, range=stress)
        assert np.isinf([b10.lower, b10.value, b10.upper]).sum() == infinite


def test_the_design_curve_lies_below_the_lower_limits():
    fit = fitted()
    curve, knee = fit.design_curve(0.1), fit.range_quantile(0.1).lower
    assert_allclose(curve.range_at(cycles=curve.knee_cycles), knee)
    assert_allclose(curve.second_slope, 2 * curve.slope - 1)
    ratios = [
        curve.cycles_at(range=stress) / fit.cycles_quantile(0.1, range=stress).lower
        for stress in (270.0, 300.0, 340.0, 400.0)
    ]
    assert max(ratios[:-1]) < 1
    assert_allclose(ratios[-1], 1, rtol=1e-3)


def test_each_fit_refuses_the_other_s_data():
    with pytest.raises(ValueError, match=r"show a fatigue limit.*use fit_fatigue_limit"):
        rel.fit_sn_curve(range=STRESS, cycles=CYCLES, censored=RUN_OUT)
    for scatter in np.random.default_rng(1).normal(0, 0.5, (10, 30)):
        lives = 1e7 * (STRESS / 295) ** -8 * np.exp(scatter)
        test = {"range": STRESS, "cycles": np.minimum(lives, 1e7), "censored": lives > 1e7}
        assert_allclose(rel.fit_sn_curve(**test).curve.slope, 8, atol=3)
        with pytest.raises(ValueError, match=r"must show a fatigue limit.*use fit_sn_curve"):
            rel.fit_fatigue_limit(**test)


def test_a_limit_between_two_levels_keeps_its_scatter():
    run_out = STRESS < 300
    cycles = np.where(run_out, 1e7, np.where(RUN_OUT, 7e5, CYCLES))
    fit = rel.fit_fatigue_limit(range=STRESS, cycles=cycles, censored=run_out)
    limit = fit.interval("limit_range")
    assert 290 < limit.lower < limit.value < limit.upper < 315
    assert fit.limit_scatter_ln > 0.005


def test_a_confidence_that_does_not_rule_out_a_plain_line_is_refused():
    with pytest.raises(ValueError, match="does not rule out"):
        fitted().interval("limit_range", confidence=1 - 1e-12)


@pytest.mark.slow
def test_known_scatters_hold_in_the_fit_but_not_in_the_evidence():
    test = {"range": STRESS, "cycles": CYCLES, "censored": RUN_OUT}
    free = rel.fit_fatigue_limit(**test)
    known = {"scatter_ln": free.scatter_ln, "limit_scatter_ln": free.limit_scatter_ln}
    same = rel.fit_fatigue_limit(**test, known=known)
    assert_allclose(same.curve.endurance_range, free.curve.endurance_range, rtol=1e-6)
    assert_allclose(same.log_likelihood, free.log_likelihood, rtol=1e-7)
    wider = rel.fit_fatigue_limit(**test, known=known | {"scatter_ln": 2 * free.scatter_ln})
    assert wider.log_likelihood < free.log_likelihood - 1
    assert_allclose(wider.evidence, free.evidence, rtol=1e-9)


@pytest.mark.slow
def test_conventions_and_a_known_slope():
    slope = {"slope": fitted().curve.slope}
    fit = rel.fit_fatigue_limit(
        amplitude=STRESS / 2, reversals=2 * CYCLES, censored=RUN_OUT, known=slope
    )
    assert_allclose(fit.curve.endurance_range, fitted().curve.endurance_range, rtol=1e-6)
    assert_allclose(fit.curve.cycles, fitted().curve.cycles, rtol=1e-6)
    assert fit.standard_error["slope"] == 0
    with pytest.raises(ValueError, match="quantity must be one of scatter_ln"):
        fit.interval("slope")
