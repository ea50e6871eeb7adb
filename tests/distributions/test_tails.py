"""Tails, their inverses and their derivatives against mpmath."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrel as rel

P = np.array([0.5, 0.49999, 0.3, 1e-2, 1e-8, 1e-30, 1e-100])


def beta_lower(a, b, x):
    if x > 0.5 and (x > (a + 1) / (a + b + 2) or a > 1e4):
        return 1 - beta_lower(b, a, 1 - x)
    term = total = mp.mpf(1)
    k = 0
    while term > total * mp.eps:
        term *= (a + b + k) * x / (a + 1 + k)
        total, k = total + term, k + 1
    return x**a * (1 - x) ** b / (a * mp.beta(a, b)) * total


def student_t(x, df, loc, scale):
    t = (x - loc) / scale
    tail = beta_lower(df / 2, mp.mpf(0.5), df / (df + t * t)) / 2
    return 1 - tail if t > 0 else tail


def hermite(x, loc, scale, b, c):
    y = (x - loc) / scale
    if c < 0:
        return mp.ncdf(y - b * y**2 - c * y**3)
    roots = np.roots([float(v) for v in (c, b, 1, -y)])
    g = mp.mpf(roots[np.argmin(np.abs(roots.imag))].real)
    for _ in range(6):
        g -= (g + b * g**2 + c * g**3 - y) / (1 + 2 * b * g + 3 * c * g**2)
    return mp.ncdf(g)


LAWS = {
    rel.Normal: (lambda x, m, s: mp.ncdf((x - m) / s), [(1, 2), (0, 1e-3)]),
    rel.Lognormal: (lambda x, m, s: mp.ncdf((mp.log(x) - m) / s), [(1, 0.3), (-2, 2)]),
    rel.StudentT: (
        student_t,
        [(0.7, 0, 1), (1, 0, 1), (4, 1, 2), (38.3, 0, 1), (1e5, 0, 1), (1e9, 0, 1)],
    ),
    rel.Beta: (
        lambda x, a, b, lo, hi: beta_lower(a, b, (x - lo) / (hi - lo)),
        [(0.5, 30, 0, 1), (2, 500, 0, 3), (40, 0.6, -1, 0), (55, 70, -5, 5), (3e3, 2e3, 0, 1)],
    ),
    rel.Gamma: (
        lambda x, a, s: 1 - mp.gammainc(a, x / s, regularized=True),
        [(0.4, 1), (1, 2), (3, 0.5), (250.5, 1)],
    ),
    rel.Gumbel: (lambda x, m, s: mp.exp(-mp.exp((m - x) / s)), [(10, 2)]),
    rel.Weibull: (lambda x, k, s: -mp.expm1(-((x / s) ** k)), [(0.6, 1), (2, 3), (30, 1)]),
    rel.Uniform: (lambda x, lo, hi: (x - lo) / (hi - lo), [(0, 2), (-3, 0)]),
    rel.Hermite: (
        hermite,
        [(0, 1, 0, 0.1), (1, 2, 0.3, 0.05), (0, 1, 0.1, -0.05), (0, 1, 1e-4, 1e-8), (0, 1, -1, 5)],
    ),
}


@pytest.mark.parametrize("family", LAWS, ids=lambda family: family.__name__)
def test_against_mpmath(family):
    cdf, rows = LAWS[family]
    columns = [np.repeat(np.array(c, float), 2 * P.size) for c in zip(*rows, strict=True)]
    p = np.tile(P, 2 * len(rows))
    right = np.tile(np.repeat([False, True], P.size), len(rows))
    law = family(*columns)
    x = np.where(right, law.isf(p), law.ppf(p))
    lower, upper = (np.asarray(law.from_normal(np.full(p.size, g))) for g in (-np.inf, np.inf))

    def log_tail(x, *parameters):
        law = family(*parameters)
        return jnp.where(right, law.logsf(x), law.logcdf(x))

    tails = np.where(right, law.sf(x), law.cdf(x))
    densities, images = np.asarray(law.pdf(x)), np.asarray(law.to_normal(x))
    slopes = np.asarray(jax.jit(jax.grad(lambda args: log_tail(*args).sum()))((x, *columns)))
    for i in range(p.size):
        if not lower[i] < x[i] < upper[i]:
            # No float lies between this quantile and a bound that is not zero.
            assert x[i] != 0
            assert p[i] < 1e-15
            continue
        gap = min(x[i] - lower[i], upper[i] - x[i], 1)
        # Taking p or the gap from 1 loses as many digits as it has zeros, and a difference 20 more.
        with mp.workdps(min(220, 70 - int(np.log10(min(p[i], gap))))):
            point = [mp.mpf(float(v[i])) for v in (x, *columns)]

            def tail(*point, right=right[i]):
                return 1 - cdf(*point) if right else cdf(*point)

            exact = tail(*point)
            assert_allclose(tails[i], float(exact), rtol=1e-10)
            assert_allclose(
                float(mp.ncdf(float(images[i]) * (-1 if right[i] else 1)) / exact), 1, 1e-10
            )
            for j, slope in enumerate(slopes):
                h = mp.mpf(10) ** -20 * (float(gap) if j == 0 or point[j] == 0 else abs(point[j]))
                h = max(h, abs(point[j]) * mp.mpf(10) ** -20)
                moved = tail(*point[:j], point[j] + h, *point[j + 1 :])
                derivative = (moved - exact) / h
                scale = 1e-11 / max(abs(float(point[j])), 1e-3)
                assert_allclose(
                    slope[i], float(derivative / exact), 1e-8, scale, err_msg=f"{point} {j}"
                )
                if j == 0:
                    assert_allclose(densities[i], float(abs(derivative)), rtol=1e-10)
                    miss = float((exact - float(p[i])) / derivative)
                    assert abs(miss) <= 1e-10 * abs(x[i]) + (1e-15 if p[i] > 0.4 else 0)


def test_known_faults_of_other_libraries():
    assert_allclose(jax.grad(lambda a: rel.Beta(a, 1.0).cdf(0.5))(2.0), -0.17328680, 1e-7)
    for dtype in (np.float32, np.float64):
        assert_allclose(rel.Beta(1e5, 1e5).cdf(dtype(0.5)), 0.5, 300 * np.finfo(dtype).eps)
    assert_allclose(rel.Beta(1e-30, 1.0).cdf(0.5), 1, 1e-12)
    assert_allclose(rel.Normal().isf(np.float32(1e-8)), 5.6120012, 1e-6)
    assert_allclose(rel.Normal().logcdf(7.9), -1.3945171e-15, 1e-7)
    assert_allclose(jax.grad(lambda x: rel.Normal().logcdf(x))(np.float32(-1e4)), 10000.0001, 1e-6)
    law = rel.Lognormal.from_moments(800, 200)
    assert_allclose([law.mean_log, law.std_log], [6.654299, 0.246221], atol=1e-6)
    exact = [10 + 2 * np.euler_gamma, 2 * np.pi / np.sqrt(6)]  # 11.154431 and 2.565100
    assert_allclose([rel.Gumbel(10, 2).mean(), rel.Gumbel(10, 2).std()], exact, 1e-14)


@pytest.mark.parametrize("family", LAWS, ids=lambda family: family.__name__)
def test_nan_and_infinite_arguments(family):
    law = family(*LAWS[family][1][0])
    x = np.array([-np.inf, np.nan, np.inf])
    np.testing.assert_equal(np.asarray(law.cdf(x)), [0, np.nan, 1])
    np.testing.assert_equal(np.asarray(law.pdf(x)), [0, np.nan, 0])


def test_support():
    assert rel.Uniform(-3, 1).support() == (-3, 1)
    assert rel.Lognormal(0, 1).support() == (0, np.inf)


def test_log_tails_do_not_underflow():
    assert_allclose(rel.Normal().logsf(1e3), float(mp.log(mp.ncdf(-1000))), 1e-14)
    assert_allclose(rel.Gumbel().logsf(2e3), -2e3, 1e-14)
    assert_allclose(rel.Gumbel().from_normal(rel.Gumbel().to_normal(2e3)), 2e3, 1e-13)


def test_infinite_df_is_normal():
    assert_allclose(rel.StudentT(np.inf, 1, 2).logsf(61.0), rel.Normal().logsf(30.0), 1e-14)


def test_bad_arguments_raise():
    with pytest.raises(ValueError, match=r"p must be a probability in \[0, 1\], got 1.5"):
        rel.Normal().ppf(1.5)
    with pytest.raises(ValueError, match="scale must be positive and finite, got -2"):
        rel.Gumbel(0, [1, -2])
    with pytest.raises(ValueError, match="monotone"):
        rel.Hermite(0, 1, 0.5, 0.01)
