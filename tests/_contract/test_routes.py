"""The accelerator route: how few turns its loops take, and that the CPU route agrees with it."""

import contextlib
import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import jaxrel as rel
from benchmarks.families import FAMILIES
from benchmarks.programs import operations, turns
from jaxrel._contract import chunks
from jaxrel._contract.routes import by_route, force_accelerator, route_for
from jaxrel._numerics.recurrence import linear_recurrence
from jaxrel.io import read_record
from tests.support import oscillator, soften

KEY = jax.random.key(0)
OSCILLATORS = {
    "linear": lambda s: rel.LinearOscillator(s, 0.1),
    "Duffing": lambda s: rel.Duffing(1.0, 0.15, 0.4 * s),
    "impact": lambda s: rel.VibroImpact(s, 0.1, 2.0, 0.9),
    "custom": lambda s: rel.CustomOscillator(lambda x, v, f: f - 0.3 * v - x - 0.4 * s * x**3),
    "matrix": lambda s: rel.MatrixOscillator(
        [1.0, 1.0], [0.4, 0.4], jnp.array([[2 * s, -s], [-s, s]])
    ),
}


def paths(model, count=4096, n=4000):
    run = functools.partial(rel.simulate, oscillator=OSCILLATORS[model](1.0), n=n, dt=0.01)
    return jax.vmap(run)(jax.random.split(KEY, count))


def on_record(call, n=10_000, **options):
    return lambda: call(jnp.ones(n) * 2, dt=0.1, **options)


def forced(model):
    return rel.respond(OSCILLATORS[model](1.0), dt=0.01, force=jnp.ones(10_000))


TURNS = {
    "Duffing paths": (300, lambda: paths("Duffing")),
    "linear paths": (100, lambda: paths("linear")),
    "impact paths": (500, lambda: paths("impact")),
    "custom paths": (700, lambda: paths("custom")),
    "crossings": (
        20_000,
        lambda: rel.simulate_crossings(
            KEY, OSCILLATORS["Duffing"](1.0), n=400_000, dt=0.01, upper=1.0
        ),
    ),
    "linear crossings": (
        20_000,
        lambda: rel.simulate_crossings(
            KEY, OSCILLATORS["linear"](1.0), n=400_000, dt=0.01, upper=1.0
        ),
    ),
    "linear response": (100, lambda: forced("linear")),
    "nonlinear response": (700, lambda: forced("Duffing")),
    "AR(1)": (100, lambda: rel.AR1Process(0.9, n=1_000_000).sample(KEY)),
    "rate_interval": (500, on_record(functools.partial(rel.rate_interval, KEY), upper=4.0)),
    "fit_nonstationary": (500, on_record(rel.fit_nonstationary)),
    "counted_rate": (20, on_record(rel.counted_rate, upper=np.linspace(0, 4, 1000))),
    "autocorrelation": (20, lambda: rel.autocorrelation(jnp.ones(10_000) * 2, max_lag=1000)),
    "multinormal_cdf": (
        500,
        lambda: rel.multinormal_cdf(KEY, np.full(20, -2.0), 0.5 + 0.5 * np.eye(20), points=2**20),
    ),
}


@pytest.mark.parametrize(("most", "call"), TURNS.values(), ids=TURNS)
def test_long_loops_take_few_turns_on_a_gpu(most, call):
    assert turns(call) <= most


def test_turns_are_counted_through_nested_loops_in_the_cuda_branch():
    def loop(length, unroll, inner=lambda x: x):
        step = lambda x, _: (inner(x) + 1, None)  # noqa: E731
        return lambda x: jax.lax.scan(step, x, length=length, unroll=unroll)[0]

    nested = loop(10, 4, loop(7, 1))
    assert turns(functools.partial(by_route, cpu=loop(999, 1), accelerator=nested), 0.0) == 3 + 70


def test_the_switch_reaches_programs_that_are_already_compiled():
    which = jax.jit(lambda x: by_route(x, cpu=jnp.negative, accelerator=jnp.abs))
    before = which(2.0)
    with force_accelerator():
        assert (before, which(2.0)) == (-2, 2)
    assert which(2.0) == -2


def test_a_gpu_gets_no_branch_that_only_keeps_kernels_apart():
    program = jax.make_jaxpr(lambda: paths("linear", 4, 2000))()
    branches = [op for op in operations(program) if op.primitive.name == "cond"]
    assert branches
    assert all(op.params.get("branches_platforms") for op in branches)


def assert_routes_agree(f, dtype, rtol):
    """In the value and the gradient of `f` at 1, relative to the largest element."""

    def weighted(s):
        value = jnp.ravel(f(s))
        return jnp.sum(value**2 * jnp.linspace(1, 2, value.size, dtype=value.dtype)), value

    results = []
    for route in route_for("cpu"), force_accelerator():
        with jax.enable_x64(dtype == np.float64), route:
            results.append(jax.jit(jax.grad(weighted, has_aux=True))(np.ones((), dtype)))
    for cpu, accelerator in zip(*results, strict=True):
        assert accelerator.dtype == dtype
        size = np.abs(np.asarray(cpu)).max()
        assert 0 < size < np.inf
        assert_allclose(accelerator, cpu, rtol=0, atol=rtol * size)


PRECISIONS = pytest.mark.parametrize(("dtype", "rtol"), [(np.float64, 1e-9), (np.float32, 1e-3)])


@pytest.mark.slow
@PRECISIONS
@pytest.mark.parametrize("name", FAMILIES)
def test_each_family_agrees_between_the_routes(name, dtype, rtol):
    assert_routes_agree(FAMILIES[name], dtype, rtol)


@pytest.mark.slow
@PRECISIONS
@pytest.mark.parametrize(
    ("model", "substeps"), [("linear", 3), ("Duffing", 3), ("custom", 1), ("matrix", 1)]
)
def test_paths_and_responses_agree_between_the_routes(model, substeps, dtype, rtol):
    def run(s):
        options = {"oscillator": OSCILLATORS[model](s), "dt": 0.05, "substeps": substeps}
        path = rel.simulate(KEY, n=1111, **options)
        load = s * jnp.sin(0.002 * jnp.arange(333.0) ** 1.5)
        response = rel.respond(base_displacement=load, **options)
        return jnp.concatenate([path.displacement, response.displacement, response.velocity])

    assert_routes_agree(run, dtype, rtol)


@pytest.mark.slow
def test_impacts_agree_between_the_routes():
    def run(s):
        # Impacts are chaotic, so the path is kept too short for rounding to grow.
        start = {"initial": (1.0, 2.0), "warm_up": 100}
        return rel.simulate(KEY, OSCILLATORS["impact"](s), n=600, dt=0.02, **start).displacement

    assert_routes_agree(run, np.float64, 1e-9)


@pytest.mark.slow
@PRECISIONS
def test_a_drifting_record_agrees_between_the_routes(dtype, rtol):
    def run(s):
        x = oscillator(0, 3000, dt=0.4).astype(dtype) * (1 + s * jnp.linspace(0, 1, 3000))
        return rel.fit_nonstationary(x, dt=0.4).log_rate(upper=7.0)

    assert_routes_agree(run, dtype, rtol)


@pytest.mark.parametrize("n", [1, 2, 7, 100_001])
def test_a_linear_recurrence_is_a_filter(n):
    pushes, rho = np.random.default_rng(0).normal(size=(n, 1)), 1 - 1e-5
    expected = signal.lfilter([1], [1, -rho], pushes, axis=0)
    for dtype, error in (np.float64, 1e-11), (np.float32, 2e-6):
        found = jax.jit(linear_recurrence)(np.array([[rho - 1]], dtype), pushes.astype(dtype))
        assert_allclose(found, expected, rtol=0, atol=error * np.abs(expected).max())


def test_chunks_shrink_with_the_accelerators_memory(monkeypatch):
    x = np.linspace(0, 1, 1000)

    def sums(levels):
        return chunks.map_in_chunks(lambda level: jnp.sum(jnp.minimum(x, level)), levels)

    levels = np.linspace(0, 1, 103)
    assert turns(sums, levels) == 0
    monkeypatch.setattr(chunks, "_ASSUMED_MEMORY", 10 * x.nbytes / chunks._SHARE)
    with force_accelerator():
        assert turns(sums, levels) == 11
        assert_allclose(sums(levels), np.minimum(x, levels[:, None]).sum(axis=1))


def test_a_batch_shares_the_memory_of_a_chunk():
    def correlations(x):
        return rel.autocorrelation(x, max_lag=500).standard_error

    for shape, f in ((64,), jax.vmap(correlations)), ((8, 8), jax.vmap(jax.vmap(correlations))):
        with force_accelerator():
            program = jax.jit(f).lower(jax.ShapeDtypeStruct((*shape, 10_000), float)).compile()
        assert program.memory_analysis().temp_size_in_bytes < chunks._ASSUMED_MEMORY / 16


def test_a_batch_of_gradients_passes_through_results_that_the_batch_shares():
    def total(scale, key):
        def each(x):
            return x > 1, scale * x, scale * x * jax.random.bernoulli(key, 1.0).astype(float)

        flags, plain, drawn = chunks.map_in_chunks(each, jnp.arange(4.0))
        return jnp.sum(plain + drawn, where=flags)

    batch = jax.vmap(jax.jit(total), (None, 0))
    for route in contextlib.nullcontext(), force_accelerator():
        with route:
            assert jax.grad(lambda s: batch(s, jax.random.split(KEY, 3)).sum())(1.0) == 30


def on_both_routes(job):
    expected = job()
    with force_accelerator():
        return job(), expected


@pytest.mark.slow
def test_the_main_job_on_a_sea_record(real_data):
    record = read_record(real_data / "wafo_sea.dat")

    def job():
        rate = rel.rate_interval(KEY, record.values, dt=record.dt, upper=[1.5, 2.5])
        return rel.failure_probability(
            jnp.stack([rate.lower, rate.value, rate.upper]), duration=600
        )

    found, expected = on_both_routes(job)
    assert np.all(np.diff(expected, axis=0) > 0)
    assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.slow
def test_a_batched_duffing_study():
    duffing = OSCILLATORS["Duffing"](1.0)

    def estimate(key):
        x = rel.simulate(key, duffing, n=4000, dt=0.1).displacement
        count = rel.simulate_crossings(key, duffing, n=4000, dt=0.1, upper=2.0).rate
        return jnp.stack([rel.fit_crossings(x, dt=0.1).rate(upper=2.0), count])

    found, expected = on_both_routes(lambda: rel.replicate(KEY, estimate, 40))
    assert_allclose(found, expected, rtol=1e-8)
    summary = rel.summarize(found, truth=duffing.stationary().rate(upper=2.0))
    assert np.all(np.abs(summary.bias) < 4 * summary.standard_error)


@pytest.mark.parametrize("traceable", [True, False])
def test_a_plain_interval_drops_the_same_failed_replicates_on_both_routes(traceable):
    x = soften(oscillator(0, 600, dt=0.4))

    def fit(x, *, dt, mask):
        x = jnp.where(x[0] > 3, jnp.nan, x if traceable else x - np.median(np.asarray(x)))
        return rel.fit_translation(x, dt=dt, mask=mask, family=rel.Normal)

    def job():
        return rel.rate_interval(KEY, x, dt=0.4, upper=4.0, fit=fit)

    found, expected = on_both_routes(job)
    assert_allclose([found.lower, found.upper], [expected.lower, expected.upper], rtol=1e-9)
