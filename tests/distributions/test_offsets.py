import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxrel as rel

TAILS = {
    "Normal": lambda at, one: rel.Normal(at, one).sf(at + 2 * one),
    "Hermite": lambda at, one: rel.Hermite(at, one, 0.0, 0.0).sf(at + 2 * one),
    "Lognormal": lambda at, one: rel.Lognormal(np.log(at), one / at).sf(at * np.exp(2 / at)),
    "four moments": lambda at, one: (
        rel.four_moment_probability(at, one, 0.0, 3.0, upper=at + 2 * one).value
    ),
    "rate": lambda at, one: (
        rel.RiceModel(rel.Normal(at, one), velocity_std=one).rate(upper=at + 2 * one)
        * (stats.norm.sf(2) * 2 * np.pi * np.e**2).item()
    ),
}


@pytest.mark.parametrize("tail", TAILS.values(), ids=TAILS)
def test_an_offset_that_eats_the_digits_is_refused(tail):
    assert_allclose(tail(np.float64(1e7), np.float64(1)), stats.norm.sf(2), rtol=1e-6)
    assert_allclose(tail(np.float32(1e3), np.float32(1)), stats.norm.sf(2), rtol=2e-3)
    with pytest.raises(ValueError, match=r"float32 to resolve.*measure it from its mean"):
        tail(np.float32(1e7), np.float32(1))
