import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import pytest

from jaxrel._numerics.compilation import quickly_compiled


@pytest.mark.slow
def test_batches_stay_sharded_on_either_kind_of_mesh():
    command = [sys.executable, "-m", "tests._numerics.two_devices"]
    subprocess.run(command, check=True, cwd=Path(__file__).parents[2])


def test_a_quickly_compiled_core_is_traced_once_for_each_route_and_nests():
    traces = []

    @quickly_compiled
    def power(x, *, order):
        traces.append(order)
        return x**order

    x = jnp.asarray(2.0)
    assert power(x, order=3) == 8
    assert jax.jit(lambda: power(x, order=3))() == 8  # Nested, though its argument is not traced.
    assert jax.grad(lambda x: power(x, order=3))(x) == 12
    assert traces == [3, 3]  # For the CPU alone, and for any platform.
