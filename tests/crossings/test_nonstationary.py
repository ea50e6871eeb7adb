import contextlib
import functools
import re

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxrel as rel
from jaxrel.crossings.drifting import for_simulated_records
from tests.support import assert_mean, oscillator, soften

UNIT = rel.TranslationModel(rel.Normal(), omega=1.0)
GAUSSIAN = functools.partial(rel.fit_translation, family=rel.Normal)


@pytest.mark.parametrize(("omega", "expected"), [(0.05, 1.635860270), (0.5, 0.1685094712)])
def test_moving_level_against_quadrature(omega, expected):
    """The references integrate Rice's formula for a moving level over one period, with SciPy."""
    t = np.linspace(0, 2 * np.pi / omega, 4001)
    level = 2.5 + 0.8 * np.sin(omega * t)
    model = rel.NonstationaryModel(UNIT, mean=np.zeros_like(t), dt=t[1])
    assert_allclose(model.expected_crossings(upper=level, moving=True), expected, 1e-6)
    both = model.rate_history(upper=level, lower=-level, moving=True)
    assert_allclose(both.sum() * t[1], 2 * expected, 1e-6)


def test_quick_drift_and_a_jump_against_simulation():
    t = 0.05 * np.arange(801)
    mean, std = 1.5 * np.sin(2 * t), 1 + t / 40
    level = np.where(t < 30, 5.0, 2.0)
    x = mean + std * oscillator(0, (3000, t.size), dt=0.05)
    counts = np.sum((x[:, :-1] <= level[:-1]) & (x[:, 1:] > level[1:]), axis=1)
    rice = rel.RiceModel(rel.Normal(), velocity_std=1.0)
    for z in (UNIT, rice):
        model = rel.NonstationaryModel(z, mean=mean, std=std, dt=0.05)
        assert_mean(counts, model.expected_crossings(upper=level, moving=True))


def test_a_jump_sweeps_up_the_share_between_its_ends():
    model = rel.NonstationaryModel(UNIT, mean=np.zeros(2), dt=1e-9)
    for levels in ([np.inf, 2.0], [9.0, -1.0]):
        swept = stats.norm.sf(levels[1]) - stats.norm.sf(levels[0])
        assert_allclose(model.expected_crossings(upper=levels, moving=True), swept, 1e-7)


def test_far_tail_and_gaps():
    mask = np.arange(100) % 10 < 5
    model = rel.NonstationaryModel(UNIT, mean=np.where(mask, 1, np.nan), std=2, dt=3.0, mask=mask)
    assert_allclose(model.log_rate(upper=[3, 201]), -np.log(2 * np.pi) - np.array([0.5, 5000]))
    assert_allclose(model.failure_probability(lower=-19), 120 * np.exp(-50) / (2 * np.pi))


@pytest.fixture(scope="module")
def drifting():
    """Records of 640 cycles, and the true rate at four times their highest standard deviation."""
    u = np.linspace(0, 1, 10_000)
    std = 1 + np.sin(np.pi * u) ** 2
    return std * oscillator(1, (40, u.size), dt=0.4), np.mean(np.exp(-32 / std**2)) / (2 * np.pi)


@pytest.mark.optimized
def test_the_smooth_fit_keeps_the_tails_that_the_window_thins(drifting):
    records, truth = drifting

    def study(**option):
        def errors(x):
            model = rel.fit_nonstationary(x, dt=0.4, fit=GAUSSIAN, **option)
            z = np.asarray((x - model.mean) / model.std)
            return stats.kurtosis(z, fisher=False), np.log10(model.rate(upper=8.0) / truth)

        return np.array([errors(x) for x in records])

    # Means and standard errors of the kurtosis and the log10 error, simulated apart with NumPy.
    assert_mean(study(terms=8), [2.95, 0.0], [0.01, 0.02])
    assert_mean(study(window=20 * np.pi), [2.63, 0.76], [0.01, 0.02])


@pytest.mark.optimized
def test_the_default_finds_a_gust_that_few_terms_miss(drifting):
    std = 1 + np.exp(-0.5 * (np.linspace(-0.5, 0.5, 10_000) / 0.03) ** 2)
    truth = np.mean(np.exp(-32 / std**2)) / (2 * np.pi)
    records = std * oscillator(3, (20, std.size), dt=0.4)

    def error(**option):
        fits = (rel.fit_nonstationary(x, dt=0.4, fit=GAUSSIAN, **option) for x in records)
        return np.median([np.log10(fit.rate(upper=8.0) / truth) for fit in fits])

    assert error(terms=8) < -2
    assert abs(error()) < 1


def pulse(cycles):
    """A Gaussian pulse at 1,880 s, which is above half its height for so many cycles."""
    return 0.5 ** ((0.4 * np.arange(10_000) - 1880) / (np.pi * cycles)) ** 2


@pytest.mark.optimized
@pytest.mark.parametrize(
    ("mean", "std", "level"),
    [(0 * pulse(7), 1 + 4 * pulse(7), 17.0), (5 * pulse(1), 1 + 0 * pulse(1), 8.0)],
    ids=["variance", "mean"],
)
def test_a_short_gust_is_refused_and_its_known_curves_give_rices_answer(mean, std, level):
    z = (level - mean) / std
    v = np.gradient(z, 0.4)
    truth = 0.4 * np.sum(stats.norm.pdf(z) * (stats.norm.pdf(v) - v * stats.norm.sf(v)))
    records, places = mean + std * oscillator(5, (20, z.size), dt=0.4), []
    for x in records:
        try:
            rel.fit_nonstationary(x, dt=0.4, fit=GAUSSIAN)
        except ValueError as error:
            places += re.findall(r"gust.* ([\d.]+) s after.*NonstationaryModel", str(error))
    assert len(places) >= 15  # A gust may meet a lull: one in ten does.
    assert_allclose(np.array(places, float), 1880, atol=30)
    smoothed = [rel.fit_nonstationary(x, dt=0.4, fit=GAUSSIAN, terms=48) for x in records]
    assert np.median([fit.expected_crossings(upper=level) for fit in smoothed]) < truth / 100
    known = rel.NonstationaryModel(UNIT, mean=mean, std=std, dt=0.4)
    assert_allclose(known.expected_crossings(upper=level), truth, 0.02)


@pytest.mark.optimized
def test_long_tails_steps_and_slow_drifts_are_seldom_taken_for_gusts(drifting):
    z, u = oscillator(6, (20, 10_000), dt=0.4), np.linspace(0, 1, 10_000)
    refused = 0
    for x in [*z, *soften(z), *np.exp(z / 2), *z * (1 + 2 * (u > 0.6)), *drifting[0][:20]]:
        try:
            rel.fit_nonstationary(x, dt=0.4, fit=GAUSSIAN)
        except ValueError:
            refused += 1
    assert refused <= 4  # Of 100, at a rate of 1%.


@pytest.mark.optimized
def test_simulated_records_are_not_scanned_for_gusts():
    x = (1 + 9 * pulse(7)) * oscillator(5, 10_000, dt=0.4)
    fit = functools.partial(rel.fit_nonstationary, fit=GAUSSIAN)
    with pytest.raises(ValueError, match="gust"):
        rel.rate_interval(jax.random.key(0), x, dt=0.4, upper=20.0, fit=fit)
    assert for_simulated_records(fit)(x, dt=0.4).status == rel.Status.OK


@pytest.mark.slow
def test_a_gust_is_found_beside_gaps_in_float32_and_masking_it_is_a_cure():
    x = ((1 + 9 * pulse(7)) * oscillator(5, 10_000, dt=0.4)).astype(np.float32)
    mask = np.arange(x.size) % 3000 > 500
    with pytest.raises(ValueError, match=r"gust.* 18\d\d\.?\d* s after"):
        rel.fit_nonstationary(x, dt=0.4, fit=GAUSSIAN, mask=mask)
    model = rel.fit_nonstationary(x, dt=0.4, fit=GAUSSIAN, mask=mask & (pulse(7) < 0.01))
    assert_allclose(np.median(model.std), 1, 0.15)


def test_a_steep_drift_through_a_level_is_a_certain_failure(drifting):
    x = oscillator(4, 10_000, dt=0.4) + 2.0 * np.arange(10_000)
    model = rel.fit_nonstationary(x, dt=0.4, fit=GAUSSIAN)
    assert_allclose(model.mean, 2.0 * np.arange(10_000), atol=0.3)
    levels = 1e4 + np.array([0, 11, 22])
    assert_allclose(model.expected_crossings(upper=levels), 1, 1e-3)
    assert_allclose(model.failure_probability(upper=levels), 1)
    beyond = rel.TranslationModel(rel.Normal(20.0, 1.0), omega=1.0)
    assert rel.mission_probability([UNIT, beyond], durations=[9, 9], upper=10.0) == 1


def test_the_window_is_the_papers(drifting):
    x = drifting[0][0]
    model = rel.fit_nonstationary(x, dt=0.4, window=0.4 * 101, fit=GAUSSIAN)
    windows = np.lib.stride_tricks.sliding_window_view(x, 101)
    assert_allclose(model.mean[50:-50], windows.mean(axis=1), atol=1e-10)
    assert_allclose(model.std[50:-50], windows.std(axis=1, ddof=1), 1e-9)


@pytest.mark.slow
def test_a_fitted_softening_record_with_gaps_predicts_its_crossings():
    u = np.linspace(0, 1, 10_000)
    records = 1e3 + 8 * u**2 + (2 - u) * soften(oscillator(2, (16, u.size), dt=0.4))
    mask, level = (u < 0.4) | (u > 0.45), 1e3 + 9.5
    pairs = mask[1:] & mask[:-1]
    counts = np.sum((records[:, :-1] <= level) & (records[:, 1:] > level) & pairs, axis=1)
    fits, errors = [], []
    for x, count in zip(records, counts, strict=True):
        with contextlib.suppress(ValueError):  # One such record in a hundred passes for a gust.
            fits.append(rel.fit_nonstationary(np.where(mask, x, np.nan), dt=0.4, mask=mask))
            errors.append(count - float(fits[-1].expected_crossings(upper=level)))
    assert len(errors) >= 15
    assert_mean(np.array(errors), 0)
    # Reading the curves a few samples apart changes nothing.
    whole = fits[0].expected_crossings(upper=np.full(u.size, level), moving=True)
    assert_allclose(fits[0].expected_crossings(upper=level), whole, 1e-4)


@pytest.mark.slow
def test_padding_and_a_barrier_out_of_reach_change_nothing(drifting):
    x = drifting[0][0]
    rate = rel.fit_nonstationary(x[:4000], dt=0.4).rate(upper=5.0)
    padded = rel.fit_nonstationary(x, dt=0.4, mask=np.arange(x.size) < 4000)
    assert_allclose(padded.rate(upper=5.0, lower=-1e30), rate, 1e-6)


@pytest.mark.optimized
@pytest.mark.slow
def test_the_interval_includes_the_error_of_the_drift(drifting):
    records, truth = drifting
    fit = functools.partial(rel.fit_nonstationary, fit=GAUSSIAN, terms=8)
    errors = [np.log(fit(x, dt=0.4).rate(upper=8.0) / truth) for x in records]
    found = rel.rate_interval(
        jax.random.key(0), records[0], dt=0.4, upper=8.0, fit=fit, replicates=99
    )
    # Its tails are 5% and 2.5%. Forty records fix their scatter to 11%.
    assert_allclose(np.log(found.upper / found.lower), 3.6 * np.std(errors), 0.35)


def test_segments_add_their_crossings():
    ramp = rel.NonstationaryModel(UNIT, std=np.linspace(1, 2, 50), dt=2.0)
    once = np.asarray(ramp.expected_crossings(upper=[7, 9]))
    assert_allclose(rel.mission_probability([ramp, ramp], upper=[7, 9]), -np.expm1(-2 * once))
    steady = 1e9 * np.exp(-(np.array([7, 9]) ** 2) / 2) / (2 * np.pi)
    found = rel.mission_probability([ramp, UNIT], durations=[294, 1e9], upper=[7, 9])
    assert_allclose(found, -np.expm1(-3 * once - steady))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: rel.fit_nonstationary(x, dt=1, terms=5, window=9), "not both"),
        (lambda x: rel.fit_nonstationary(x, dt=0.4, window=0.5), "at least 3 samples"),
        (lambda x: rel.NonstationaryModel(UNIT, mean=1.0, dt=1), "at least one an array"),
        (lambda x: rel.NonstationaryModel(UNIT, std=x, dt=1), "std positive"),
        (lambda x: rel.NonstationaryModel(UNIT, mean=x, dt=1).rate(upper=3, moving=True), "axis"),
        (lambda x: rel.mission_probability([UNIT], upper=3), "durations must be given"),
        (lambda x: rel.mission_probability([UNIT], durations=[1, 2], upper=3), "one entry"),
    ],
)
def test_bad_arguments_raise(call, message, drifting):
    with pytest.raises(ValueError, match=message):
        call(drifting[0][0])
