"""Settings shared by the tests and the docstring examples."""

import gc
import os
from pathlib import Path

import jax
import jax.numpy as jnp
import pytest

import jaxrel as rel
from jaxrel._numerics.compilation import prefer_fast_compilation

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_dtype_promotion", "strict")
# Both save much of the time that tracing takes.
jax.config.update("jax_traceback_in_locations_limit", 0)
gc.set_threshold(100_000, 50, 1000)

# The suite's time goes on compiling. Start the backend before any test module can, and let programs
# that the tests start keep XLA's defaults.
with pytest.MonkeyPatch.context() as patch:
    patch.setenv("XLA_FLAGS", os.environ.get("XLA_FLAGS", ""))
    prefer_fast_compilation()
    jax.devices()


@pytest.fixture(autouse=True)
def _docstring_names(doctest_namespace):
    doctest_namespace.update(jax=jax, jnp=jnp, rel=rel)


@pytest.fixture
def real_data():
    """The folder of measured records, which are not part of the repository."""
    if not os.environ.get("JAXREL_TEST_DATA"):
        pytest.skip("set JAXREL_TEST_DATA to a folder of measured records")
    return Path(os.environ["JAXREL_TEST_DATA"])
