"""A record's mean and standard deviation as they change in time."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel._contract.arrays import safe_sqrt
from jaxrel._numerics.linear_algebra import matmul, solve_positive
from jaxrel.records.phase_plane import scatter
from jaxrel.records.samples import Samples

FEWEST_TERMS, MOST_TERMS = 4, 48
_CYCLES_PER_SPAN = 128
_BLOCKS = 512
_STEPS = 30
_PRICE = 1.5  # Of a term, in chi-square. Akaike's 2 misses more gusts, which is unsafe.
_QUIETEST = 1e-4  # The least standard deviation, against the record's.
_SECOND_DIFFERENCES = np.diff(np.eye(MOST_TERMS), 2, axis=0)


def default_terms(cycles: Array) -> Array:
    """Return the fewest spline terms for a record. They leave the tails their weight."""
    return jnp.clip(3 + cycles / _CYCLES_PER_SPAN, 6, MOST_TERMS)


def _bump(distance: Array) -> Array:
    """Return the cubic B-spline that is centred on zero."""
    size = jnp.abs(distance)
    return (jnp.maximum(2 - size, 0) ** 3 - 4 * jnp.maximum(1 - size, 0) ** 3) / 6


def _curve(coefficients: Array, position: Array) -> Array:
    first = jnp.minimum(position.astype(jnp.int32), MOST_TERMS - 4)
    part = position - first.astype(position.dtype)
    terms = (coefficients[first + k] * _bump(part + 1 - k) for k in range(4))
    return sum(terms, start=jnp.zeros_like(position))


class _Blocks:
    """Equal stretches of a record, within each of which the curves barely change."""

    def __init__(self, samples: Samples) -> None:
        dtype, (first, last) = samples.values.dtype, samples.ends()
        # The barrier stops XLA from working through a long record's times while it compiles.
        index = lax.optimization_barrier(jnp.arange(samples.values.size)) - first
        self.time = jnp.clip(index.astype(dtype) / (last - first).astype(dtype), 0, 1)
        self.samples, self.block = samples, (self.time * _BLOCKS).astype(jnp.int32)
        self.count = self._total(jnp.ones_like(self.time))
        self.middle = self.mean(self.time)

    def _total(self, series: Array) -> Array:
        block = jnp.minimum(self.block, _BLOCKS - 1)
        return jax.ops.segment_sum(self.samples.zeroed(series), block, _BLOCKS)

    def mean(self, series: Array) -> Array:
        return self._total(series) / jnp.maximum(self.count, 1)

    def basis(self, terms: Array) -> Array:
        centers = jnp.arange(MOST_TERMS, dtype=terms.dtype) - 1
        return _bump(self.middle[:, None] * (terms - 3) - centers)


def smooth_trend(samples: Samples, terms: Array, *, adapt: bool) -> tuple[Array, Array, Array]:
    """Fit cubic splines to the mean and the log variance, by Gaussian quasi-likelihood.

    Args:
        samples: A standardised record.
        terms: How many terms each spline has between the first and the last valid sample. It need
            not be whole.
        adapt: Whether to fit again with more, if the variance of what is left still drifts.

    Returns:
        The mean and the standard deviation at each sample, and whether the fit converged.
    """
    blocks = _Blocks(samples)
    if not adapt:
        return _fit(blocks, terms)

    def refine(state: tuple[Array, Any], _: None) -> tuple[tuple[Array, Any], None]:
        found = _fit(blocks, state[0])
        z = (samples.values - found[0]) / found[1]
        return (_terms_needed(blocks, z, state[0]), found), None

    blank = samples.values, samples.values, samples.values[0] > 0
    return lax.scan(refine, (terms, blank), length=2)[0][1]


def _terms_needed(blocks: _Blocks, z: Array, terms: Array) -> Array:
    """Average over finer splines, each by how much more than chance it would explain of z**2."""
    samples = blocks.samples
    drift, share = blocks.mean(z * z - 1), blocks.count / samples.count
    # The variance of the mean of z**2 is that of the kurtosis over 4.5, or more with long tails.
    chance = scatter(samples.like(z)).size / 4.5 * jnp.clip(samples.mean(z**4) / 2 - 0.5, 1, 2)

    def explained(terms: Array) -> Array:
        basis = blocks.basis(terms)
        gram = matmul(basis.T * share, basis) + 1e-6 * jnp.eye(MOST_TERMS, dtype=z.dtype)
        pull = matmul(share * drift, basis)
        return matmul(pull, solve_positive(gram, pull)) / chance

    most = jnp.clip(samples.count / 10, terms, MOST_TERMS)
    candidates = terms * (most / terms) ** jnp.linspace(0, 1, 7, dtype=z.dtype)
    scores = jax.vmap(explained)(candidates) - _PRICE * candidates
    return jnp.sum(jax.nn.softmax(scores / 2) * candidates)


def _fit(blocks: _Blocks, terms: Array) -> tuple[Array, Array, Array]:
    samples, count, basis = blocks.samples, blocks.count, blocks.basis(terms)
    z, position, share = samples.values, blocks.time * (terms - 3), count / samples.count * terms
    # A slight stiffness carries the curves over gaps, and a ridge holds the unused terms.
    stiffness = jnp.asarray(_SECOND_DIFFERENCES.T @ _SECOND_DIFFERENCES, z.dtype) * 1e-4
    ridge = jnp.eye(MOST_TERMS, dtype=z.dtype) * 1e-5

    def advance(coefficients: Array, curvature: Array, pull: Array) -> Array:
        """Take a damped Newton step, given each block's first and second derivative."""
        hessian = matmul(basis.T * (share * curvature), basis) + stiffness + ridge
        slope = matmul(share * pull, basis) - matmul(stiffness, coefficients)
        return coefficients + solve_positive(hessian, slope)

    zero = jnp.zeros_like(basis[0])
    # From zero, the unused terms would bend the end of a steep drift by more than its noise.
    lag = blocks.time - samples.mean(blocks.time)
    knots = (jnp.arange(MOST_TERMS, dtype=z.dtype) - 1) / (terms - 3) - samples.mean(blocks.time)
    line = knots * samples.mean(lag * z) / samples.mean(lag**2)
    rough = advance(line, jnp.ones_like(count), blocks.mean(z) - matmul(basis, line))
    residual = z - _curve(rough, position)
    m1, m2 = (blocks.mean(residual**k) for k in (1, 2))
    floor = _QUIETEST**2 * samples.mean(residual**2)

    def step(state: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        mean, log_variance = state
        offset, before = matmul(basis, mean - rough), matmul(basis, log_variance)
        precision = jnp.exp(-jnp.where(count > 0, before, 0))
        ratio = (m2 - m1**2 + (m1 - offset) ** 2 + floor) * precision
        # The mean of the observed and the expected curvature bounds the step from either side.
        log_variance = advance(log_variance, (1 + ratio) / 2, ratio - 1)
        precision *= samples.mean(residual**2)
        mean = advance(mean, precision, precision * (m1 - offset))
        change = jnp.sum(share * jnp.abs(matmul(basis, log_variance) - before)) / terms
        return (mean, log_variance), change

    start = rough, zero + jnp.log(samples.mean(residual**2))
    (mean, log_variance), changes = lax.scan(step, start, length=_STEPS)
    std = jnp.exp(_curve(log_variance, position) / 2)
    return _curve(mean, position), std, changes[-1] < 0.01


def moving_trend(samples: Samples, width: Array) -> tuple[Array, Array]:
    """Return the mean and the standard deviation of the valid samples in a centred window.

    Args:
        samples: A standardised record.
        width: The window in samples. It need not be whole, and is cut short at the record's ends.
    """
    z, n = samples.values, samples.values.size
    series = jnp.stack([samples.zeroed(z**k) for k in range(3)])
    totals = jnp.pad(jnp.cumsum(series, axis=1), ((0, 0), (1, 0)))

    def up_to(offset: Array) -> Array:
        whole = jnp.floor(jnp.clip(offset, -n, n))
        index = jnp.arange(n, dtype=jnp.int32) + whole.astype(jnp.int32)
        before, after = (totals[:, jnp.clip(index + k, 0, n)] for k in (0, 1))
        return before + (offset - whole) * (after - before)

    count, first, second = up_to(0.5 + width / 2) - up_to(0.5 - width / 2)
    mean = first / jnp.maximum(count, 1)
    std = safe_sqrt((second - first * mean) / jnp.maximum(count - 1, 1))
    return mean, jnp.maximum(std, _QUIETEST)
