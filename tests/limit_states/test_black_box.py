import math
import subprocess
import sys
import threading

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxrel as rel
from tests.limit_states.problems import PLANE, PUBLISHED, sf

KEY = jax.random.key(0)
# A micro-beam in SI units. The margin's logarithm is linear in the variables' images.
BEAM = {"gap": rel.Lognormal(math.log(2e-6), 0.05), "load": rel.Lognormal(math.log(1e3), 0.2)}
SPREAD = math.hypot(0.05, 0.2)


def clearance(x, compliance):
    return float(x["gap"]) - compliance * float(x["load"])


def test_form_by_differences_in_any_units_and_its_gradient():
    def beta(compliance):
        return rel.form(rel.BlackBox(clearance), BEAM, args=(compliance,)).beta

    value, slope = jax.value_and_grad(beta)(1e-9)
    assert_allclose([value, slope], [math.log(2) / SPREAD, -1e9 / SPREAD], rtol=1e-4)


@pytest.mark.slow
def test_a_program_that_prints_six_digits_and_runs_in_parallel():
    threads = set()

    def program(x):
        threads.add(threading.get_ident())
        code = f"a, b = {x.tolist()}; print('%.6g' % (3 - a + 0.1 * (b - 1) ** 2))"
        return float(subprocess.check_output([sys.executable, "-S", "-c", code]))

    found = rel.sorm(rel.BlackBox(program, workers=2), PLANE)
    traced = rel.sorm(lambda x: 3 - x[0] + 0.1 * (x[1] - 1) ** 2, PLANE)
    assert_allclose(found.probability, traced.probability, rtol=2e-3)
    assert len(threads) > 1


def test_the_samplers_count_every_evaluation():
    calls = []

    def g(x):
        calls.append(len(x))
        return np.stack([4 - x[:, 0], 1e3 * (4.2 + x[:, 1])], axis=1)

    result = rel.estimate_probability(KEY, rel.BlackBox(g, size=2, vectorized=True), PLANE)
    assert abs(result.probability - sf(4) - sf(4.2)) < 4 * result.standard_error < 2e-5
    assert result.evaluations == sum(calls)


class Fragile:
    limit = 0.0

    def __call__(self, x):
        return 3 - x[0] + 0 * math.sqrt(self.limit - x[1])


def test_an_evaluation_that_raises_is_reported_with_its_input(caplog):
    model = Fragile()
    model.limit = 6.0
    result = rel.subset_simulation(KEY, rel.BlackBox(model), PLANE, samples=500)
    assert abs(result.probability - sf(3)) < 4 * result.standard_error
    assert len(caplog.records) == 1
    assert "at x = [" in caplog.text
    model.limit = 2.0
    with pytest.raises(ValueError, match=r"at x = \[.*\] the BlackBox raised ValueError.*domain"):
        rel.subset_simulation(KEY, rel.BlackBox(model), PLANE, samples=500)


def test_a_refusal_quotes_the_faults_of_its_own_boxes_alone():
    other = rel.BlackBox(lambda x: x[5])

    def margin(x):
        other._report(x, "failed elsewhere")
        return x[2]

    for _ in range(2):  # The second, equal box runs the program that was compiled for the first.
        inner = jax.jit(lambda x: rel.BlackBox(margin)(x))
        with pytest.raises(ValueError, match=r"^at x = \[-?0.*raised IndexError"):
            rel.form(lambda x, inner=inner: 2 * inner(x), PLANE)


def test_a_fault_is_traced_to_its_own_input():
    def g(x):
        if (x[:, 1] > 6).any():
            raise OverflowError
        return 3 - x[:, 0]

    values = jax.vmap(rel.BlackBox(g, vectorized=True))(np.array([[1, 0], [1, 7.0], [2, 0]]))
    assert_allclose(values, [2, np.nan, 1])
    with pytest.raises(ValueError, match=r"at x = \[-?0.*raised IndexError"):
        rel.form(rel.BlackBox(lambda x: x[2]), PLANE)


@pytest.mark.slow
@pytest.mark.optimized
def test_active_learning_finds_a_mode_in_other_units():
    result = rel.active_learning(KEY, lambda x: jnp.minimum(5 - x[0], 10 * (5 + x[1])), PLANE)
    assert abs(result.probability - 2 * sf(5)) < 4 * result.standard_error < sf(5)


def test_a_bare_numpy_function_is_sent_to_black_box():
    with pytest.raises(TypeError, match=r"rel\.BlackBox"):
        rel.estimate_probability(KEY, lambda x: 3 - np.sin(x[0]), PLANE)


@pytest.mark.slow
def test_a_diffrax_solve_with_its_default_adjoint():
    laws = [rel.Lognormal(0.0, 0.3), rel.Normal(1.0, 0.1)]

    def g(x, limit):
        decay = diffrax.ODETerm(lambda t, y, rate: -rate * y)
        end = diffrax.diffeqsolve(decay, diffrax.Tsit5(), 0.0, 1.0, 0.125, x[0], x[1], max_steps=8)
        return limit - end.ys[0]

    spread = math.hypot(0.3, 0.1)
    beta = 1 / spread
    found = jax.value_and_grad(lambda limit: rel.form(g, laws, args=limit).beta)(1.0)
    assert_allclose(found, [beta, 1 / spread], rtol=1e-4)
    slope = jax.jacfwd(
        lambda limit: rel.subset_simulation(KEY, g, laws, args=limit, samples=2000).log_value
    )(1.0)
    assert_allclose(slope, -stats.norm.pdf(beta) / sf(beta) / spread, rtol=0.15)


@pytest.mark.slow
@pytest.mark.optimized
def test_active_learning_on_the_four_branches():
    calls = []

    def g(x):
        calls.append(x)
        s, d = (x[0] + x[1]) / 2**0.5, x[0] - x[1]
        return min(3 + 0.1 * d**2 - abs(s), 7 / 2**0.5 - abs(d))

    result = rel.active_learning(KEY, rel.BlackBox(g), PLANE)
    assert result.evaluations == len(calls) <= 150
    assert_allclose(result.probability, PUBLISHED["branches"], rtol=0.1)
    assert abs(result.probability - PUBLISHED["branches"]) < 4 * result.standard_error


def test_active_learning_refuses_what_a_surrogate_cannot_do():
    with pytest.raises(TypeError, match="use estimate_probability"):
        jax.jit(lambda c: rel.active_learning(KEY, lambda x: c - x[0], PLANE))(3.0)
    with pytest.raises(ValueError, match="must be finite for a surrogate"):
        rel.active_learning(KEY, lambda x: jnp.sqrt(x[0]), PLANE)
