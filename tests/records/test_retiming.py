import jax
import numpy as np
from numpy.testing import assert_allclose

from jaxrel.records.retiming import retime
from jaxrel.records.samples import Samples


def test_padding_changes_no_sample_whatever_the_clock():
    x, mask = np.sin(0.3 * np.arange(200)), np.arange(200) < 150
    clocks = np.random.default_rng(0).uniform(0.5, 2, (50, 199))
    padded = jax.jit(jax.vmap(retime, (None, 0)))(Samples(x, mask), clocks)
    whole = jax.jit(jax.vmap(retime, (None, 0)))(Samples(x[:150], None), clocks[:, :149])
    assert np.all(padded.mask == mask)
    assert_allclose(padded.values[:, :150], whole.values, atol=1e-12)
