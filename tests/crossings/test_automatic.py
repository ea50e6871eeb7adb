"""`fit_crossings` and `compare_crossings`, on records of 64 cycles with exact rates."""

import functools

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrel as rel
from tests.support import oscillator, soften, spring

COUNT, N, DT = 300, 2000, 0.2
RARE = np.sqrt(2 * np.log(1000))  # The Gaussian level crossed once in a thousand cycles.


@jax.jit
def spreads(records, level):
    return jax.lax.map(lambda x: rel.compare_crossings(x, dt=DT).spread(upper=level), records)


def translation(transform, g):
    return transform(oscillator(0, (COUNT, N), DT)), transform(g), np.exp(-g * g / 2) / (2 * np.pi)


def at_four_sd(force):
    records, (grid, density, rates) = spring(0, force, (COUNT, N), DT)
    level = 4 * np.sqrt(np.trapezoid(density * grid**2, grid))
    return records, level, np.interp(level, grid, rates)


CASES = {
    "linear": lambda: translation(lambda g: g, 4.0),
    "softening": lambda: translation(soften, 3.15165),  # 4 standard deviations.
    "quadratic": lambda: translation(lambda g: g + 0.1 * g**2, RARE),
    "lognormal": lambda: translation(lambda g: np.exp(0.3 * g), RARE),
    "Duffing": lambda: at_four_sd(lambda x: x + 0.4 * x**3),
    "sinh": lambda: at_four_sd(lambda x: np.sinh(1.5 * x) / 1.5),
}


@functools.cache
def study(name):
    records, level, truth = CASES[name]()
    return spreads(records, float(level)), truth


@pytest.mark.optimized
class TestStudies:
    @pytest.mark.parametrize(
        ("name", "decades"),
        [
            ("linear", 0.5),
            ("Duffing", 0.8),
            ("softening", 0.35),
            ("quadratic", 0.4),
            ("lognormal", 0.4),
        ],
    )
    def test_median_error(self, name, decades):
        spread, truth = study(name)
        share = np.mean(np.abs(np.log10(spread.value / truth)) <= decades)
        assert share >= 0.5 - 2 * np.sqrt(0.25 / COUNT)

    def test_extrapolation_is_flagged_where_every_model_fails(self):
        assert np.mean(study("sinh")[0].extrapolated) >= 0.8
        assert np.mean(study("linear")[0].extrapolated) <= 0.2

    def test_the_record_rejects_the_wrong_models_only(self):
        assert all(np.mean(kept) > 0.9 for kept in study("linear")[0].plausible.values())
        for name in ("softening", "quadratic", "Duffing"):
            assert not np.median(study(name)[0].plausible["Gaussian"])

    def test_the_spread_runs_over_the_plausible_models(self):
        spread = study("Duffing")[0]
        kept = [
            np.where(spread.plausible[k], rate, spread.value) for k, rate in spread.rates.items()
        ]
        assert_allclose(
            [spread.lower, spread.upper], np.percentile([spread.value, *kept], [0, 100], 0)
        )

    def test_a_skewed_record_never_loses_its_long_tail(self):
        spread, truth = study("quadratic")
        assert np.min(spread.value) > truth / 1e4


def test_units_offset_sign_and_padding_change_nothing():
    g = oscillator(1, N, DT)
    x = g + 0.03 * g**2  # Mild enough that every part of the blend counts.
    model = rel.fit_crossings(x, dt=DT)
    assert min(model.weights[name] for name in ("Hermite", "lognormal", "Rice")) > 1e-3
    moved = rel.fit_crossings(7e-6 - 1e-9 * x, dt=DT / 1e3)
    assert_allclose(moved.rate(lower=7e-6 - 4e-9), 1e3 * model.rate(upper=4.0), 1e-6)
    padded = np.r_[np.full(90, np.nan), x, np.full(1910, 1e9)]
    padded = rel.fit_crossings(padded, dt=DT, mask=padded < 1e8)
    assert_allclose(padded.rate(upper=4.0), model.rate(upper=4.0), 1e-9)


def test_the_rate_has_no_jump_between_short_and_long_tails():
    g = oscillator(2, N, DT)
    records = (g + 0.05 * g**2 + c * g**3 for c in np.linspace(-0.02, 0.02, 200))
    log_rates = [rel.fit_crossings(x, dt=DT).log_rate(upper=4.5) for x in records]
    assert np.abs(np.diff(log_rates)).max() < 0.1 * np.ptp(log_rates)


def test_the_rivals_are_the_named_fits():
    x = soften(oscillator(3, N, DT))
    gaussian = functools.partial(rel.fit_translation, family=rel.Normal)
    fits = {"Gaussian": gaussian, "maximum entropy": rel.fit_max_entropy, "ACER": rel.fit_acer}
    rates = rel.compare_crossings(x, dt=DT).spread(upper=4.0).rates
    for name, fit in fits.items():
        assert_allclose(rates[name], fit(x, dt=DT).rate(upper=4.0), 1e-7)


def test_a_rare_level_is_the_same_with_or_without_a_search_for_the_median():
    model = rel.fit_crossings(soften(oscillator(3, N, DT)), dt=DT)
    rare, mixed = np.array([1e-4, 1e-5, 1e-22]), np.array([0.05, 1e-5, 1e-22])
    assert model._near_median(rare) is not None
    assert model._near_median(mixed) is None
    assert_allclose(*(model.level(rates, side="lower")[1:] for rates in (rare, mixed)), 1e-9)


def test_levels_invert_rates():
    model = rel.fit_crossings(soften(oscillator(3, N, DT)), dt=DT)
    rates = np.array([0.05, 1e-5, 1e-22])
    assert_allclose(model.rate(lower=model.level(rates, side="lower")), rates, 1e-9)


@pytest.mark.parametrize(
    "x",
    [
        np.sin(0.2 * np.arange(N)),
        np.sign(oscillator(4, N)),
        np.random.default_rng(0).normal(size=N),
        np.exp(2 * oscillator(5, N)),
        np.arange(N) == 700,
        np.arange(N),
    ],
    ids=["sine", "square", "white", "lognormal", "spike", "ramp"],
)
def test_odd_records_get_rates_that_fall_beyond_them(x):
    log_rates = rel.fit_crossings(x, dt=DT).log_rate(upper=x.max() + x.std() * np.arange(3))
    assert np.all(np.diff(log_rates) < 0)
    assert np.isfinite(log_rates).all()
