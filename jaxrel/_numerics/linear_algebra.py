"""Small dense matrices, by operations that lower for every device and have sound gradients.

One elimination serves symmetric matrices. An accelerator takes its library's routines for large
systems and for other work. The CPU loops over the rows, since two batched LAPACK calls side by side
can deadlock XLA's threads.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from jaxrel._contract.arrays import epsilon, safe_sqrt
from jaxrel._contract.routes import by_route

# Accelerators otherwise multiply float32 matrices with ten bits.
matmul = functools.partial(jnp.matmul, precision="highest")


def apply(matrix: Array, vector: Array) -> Array:
    """Multiply by a vector, or by a scalar that stands for a vector of one element.

    A few columns are summed one by one, which fuses with its neighbours in an integrator's step.
    """
    if vector.ndim == 0:
        return matrix[..., 0] * vector
    if vector.size > 8:
        return matmul(matrix, vector)
    return functools.reduce(jnp.add, (matrix[..., j] * vector[j] for j in range(vector.size)))


def _eliminate(rows: Array, least: Array | float | None = None) -> tuple[Array, Array]:
    """Run Gauss-Jordan elimination on a symmetric matrix, with any right-hand sides beside it.

    A variable whose pivot is not above `least` is held at zero.

    Returns:
        The solutions, and each column as it stood when its turn came. The diagonal of these holds
        the pivots. Below it lies the Cholesky factor, unscaled, and above it minus the directions
        that are conjugate to all earlier ones.
    """
    size = len(rows)
    index = jnp.arange(size, dtype=jnp.int32)

    def eliminate(rows: Array, i: Array) -> tuple[Array, Array]:
        column = lax.dynamic_index_in_dim(rows, i, 1, allow_negative_indices=False)
        row = lax.dynamic_index_in_dim(rows, i, 0, False, allow_negative_indices=False)
        pivot = lax.dynamic_index_in_dim(row, i, 0, False, allow_negative_indices=False)
        if least is None:
            row = row / pivot
        else:
            usable = pivot > jnp.broadcast_to(least, size)[i]
            row = jnp.where(usable, row / jnp.where(usable, pivot, 1), 0)
        return jnp.where(index[:, None] == i, row, rows - column * row), column[:, 0]

    rows, columns = lax.scan(eliminate, rows, index)
    return rows[:, size:], columns.T


def _directions(columns: Array) -> Array:
    return jnp.eye(len(columns), dtype=columns.dtype) - jnp.triu(columns, 1)


def solve_positive(matrix: Array, right: Array) -> Array:
    """Solve a positive definite system for one or more columns."""

    def by_rows(matrix: Array, right: Array) -> Array:
        return _eliminate(jnp.column_stack([matrix, right]))[0].reshape(right.shape)

    def solve(_: object, right: Array) -> Array:
        if len(matrix) <= 16:  # Beyond, an accelerator would launch too many turns.
            return by_rows(matrix, right)
        return by_route(matrix, right, cpu=by_rows, accelerator=jnp.linalg.solve)

    return lax.custom_linear_solve(lambda x: matmul(matrix, x), right, solve, symmetric=True)


def solve_or_descend(matrix: Array, vector: Array) -> tuple[Array, Array]:
    """Solve a symmetric system if it is positive definite, and tell whether it is.

    If it is not, return a direction v with v' matrix v <= 0 in place of the solution.
    """
    solution, columns = _eliminate(jnp.column_stack([matrix, vector]))
    positive = jnp.diagonal(columns) > 0
    downhill = _directions(columns)[:, jnp.argmin(positive)]
    return jnp.where(positive.all(), solution[:, 0], downhill), positive.all()


def cholesky(matrix: Array) -> tuple[Array, Array]:
    """Return the lower-triangular root, and the pivots, its squared diagonal.

    The matrix is positive definite if every pivot is positive. Otherwise neither means any more.
    """
    columns = _eliminate((matrix + matrix.T) / 2, 0.0)[1]
    pivots = jnp.diagonal(columns)
    return jnp.tril(columns) / jnp.sqrt(jnp.where(pivots > 0, pivots, 1)), pivots


def whiten(hessian: Array, floor: float | None = None) -> tuple[Array, Array]:
    """Return a triangular B with B' H B = I, and which pivots are positive beyond rounding.

    Other pivots are taken by magnitude, so that B B' always turns a gradient downhill. `floor` is
    the least usable pivot, over its diagonal element.
    """
    diagonal = jnp.abs(jnp.diagonal(hessian))
    least = (max(200 * epsilon(hessian), 1e-10) if floor is None else floor) * diagonal
    columns = _eliminate(hessian, least)[1]
    pivots = jnp.diagonal(columns)
    sizes = jnp.where(abs(pivots) > least, abs(pivots), jnp.where(diagonal > 0, diagonal, 1))
    return _directions(columns) / jnp.sqrt(sizes), pivots > least


def solve_general(matrix: Array, right: Array) -> Array:
    """Solve any real or complex system. On the CPU, pivoting makes it the slower solver."""
    solve = functools.partial(by_route, cpu=_with_pivoting, accelerator=jnp.linalg.solve)
    return lax.custom_linear_solve(
        lambda x: matmul(matrix, x),
        right,
        lambda _, right: solve(matrix, right),
        lambda _, right: solve(matrix.T, right),
    )


def _with_pivoting(matrix: Array, right: Array) -> Array:
    size = len(matrix)
    index = jnp.arange(size, dtype=jnp.int32)

    def eliminate(rows: Array, i: Array) -> tuple[Array, None]:
        best = lax.argmax(jnp.where(index >= i, jnp.abs(rows[:, i]), -1), 0, jnp.int32)
        pivot = rows[best] / rows[best, i]
        rows = jnp.where(index[:, None] == best, rows[i], rows)
        return jnp.where(index[:, None] == i, pivot, rows - rows[:, i, None] * pivot), None

    rows = jnp.concatenate([matrix, right.reshape(size, -1)], axis=1)
    return lax.scan(eliminate, rows, index)[0][:, size:].reshape(right.shape)


def solve_lower(root: Array, vector: Array) -> Array:
    """Solve a lower-triangular system."""
    at_once = functools.partial(solve_triangular, lower=True)
    return by_route(root, vector, cpu=_substitute, accelerator=at_once)


def _substitute(root: Array, vector: Array) -> Array:
    def substitute(rest: Array, i: Array) -> tuple[Array, Array]:
        x = rest[i] / root[i, i]
        return rest - x * root[:, i], x

    return lax.scan(substitute, vector + 0 * root[0], jnp.arange(len(root)))[1]


def symmetric_eigen(matrix: Array) -> tuple[Array, Array]:
    """Return rising eigenvalues and their vectors. They have no gradient."""
    values, vectors = by_route(
        lax.stop_gradient(matrix), cpu=_jacobi, accelerator=lambda a: tuple(jnp.linalg.eigh(a))
    )
    return values, vectors * _signs(vectors)


def _signs(vectors: Array) -> Array:
    """Return the signs that make columns the same whichever routine found them."""
    probe = jnp.cos(jnp.arange(len(vectors), dtype=vectors.dtype) ** 1.5)
    return jnp.where(matmul(probe, vectors) < 0, -1.0, 1.0)


def _jacobi(matrix: Array) -> tuple[Array, Array]:
    size = len(matrix)
    half = (size + 1) // 2
    # Row i turns with row half + i. This shuffle brings every two rows together once in a sweep.
    ring = np.r_[1:half, 2 * half - 1 : half - 1 : -1]
    shuffle = np.zeros(2 * half, int)
    shuffle[ring] = np.roll(ring, 1)

    def rotate(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        a, vectors = state
        diagonal, off = jnp.diagonal(a), jnp.diagonal(a, half)
        gap = diagonal[half:] - diagonal[:half]
        angle = jnp.where(off == 0, 0, jnp.arctan(2 * off / gap) / 2)[:, None]

        def turn(rows: Array) -> Array:
            top, bottom, c, s = rows[:half], rows[half:], jnp.cos(angle), jnp.sin(angle)
            return jnp.concatenate([c * top - s * bottom, s * top + c * bottom])[shuffle]

        return turn(turn(a).T), turn(vectors)

    def sweep(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        return *lax.fori_loop(0, 2 * half - 1, rotate, state[:2]), state[2] + 1

    def unfinished(state: tuple[Array, Array, Array]) -> Array:
        a = jnp.abs(state[0])
        return (jnp.max(a * (1 - unit)) > 4 * epsilon(a) * jnp.max(a)) & (state[2] < 30)

    padded = jnp.pad(matrix, (0, 2 * half - size))
    unit = jnp.eye(2 * half, dtype=matrix.dtype)
    a, vectors, _ = lax.while_loop(unfinished, sweep, (padded, unit + 0 * padded, jnp.int32(0)))
    values = jnp.diagonal(a)[:size]
    order = jnp.argsort(values)
    return values[order], vectors[order, :size].T


def spectral_radius(matrix: Array) -> Array:
    """Return the largest modulus of an eigenvalue, to about 1%, from the norm of a high power."""

    def square(state: tuple[Array, Array], weight: Array) -> tuple[tuple[Array, Array], None]:
        power, log_radius = state
        size = jnp.maximum(jnp.max(jnp.abs(power)), jnp.finfo(power.dtype).tiny)
        return (matmul(power / size, power / size), log_radius + weight * jnp.log(size)), None

    matrix = lax.stop_gradient(matrix)
    weights = 0.5 ** jnp.arange(13, dtype=matrix.dtype)
    return jnp.exp(lax.scan(square, (matrix, jnp.zeros_like(matrix[0, 0])), weights)[0][1])


def standardize(covariance: Array) -> tuple[Array, Array]:
    """Return the standard deviations and the correlation. A constant is correlated with nothing."""
    std = safe_sqrt(jnp.diagonal(covariance))
    unit = jnp.where(std > 0, std, 1)
    return std, jnp.where(jnp.eye(len(std), dtype=bool), 1, covariance / unit / unit[:, None])


def covariance_root(covariance: Array) -> Array:
    """Return a triangular L with L L' = covariance, which may be singular, up to rounding."""
    std, correlation = standardize(covariance)
    jitter = 16 * len(std) * epsilon(std) * jnp.eye(len(std), dtype=std.dtype)
    root, pivots = cholesky((correlation + correlation.T) / 2 + jitter)
    return jnp.where(jnp.all(pivots > 0), std[:, None] * root, jnp.nan)


def _decompose(covariance: Array, graded: bool) -> tuple[Array, Array, Array, Array]:
    """Return falling eigenvalues, their roots, the eigenvectors, and the last two's product."""
    std, matrix = standardize(covariance) if graded else (jnp.ones_like(covariance[0]), covariance)
    values, vectors = jnp.linalg.eigh(matrix)
    values, vectors = values[::-1], vectors[:, ::-1]
    roots = safe_sqrt(jnp.where(values > 8 * epsilon(values) * values[0], values, 0))
    modes = std[:, None] * vectors * roots
    if graded:  # Turning a root of the covariance keeps each row's length, however short.
        vectors, roots, turn = jnp.linalg.svd(modes)
        roots = jnp.where(roots > epsilon(roots) * roots[0], roots, 0)
        values, modes = roots**2, matmul(modes, turn.T)
    sign = _signs(vectors)
    return values, roots, sign * vectors, sign * modes


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def principal_modes(covariance: Array, graded: bool) -> tuple[Array, Array]:
    """Return the falling eigenvalues, and the eigenvectors times the roots of the positive ones.

    If `graded`, every variance keeps its relative accuracy, and negative eigenvalues are not found.
    """
    values, _, _, modes = _decompose(covariance, graded)
    return values, modes


@principal_modes.defjvp
def _principal_modes_jvp(
    graded: bool, primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    values, roots, vectors, modes = _decompose(primals[0], graded)
    change = matmul(vectors.T, matmul((tangents[0] + tangents[0].T) / 2, vectors))
    gap, total = values - values[:, None], roots + roots[:, None]
    # Equal eigenvalues fix no eigenvectors. The symmetric root's derivative serves for them.
    equal = jnp.abs(gap) <= epsilon(values) ** 0.5 * total**2 + 8 * epsilon(values) * values[0]
    weights = jnp.where(
        equal,
        jnp.where(total > 0, 1 / jnp.where(total > 0, total, 1), 0),
        roots / jnp.where(equal, 1, gap),
    )
    return (values, modes), (jnp.diagonal(change), matmul(vectors, weights * change))
