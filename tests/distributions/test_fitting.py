import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxrel as rel

PEERS = {
    rel.Normal: (stats.norm, (1, 2)),
    rel.Lognormal: (lambda m, s: stats.lognorm(s, scale=np.exp(m)), (1, 0.5)),
    rel.StudentT: (stats.t, (4, 1, 2)),
    rel.Beta: (lambda a, b, lo, hi: stats.beta(a, b, lo, hi - lo), (3, 4, -1, 2)),
    rel.Gamma: (lambda a, s: stats.gamma(a, scale=s), (2.5, 3)),
    rel.Gumbel: (stats.gumbel_r, (1, 2)),
    rel.Weibull: (lambda k, s: stats.weibull_min(k, scale=s), (1.7, 3)),
}


@pytest.mark.parametrize(
    ("family", "held"),
    [(family, ()) for family in PEERS]
    + [
        (rel.Normal, ("loc",)),
        (rel.StudentT, ("df",)),
        (rel.StudentT, ("loc", "scale")),
        (rel.Beta, ("lower", "upper")),
        (rel.Beta, ("a", "lower")),
        (rel.Gamma, ("scale",)),
        (rel.Gumbel, ("loc",)),
        (rel.Weibull, ("shape",)),
    ],
)
def test_fit_maximises_scipys_likelihood(family, held):
    peer, truth = PEERS[family]
    truth = dict(zip(family.__annotations__, truth, strict=True))
    x = peer(*truth.values()).rvs(800, random_state=0)
    known = {name: truth[name] for name in held}
    free = [name for name in truth if name not in held]
    mask = np.arange(1000) % 5 > 0
    padded = np.full(1000, np.nan)
    padded[mask] = x
    fit = family.fit(padded, known=known, mask=mask)

    def misfit(point):
        return -peer(*(truth | dict(zip(free, point, strict=True))).values()).logpdf(x).sum()

    start = [truth[name] for name in free]
    best = optimize.minimize(misfit, start, method="Nelder-Mead", options={"xatol": 1e-7})
    assert_allclose([getattr(fit.distribution, name) for name in free], best.x, 1e-5)
    assert_allclose([getattr(fit.distribution, name) for name in held], list(known.values()))
    assert_allclose(fit.log_likelihood, -best.fun, 1e-10)


def test_student_t_from_light_to_wild_tails():
    rng = np.random.default_rng(0)
    light = [rng.uniform(size=(20, 1000)), np.sin(rng.uniform(0, 99, (20, 1000)))]
    heavy = [rng.standard_t(df, (20, 1000)) for df in (0.5, 1, 3, 30, 1e6)]
    x = 1e3 + 1e-2 * np.concatenate(light + heavy)
    fits = jax.vmap(rel.StudentT.fit)(x)
    assert not fits.status.any()
    limit = stats.kurtosis(x, axis=1) <= 0
    assert limit[:40].all()
    assert np.array_equal(fits.adjusted, limit)
    assert np.isinf(fits.distribution.df[limit]).all()
    assert_allclose(fits.distribution.scale[limit], x[limit].std(axis=1), 1e-9)
    assert_allclose(
        np.median(fits.distribution.df[40:100].reshape(3, 20), axis=1), [0.5, 1, 3], 0.15
    )


def test_gradient_at_the_gaussian_limit():
    x = np.random.default_rng(0).uniform(size=100)
    gradient = jax.grad(lambda x: rel.StudentT.fit(x).distribution.scale)(x)
    assert_allclose(gradient, (x - x.mean()) / x.std() / 100, atol=1e-12)


def test_empirical_shares_ranks_and_stops_at_the_record():
    law = rel.Empirical.fit([5.0, 1.0, 2.0, 2.0, 99.0], mask=np.arange(5) < 4).distribution
    assert_allclose(law.cdf([0.0, 1.0, 2.0, 5.0, 6.0]), [np.nan, 0.2, 0.5, 0.8, np.nan])
    assert_allclose(law.from_normal(law.to_normal(3.0)), 3)
    assert_allclose(law.mean(), 2.5)


@pytest.mark.parametrize(
    ("family", "x", "known", "message"),
    [
        (rel.Normal, [2.0] * 4, None, "constant at 2"),
        (rel.Normal, [[1.0, 2.0]], None, "use jax.vmap"),
        (rel.Normal, [1.0, 2, 3, np.inf], None, "mask=jnp.isfinite"),
        (rel.Normal, [1.0, 2], {"mean": 0}, "can be given: loc, scale"),
        (rel.Lognormal, [1.0, 2, 0, 4], None, "must be positive"),
        (rel.Uniform, [1.0, 2, 3], {"upper": 2}, "within the known bounds"),
    ],
)
def test_bad_samples_raise(family, x, known, message):
    with pytest.raises(ValueError, match=message):
        family.fit(x, known=known)


@pytest.mark.parametrize(
    ("family", "x", "known", "message"),
    [
        (rel.Beta, [0.0, 0.5, 0.7], {"lower": 0, "upper": 1}, "strictly between"),
        (rel.StudentT, np.r_[np.zeros(95), 1, -2, 3, -1, 2], None, "no maximum"),
    ],
)
def test_samples_without_a_likeliest_law_raise(family, x, known, message):
    # Padded to the length that is compiled already.
    with pytest.raises(ValueError, match=message):
        family.fit(np.resize(x, 1000), known=known, mask=np.arange(1000) < len(x))
