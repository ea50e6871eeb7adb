import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import jaxrel as rel

# h, k, rho and the log probability, by 22-digit quadrature of two different integrals.
REFERENCES = np.array(
    [
        (-3, -3, -0.9, -97.82654150061073),
        (-3, -3, -0.5, -23.361673072540675),
        (-3, -3, -0.1, -14.399810658607624),
        (-3, -3, 0.3, -10.643662789393337),
        (-3, -3, 0.9, -7.40138889370827),
        (-3, -3, 0.99, -6.811064236080406),
        (-3, -3, 0.999999, -6.6095802279466715),
        (-5, -5, -0.9, -258.8376198071194),
        (-5, -5, -0.5, -56.3313170592724),
        (-5, -5, -0.1, -33.103933274299266),
        (-5, -5, 0.3, -23.825426748670605),
        (-5, -5, 0.9, -16.5153089440186),
        (-5, -5, 0.99, -15.403063901714559),
        (-5, -5, 0.999999, -15.067928849242536),
        (-8, -8, -0.9, -649.7739429974287),
        (-8, -8, -0.5, -135.25203984388227),
        (-8, -8, -0.1, -77.33958090574066),
        (-8, -8, 0.3, -54.70204653094059),
        (-8, -8, 0.9, -37.78546737535811),
        (-8, -8, 0.99, -35.584674172449844),
        (-8, -8, 0.999999, -35.01802965654009),
        (-5, -8, -0.9, -433.0439477222054),
        (-5, -8, -0.5, -92.83756997688073),
        (-5, -8, -0.1, -54.78341400655788),
        (-5, -8, 0.3, -40.634002650258985),
        (-5, -8, 0.9, -35.01343725541521),
        (-5, -8, 0.99, -35.01343715991455),
        (-5, -8, 0.999999, -35.01343715991455),
        (0, 0, -0.999999, -8.399058671763784),
        (0, 0, 0.5, -1.0986122886681098),
        (1, 2, -0.7, -0.2001619177977235),
        (-2, 1, 0.4, -3.8009155460706796),
        (-1, -1, -0.99, -109.10446970148489),
        (-6, -6, -0.3, -57.549247272408316),
        (-7, -7, -0.7, -171.14391952140673),
        (-5, 5, -0.999999, -20.899060755096144),
        (-5, 5.01, -0.9999, -17.867071870188273),
        (-5, 4.9, -0.999, -21.70658289477356),
        (-8, 8, -0.95, -35.22851918574631),
        (-6, 3, -0.9, -39.622809973374025),
        (-6, 6, 0.999, -20.736768949974707),
        (-5, -5.001, 0.999999, -15.07122414325196),
        (-12, -12, 0.5, -101.88283187744774),
        (-20, -20, 0.9, -216.28898087636648),
        (-3, -3, -0.95, -188.8709383623763),
    ]
)


def logcdf(h, k, rho):
    """The log form, always at the shape of the references so that it compiles once."""
    size = np.broadcast(h, k, rho).size
    padded = (
        np.resize(np.asarray(v, float), len(REFERENCES)) for v in np.broadcast_arrays(h, k, rho)
    )
    return np.asarray(rel.bivariate_normal_logcdf(*padded))[:size]


def exact(h, k, rho):
    """Plackett's integral over the correlation, from -1, where every term is positive."""
    h, k = mp.mpf(h), mp.mpf(k)

    def density(angle):
        return mp.exp(-(h * h + k * k - 2 * h * k * mp.sin(angle)) / (2 * mp.cos(angle) ** 2))

    end = mp.asin(rho)
    cuts = [end - (end + mp.pi / 2) * mp.mpf(s) ** 3 for s in np.linspace(1, 0, 12)]
    scale = max(map(density, cuts[1:]))
    integral = mp.quad(lambda angle: density(angle) / scale, cuts) * scale / (2 * mp.pi)
    return max(mp.ncdf(min(h, k)) - mp.ncdf(-max(h, k)), 0) + integral


def test_references():
    *arguments, expected = REFERENCES.T
    assert_allclose(rel.bivariate_normal_cdf(*arguments), np.exp(expected), rtol=1e-12)


def test_random_arguments_against_mpmath():
    rng = np.random.default_rng(0)
    h, k, rho = rng.normal(-1, 4, 24), rng.normal(0, 4, 24), np.tanh(rng.normal(0, 1.5, 24))
    with mp.workdps(20):
        expected = [float(mp.log(exact(*row))) for row in zip(h, k, rho, strict=True)]
    assert_allclose(logcdf(h, k, rho), expected, rtol=4e-15, atol=1e-12)


def test_edges():
    log_tail = special.log_ndtr
    assert_allclose(logcdf(-30, [-20, -35, np.inf], 1), log_tail([-30, -35, -30]), rtol=1e-14)
    assert_allclose(logcdf(-3, [np.inf, 1e300, 1e6], -0.4), log_tail(-3), rtol=1e-14)
    between = special.ndtr(-8) - special.ndtr(-9)
    assert_allclose(logcdf([-8, 9], [9, -8], -1), np.log(between), rtol=1e-14)
    assert (logcdf([-1, 1, -np.inf], [1, -2, 3], [-1, -1, 0.5]) == -np.inf).all()
    assert logcdf(np.inf, np.inf, 0.3) == 0
    assert_allclose(logcdf(-300, -400, 0), log_tail(-300) + log_tail(-400), rtol=1e-14)
    # Near 1, the log keeps the digits of the complement.
    assert_allclose(logcdf(9, 10, 0), log_tail(9) + log_tail(10), rtol=1e-12)


def test_gradients():
    def gradient(point):
        return jax.grad(lambda p: rel.bivariate_normal_logcdf(*p))(point)

    points = np.array([[-3, -4, 0.6], [-9, -8, -0.7], [2, 3, 0], [-2, 1, 1], [-2, np.inf, 0.3]])
    *found, nothing = jax.jit(jax.vmap(gradient))(np.vstack([points, [-np.inf, 1, -0.99]]))
    assert (nothing == 0).all()
    for point, slopes in zip(points[:3], found, strict=False):
        step = 1e-5 * np.eye(3)
        assert_allclose(
            slopes, (logcdf(*(point + step).T) - logcdf(*(point - step).T)) / 2e-5, 1e-6
        )
    hazard = np.exp(-2) / np.sqrt(2 * np.pi) / special.ndtr(-2)
    assert_allclose(found[3:], [[hazard, 0, 0]] * 2, rtol=1e-12, atol=1e-300)


@pytest.mark.parametrize(
    ("arguments", "message"), [((0, 0, 1.01), "rho must lie"), ((np.nan, 0, 0), "h must not")]
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        logcdf(*arguments)
