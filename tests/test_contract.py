"""The contract of docs/conventions.md, for every public estimator."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrel as rel
from tests.support import case_modules, no_compilation

SHARED = np.float64(1.1)
MASKED, ALL = np.array([True, False, True]), np.ones(3, bool)
MODULES = case_modules("*contract_cases.py")
CASES = {name: case for module in MODULES for name, case in module.CASES.items()}
NOT_ESTIMATORS = {name for module in MODULES for name in getattr(module, "NOT_ESTIMATORS", ())}


def test_no_case_hides_another_of_the_same_name():
    assert len(CASES) == sum(len(module.CASES) for module in MODULES)


def test_every_public_estimator_is_enrolled():
    public = {name for name in rel.__all__ if name not in NOT_ESTIMATORS}
    public |= {f"{name}.fit" for name in public if hasattr(getattr(rel, name), "fit")}
    assert public == {name for case in CASES.values() for name in case.covers.split()}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_contract(case):
    def plain(shared, dtype=np.float64):
        results = [case.run(jnp.asarray(d, dtype), jnp.asarray(shared, dtype)) for d in case.good]
        assert all(value.dtype == dtype and status in (None, 0) for value, status in results)
        return np.stack([value for value, _ in results])

    expected = plain(SHARED)
    with no_compilation():
        plain(SHARED * 1.01)
    assert np.isfinite(expected).all()
    with pytest.raises(ValueError, match=r"must|no monotone"):
        case.run(jnp.asarray(case.bad), jnp.asarray(SHARED))
    assert_allclose(plain(SHARED, np.float32), expected, rtol=2e-3, atol=1e-6)

    def loss(shared, batch, used=MASKED):
        values, status = jax.vmap(case.run, (0, None))(batch, shared)
        return jnp.sum(values.T, where=used), (values, status)

    traces = []

    @jax.jit
    def compiled(shared, batch, used):
        traces.append(None)
        if case.differentiable:
            return jax.value_and_grad(loss, (0, 1), has_aux=True)(shared, batch, used)
        return loss(shared, batch, used), None

    batch = np.stack([case.good[0], case.bad, case.good[1]])
    compiled(SHARED * 1.01, batch[::-1], MASKED)
    (_, (values, status)), gradients = compiled(SHARED, batch, MASKED)
    assert len(traces) == 1
    assert_allclose(values[::2], expected, rtol=1e-8, atol=1e-14)
    assert np.isnan(values[1]).all()
    assert status is None or status.tolist() == [0, rel.Status.BAD_INPUT, 0]

    if case.differentiable:
        h = case.step
        difference = (plain(SHARED + h).sum() - plain(SHARED - h).sum()) / (2 * h)
        assert_allclose(gradients[0], difference, rtol=case.gradient_rtol)
        assert np.isfinite(gradients[1]).all()
        shared, own = compiled(SHARED, batch, ALL)[1]
        assert np.isnan(shared)
        # A GPU adds in any order, so each run rounds the largest terms in its own way.
        rounding = 1e-15 * np.abs(own[::2]).max()
        assert_allclose(own[::2], gradients[1][::2], rtol=1e-12, atol=rounding)
    else:
        with pytest.raises(TypeError, match="has no gradient; use"):
            jax.grad(loss, has_aux=True)(SHARED, batch)

    lowered = jax.export.export(compiled, platforms=["cuda"])(SHARED, batch, MASKED)
    assert b"callback" not in lowered.mlir_module_serialized
