import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxrel as rel
from tests.support import oscillator


def test_gaussian_closed_form():
    a = np.array([0.5, 4, 30])
    law = rel.Normal(1, 2)
    for model in (rel.TranslationModel(law, omega=3), rel.RiceModel(law, velocity_std=6)):
        rate = 3 / (2 * np.pi) * np.exp(-(a**2) / 2)
        assert_allclose(model.rate(upper=1 + 2 * a), rate, 1e-12)
        assert_allclose(model.rate(upper=1 + 2 * a, lower=1 - 2 * a), 2 * rate, 1e-12)
        assert_allclose(model.level(rate), 1 + 2 * a, 1e-12)
        assert_allclose(model.level(rate, side="lower"), 1 - 2 * a, atol=1e-11)
        assert_allclose(model.log_rate(upper=201.0), np.log(1.5 / np.pi) - 5000)
        with pytest.raises(ValueError, match=r"rate must be at most 0\.477"):
            model.level(1.0)


def test_bounded_process_never_passes_its_bound():
    def rate(omega):
        return rel.TranslationModel(rel.Uniform(), omega=omega).rate(upper=2.0)

    assert jax.value_and_grad(rate)(1.0) == (0, 0)


@pytest.mark.parametrize(
    ("family", "known", "peer", "frozen"),
    [
        (rel.Normal, None, stats.norm, lambda d: stats.norm(d.loc, d.scale)),
        (rel.StudentT, None, stats.t(2), lambda d: stats.t(d.df, d.loc, d.scale)),
        (rel.Beta, {"lower": 0, "upper": 1}, stats.beta(0.7, 3), lambda d: stats.beta(d.a, d.b)),
    ],
)
def test_translation_rate_against_scipy(family, known, peer, frozen):
    x = peer.ppf(stats.norm.cdf(oscillator(0, 4000)))
    model = rel.fit_translation(x, dt=0.1, family=family, known=known)
    fitted = frozen(jax.tree.map(float, model.marginal))
    step = np.sqrt(np.mean(np.diff(stats.norm.ppf(fitted.cdf(x))) ** 2))
    level = peer.isf(1e-5)
    expected = (
        np.arcsin(step / 2) / (0.1 * np.pi) * np.exp(-(stats.norm.isf(fitted.sf(level)) ** 2) / 2)
    )
    assert_allclose(model.rate(upper=level), expected, 1e-5)


def test_empirical_translation_inside_the_record_only():
    g = oscillator(1, 4000)
    one, other = (rel.fit_translation(x, dt=0.1, family=rel.Empirical) for x in (g, np.exp(g)))
    assert_allclose(one.rate(upper=g[5]), other.rate(upper=np.exp(g[5])))
    assert_allclose(one.omega, np.diff(stats.norm.ppf(stats.rankdata(g) / 4001)).std() / 0.1, 1e-3)
    with pytest.raises(ValueError, match="cannot extrapolate"):
        one.rate(upper=9.0)
    with pytest.raises(ValueError, match="beyond its record"):
        one.level(1e-12)


def test_joined_records_add_no_jump():
    x = oscillator(2, 4000)
    joined = np.r_[x[:2000], np.nan, x[:1999:-1]]
    found = rel.fit_translation(joined, dt=0.1, family=rel.Normal, mask=np.isfinite(joined))
    assert_allclose(found.omega, rel.fit_translation(x, dt=0.1, family=rel.Normal).omega, 1e-3)
