import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxrel as rel
from tests.perturbation.systems import LAWS, LIMITS, two_masses

KEY = jax.random.key(0)
TIME = np.linspace(0, 6, 121)
NORMALS = rel.Normal(jnp.zeros(2), 1.0)


@pytest.mark.slow
def test_two_masses():
    result = rel.perturbation_probability(KEY, two_masses, LAWS, magnitude=LIMITS)
    assert_allclose(result.value, 5.712e-3, rtol=0.1)  # From two million runs.
    assert_allclose(result.mode_probabilities, [1.543e-3, 1.987e-3, 2.788e-3], rtol=0.1)
    assert_allclose(result.peak_probabilities[:, 0], [1.645875e-3, 2.176932e-3, 2.895218e-3], 1e-6)
    assert_allclose(result.kendall_tau[[0, 0, 1], [1, 2, 2]], [0.241095, 0.428585, 0.441394], 1e-5)
    assert_allclose(result.margins.skewness, [0.00284211, -0.03993464, 0.00558193], rtol=1e-5)
    assert result.peak_indices[:, 0].tolist() == [193, 186, 190]
    assert result.lower <= 5.712e-3 <= result.upper
    assert result.reliable
    assert_allclose(result.value * result.error_ratio, 5.712e-3, rtol=0.03)


@pytest.mark.slow
def test_the_first_order_method_at_one_instant():
    instant = np.arange(401) == 190
    result = rel.perturbation_probability(
        KEY,
        two_masses,
        LAWS,
        magnitude=LIMITS,
        mask=instant,
        order=1,
        family=rel.TruncatedSeries,
        peaks=1,
    )
    # The bounds are widened by one factor each way.
    assert_allclose(result.lower * result.upper, 3.93073019e-3 * 3.94443132e-3, rtol=1e-6)
    assert_allclose(result.value, 3.94072884e-3, rtol=1e-3)


@pytest.mark.slow
def test_two_masses_by_monte_carlo():
    result = rel.monte_carlo_check(KEY, two_masses, LAWS, magnitude=LIMITS, samples=50_000)
    assert abs(result.value - 5.712e-3) < 4 * result.standard_error
    misses = result.mode_probabilities - np.array([1.543e-3, 1.987e-3, 2.788e-3])
    assert np.all(abs(misses) < 4 * result.mode_standard_errors)
    assert_allclose(result.kendall_tau[[0, 0, 1], [1, 2, 2]], [0.242, 0.428, 0.441], atol=0.025)


def shapes(x, base, first, second, square, phase):
    """One model, so one compilation, for many kinds of history."""
    wave = phase[0] * (1 + phase[2] * x[0]) * jnp.sin(TIME + phase[1] * x[1])
    return base + first * x[0] + second * x[1] + square * x[0] ** 2 + wave


def solve(level, base=0.0, first=0.0, second=0.0, square=0.0, phase=(0.0, 0.0, 0.0)):
    args = (*(part + 0 * TIME for part in (base, first, second, square)), np.array(phase))
    return rel.perturbation_probability(KEY, shapes, NORMALS, magnitude=level, args=args)


def assert_sampled(result, exact):
    assert not result.reliable
    assert abs(result.value - exact) < 4 * result.standard_error < exact / 2


def bump(at):
    return np.exp(-(((TIME - at) / 0.3) ** 2))


@pytest.mark.slow
class TestHistories:
    def test_rival_peaks_on_opposite_sides(self):
        # The lower peak scatters more, and is the likelier to fail.
        result = solve(2.0, 1.5 * bump(2) - bump(4), 0.15 * bump(2), 0.35 * bump(4))
        p = stats.norm.sf([1 / 0.35, 0.5 / 0.15])
        assert result.peak_indices[0, :2].tolist() == [80, 40]
        assert_allclose(result.value, p.sum() - p.prod(), rtol=1e-3)

    def test_a_peak_whose_time_moves_keeps_its_height(self):
        result = solve(1.4, phase=(1.0, 0.2, 0.1))
        assert_allclose(result.peak_probabilities[0, :2], stats.norm.sf(4), rtol=0.05)
        assert_allclose(result.value, stats.norm.sf(4), rtol=0.1)

    def test_a_response_that_is_nominally_zero(self):
        assert_allclose(solve(3.0, first=bump(3)).value, 2 * stats.norm.sf(3), rtol=1e-6)
        assert_allclose(solve(12.0, square=bump(3)).value, stats.chi2(1).sf(12), rtol=0.08)

    def test_a_peak_at_the_end(self):
        result = solve(2.0, TIME / 6, TIME / 24)
        assert result.peak_indices[0, 0] == 120
        assert_allclose(result.value, stats.norm.sf(4), rtol=1e-9)

    def test_far_tails_and_sure_outcomes(self):
        assert_allclose(solve(4.0, bump(3), 0.1 * bump(3)).log_value, stats.norm.logsf(30), 1e-9)
        assert solve(2.0, bump(3)).value == 0
        assert solve(0.5, bump(3)).value == 1
        assert solve(np.inf, bump(3), bump(3)).value == 0

    def test_a_flat_shoulder_is_not_extrapolated(self):
        base = 1 + 1e-4 * bump(3)
        result = solve(2.0, base, 0.25, 0.02 * (TIME - 3))
        # The history is all but a line, so it fails at one of its ends.
        exact = integrate.quad(lambda v: 2 * stats.norm.pdf(v) * stats.norm.sf(4 - 0.24 * v), 0, 9)
        assert abs(np.log(result.value / exact[0])) < np.log(1.5)

    def test_a_jump_is_not_refined(self):
        step = 1.0 * (TIME >= 3)
        assert_allclose(solve(1.1, step, 0.02 * step).value, stats.norm.sf(5), rtol=1e-6)

    def test_an_amplitude_of_uncertain_sign(self):
        result = solve(3.0, 1e-4 * bump(3), bump(3))
        assert_allclose(result.value, 2 * stats.norm.sf(3), rtol=1e-4)

    def test_many_equal_peaks_do_not_crowd_out_an_independent_one(self):
        ripple = np.cos(np.pi * np.arange(121) / 2) * (TIME < 4.5)
        result = solve(1.25, ripple + 0.99 * bump(5.7), 0.1 * ripple, 0.099 * bump(5.7))
        p = stats.norm.sf([2.5, 0.26 / 0.099])
        assert_allclose(result.value, p.sum() - p.prod(), rtol=1e-3)

    def test_a_failure_far_from_every_nominal_peak_is_found_by_sampling(self):
        a, b = np.random.default_rng(0).normal(size=(2, 200_000, 1))
        exact = np.mean(abs(np.sin(TIME) + 0.2 * a + 0.7 * bump(3.1) * b).max(axis=1) > 2)
        assert_sampled(solve(2.0, np.sin(TIME), 0.2, 0.7 * bump(3.1)), exact)

    def test_bad_values(self):
        with pytest.raises(ValueError, match="magnitude must be positive"):
            solve(-1.0, first=1.0)
        with pytest.raises(ValueError, match="response must be finite"):
            solve(1.0, np.where(TIME > 3, np.inf, 0), 1.0)


@pytest.mark.slow
def test_a_model_that_is_not_quadratic_is_sampled():
    def solve(cubic):
        return rel.perturbation_probability(
            KEY, lambda x: x + cubic * x**3, rel.Normal(), upper=4.0
        )

    assert_allclose(solve(0.0).error_ratio, 1, rtol=1e-9)
    for cubic in (0.02, -0.005):
        root = min((r for r in np.roots([cubic, 0, 1, -4]) if abs(r.imag) < 1e-9), key=abs).real
        assert_sampled(solve(cubic), stats.norm.sf(root))
    with pytest.raises(TypeError, match="has no gradient here"):
        jax.grad(lambda cubic: solve(cubic).value)(0.02)
    slopes = jax.vmap(jax.grad(lambda cubic: solve(cubic).value))(jnp.array([0.0, 0.02]))
    assert np.isnan(slopes).tolist() == [False, True]


@pytest.mark.slow
def test_a_resonator_with_a_wide_scatter_of_frequency():
    t, drive = 0.2 * np.arange(378), 1.1

    def response(x):  # The closed form, from rest.
        h, pole = 1 / (x[0] ** 2 - drive**2 + 0.1j * x[0] * drive), x[0] * (-0.05 + 0.99875j)
        c = -h.imag + 1j * (drive * h.real - pole.real * h.imag) / pole.imag
        return x[1] * ((h * jnp.exp(1j * drive * t)).imag + (c * jnp.exp(pole * (t + 0j))).real)

    laws = [rel.Lognormal(0.0, 0.08), rel.Normal(1.0, 0.05)]
    z = np.linspace(-6, 6, 1201)
    with jax.numpy_dtype_promotion("standard"):
        peaks = abs(np.asarray(jax.vmap(lambda w: response((w, 1.0)))(np.exp(0.08 * z)))).max(1)
        result = rel.perturbation_probability(KEY, response, laws, magnitude=8.5)
    exact = np.average(stats.norm.sf(8.5 / peaks, 1, 0.05), weights=stats.norm.pdf(z))
    assert_sampled(result, exact)


def test_monte_carlo_against_closed_forms():
    def count(limits):
        return rel.monte_carlo_check(
            KEY, lambda x: [x[0], x[1], 0 * x[0]], NORMALS, upper=limits, lower=-2.0, samples=40_000
        )

    result = count([rel.Normal(2.0, 0.5), 1.0, np.inf])
    p = np.r_[stats.norm.sf([2 / np.hypot(1, 0.5), 1]) + stats.norm.sf(2), 0]
    assert np.all(abs(result.mode_probabilities - p) < 4 * result.mode_standard_errors)
    assert abs(result.value - (1 - np.prod(1 - p))) < 4 * result.standard_error
    failures = round(40_000 * float(result.value))
    wilson = stats.binomtest(failures, 40_000).proportion_ci(method="wilson")
    assert_allclose([result.lower, result.upper], wilson, rtol=1e-10)
    assert_allclose(result.kendall_tau, np.eye(3), atol=0.03)


def test_monte_carlo_refuses_samples_that_are_not_finite():
    with pytest.raises(ValueError, match=r"is not in \d+ of 100 samples"):
        rel.monte_carlo_check(KEY, jnp.log, rel.Normal(1.0, 1.0), upper=2.0, samples=100)


@pytest.mark.slow
def test_a_pulse_just_beyond_the_end_is_found_by_sampling():
    def response(x):
        late = 2 * jnp.exp(-(((TIME - 6.6 - 0.18 * x[1]) / 0.3) ** 2))
        return (1 + 0.1 * x[0]) * bump(2) + late

    # The pulse passes 1.3 once its centre is within `reach` of the last instant.
    reach = 0.3 * np.sqrt(np.log(2 / 1.3))
    p = stats.norm.sf([3, (0.6 - reach) / 0.18])
    result = rel.perturbation_probability(KEY, response, NORMALS, upper=1.3)
    assert_sampled(result, p.sum() - p.prod())


@pytest.mark.slow
def test_a_contact_that_is_open_at_the_medians_is_found_by_sampling():
    def response(x, gap, slope, across):
        return [x[0], slope * x[0] + jnp.maximum(across * x[0] - x[1] - gap, 0)]

    def solve(*args, level=3.0):
        return rel.perturbation_probability(KEY, response, NORMALS, upper=[level, 1.0], args=args)

    for (gap, slope, across), level in [
        ((1.0, 0.0, 0.0), 3.0),
        ((1.9, 0.0, 1.0), 2.8),
        ((1.0, 0.0, 0.0), np.inf),
        ((1.0, 0.01, 0.0), 3.0),
    ]:
        z = np.linspace(-8, 8, 16_001)
        fails = np.where(z > level, 1, stats.norm.sf(1 + gap - (slope + across) * z))
        exact = np.average(fails, weights=stats.norm.pdf(z))
        assert_sampled(solve(gap, slope, across, level=level), exact)
    for slope in 0.0, 0.01:
        never_closed = solve(20.0, slope, 0.0)
        assert never_closed.reliable
        assert_allclose(never_closed.value, stats.norm.sf(3), rtol=1e-6)


@pytest.mark.slow
def test_a_flat_response_does_not_hide_the_gap_of_another():
    def response(x, gap):
        contact = 0.01 * x[0] + jnp.maximum(-x[1] - gap, 0)
        return [x[0], contact, jnp.maximum(x[0] - 20, 0)]

    def solve(gap):
        return rel.perturbation_probability(KEY, response, NORMALS, upper=[3, 1, 1], args=(gap,))

    # With a gap of 1 the contact fails with a probability of 0.023, and with 5 of 1e-9.
    result = jax.vmap(solve)(jnp.array([1.0, 5.0]))
    p = stats.norm.sf([3, 2])
    assert_sampled(jax.tree.map(lambda leaf: leaf[0], result), p.sum() - p.prod())
    assert_allclose(result.mode_probabilities[0], [*p, 0], rtol=0.25, atol=1e-3)
    assert_allclose(result.value[1], p[0], rtol=1e-6)


@pytest.mark.slow
def test_a_response_may_close_over_what_is_differentiated():
    def solve(shift):
        def response(x):
            return [x[0] + shift, shift * jnp.maximum(x[1] - 20, 0)]

        result = rel.perturbation_probability(KEY, response, NORMALS, upper=[3.5, 1])
        return result.value, result

    slope, result = jax.grad(solve, has_aux=True)(0.5)
    assert result.reliable
    assert_allclose(slope, stats.norm.pdf(3), rtol=1e-5)


@pytest.mark.slow
def test_unrelated_numbers_in_one_array_all_count():
    laws = rel.Normal(jnp.array([20.0, 100.0, 99.0, 50.0]), 4.0)
    p = stats.norm.sf([2.5, 2.75])
    exact = p.sum() - p.prod()
    assert_allclose(
        rel.perturbation_probability(KEY, lambda x: x, laws, upper=110.0).value, exact, 1e-3
    )
    check = rel.monte_carlo_check(KEY, lambda x: x, laws, upper=110.0)
    assert abs(check.value - exact) < 4 * check.standard_error


@pytest.mark.slow
def test_a_stack_of_tolerances_that_closes_a_gap():
    def response(x):
        return 1 + 0.05 * x[0] + 30 * jnp.maximum(x[1:].sum() / 3 - 2.5, 0)

    result = rel.perturbation_probability(KEY, response, rel.Normal(jnp.zeros(10)), upper=1.2)
    assert_sampled(result, stats.norm.sf(2.5 + 0.2 / 30) + stats.norm.sf(4))
