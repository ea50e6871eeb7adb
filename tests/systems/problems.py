"""Systems with known rates, and a simulation that shares no code with the library."""

import numpy as np
from scipy import linalg


def unit(rows):
    rows = np.array(rows, float)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


THREE = unit([[3, 1, 1], [2, 3, -1], [1, 2, 2]])
FIVE = unit([[3, 1, 1, 1], [2, 3, -1, 1], [1, 2, 2, -1], [3, 0, 1, 2], [2, 1, -1, -2]])
BRIDGE = ((0, 1), (3, 4), (0, 2, 4), (1, 2, 3))
VELOCITY = np.array([[2, 0.3, 0], [0.3, 3, -0.4], [0, -0.4, 1.5]])
CROSS = np.array([[0, 1, -0.4], [-1, 0, 0.5], [0.4, -0.5, 0]])
# Coordinate 0 is time-invariant, 1 a wave, 2 and 3 smooth, and 4 a shock. Component 3 is a part.
MIXED = np.c_[unit([[2, 1, 2, 1], [1, 2, 1, -2], [2, -1, 1, 2]]), [0.5, 0.3, 0.6]]
MIXED_BETAS, MIXED_CUTS = np.array([1.8, 1.5, 1.6]), ((0, 1), (0, 2), (1, 3), (2, 3))
MIXED_VELOCITY, MIXED_CROSS = np.array([[1.5, 0.2], [0.2, 2]]), np.array([[0, 0.8], [-0.8, 0]])


def simulate_mixed(seed, paths, steps, dt):
    """Count each path's crossings, by source and by component, and tell which paths ever fail.

    The smooth loads are sums of harmonics with the right covariances of value and velocity. Each
    source acts in turn within a step, so none can hide another's crossing.
    """
    rng = np.random.default_rng(seed)
    u, down = np.c_[rng.normal(size=(paths, 4)), np.zeros(paths)], rng.random(paths) < 0.1
    spare = np.linalg.cholesky(MIXED_VELOCITY - MIXED_CROSS @ MIXED_CROSS.T)
    turn = linalg.expm(dt * np.block([[MIXED_CROSS, spare], [-spare.T, np.zeros((2, 2))]]))
    hidden = rng.normal(size=(paths, 2))
    by_source, by_component = np.zeros((paths, 4)), np.zeros((paths, 4))

    def state(u, down):
        failed = np.c_[u @ MIXED.T >= MIXED_BETAS, down]
        needed = np.zeros_like(failed)
        for a, b in MIXED_CUTS:
            needed[:, [a, b]] |= (failed[:, a] & failed[:, b])[:, None]
        return failed, needed

    def count(source, rows, new, new_down):
        (failed, needed), now = state(u[rows], down[rows]), state(new, new_down)[1]
        crossed = ~needed.any(axis=1) & now.any(axis=1)
        guilty = (now & ~failed)[crossed]
        by_source[rows[crossed], source] += 1
        by_component[rows[crossed]] += guilty / guilty.sum(axis=1, keepdims=True)

    first, everyone = state(u, down)[1].any(axis=1), np.arange(paths)
    for _ in range(steps):
        rows = np.flatnonzero(rng.random(paths) < dt)
        new = u[rows]
        new[:, 1] = 0.3 * new[:, 1] + 0.91**0.5 * rng.normal(size=len(rows))
        count(0, rows, new, down[rows])
        u[rows] = new
        rows = np.flatnonzero(rng.random(paths) < 0.5 * dt)
        new = u[rows]
        new[:, 4] = rng.normal(1, 1, len(rows))
        count(1, rows, new, down[rows])
        moved = np.c_[u[:, 2:4], hidden] @ turn.T
        new, hidden = np.c_[u[:, :2], moved[:, :2], u[:, 4]], moved[:, 2:]
        count(2, everyone, new, down)
        u = new
        rows = np.flatnonzero(rng.random(paths) < np.where(down, 0.9, 0.1) * dt)
        count(3, rows, u[rows], ~down[rows])
        down[rows] ^= True
    return by_source, by_component, first | by_source.any(axis=1)
