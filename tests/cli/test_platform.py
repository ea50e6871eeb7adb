import os
import subprocess
import sys

import pytest

SHOW = "from jaxrel.cli import compiling as c; c.own_process(); print(c.jax.config.jax_platforms)"


@pytest.mark.parametrize(("asked", "chosen"), [("", "cpu"), ("cuda,cpu", "cuda,cpu")])
def test_the_commands_stay_on_the_cpu_unless_asked(asked, chosen):
    environment = os.environ | {"JAX_PLATFORMS": asked}
    shown = subprocess.check_output([sys.executable, "-c", SHOW], env=environment, text=True)
    assert shown.strip() == chosen
