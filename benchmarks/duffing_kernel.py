"""Duffing paths in one hand-written CUDA kernel, with a path in each thread's registers.

It is the limit for a library of array operations. With NUMBA_ENABLE_CUDASIM=1 it needs no GPU.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from duffing_speed import LEVEL, step, upcrossings
from numba import cuda

THREADS = 32
device_step = cuda.jit(step, device=True)


@cuda.jit
def kernel(starts: Any, seeds: Any, n: int, out: Any) -> None:
    """Fill `out` with n rows of displacements or, if it has one row, with the upcrossings."""
    path = cuda.grid(1)
    if path >= len(seeds):
        return
    x, v, bits, keep = starts[path, 0], starts[path, 1], seeds[path], len(out) > 1
    count, spare = 0, np.float32(0)
    out[0, path] = x
    for i in range(1, n):
        z = spare
        if i % 2:  # Marsaglia's xorshift and the Box-Muller map give two float32 normals.
            bits ^= bits << np.uint64(13)
            bits ^= bits >> np.uint64(7)
            bits ^= bits << np.uint64(17)
            uniform = (np.float32(bits >> np.uint64(41)) + np.float32(0.5)) * np.float32(2.0**-23)
            angle = np.float32(bits & np.uint64(2**23 - 1)) * np.float32(2 * math.pi / 2**23)
            radius = math.sqrt(np.float32(-2) * math.log(uniform))
            z, spare = np.float32(radius * math.cos(angle)), np.float32(radius * math.sin(angle))
        before = x
        x, v = device_step(x, v, z)
        if keep:
            out[i, path] = x
        elif before <= LEVEL < x:
            count += 1
    if not keep:
        out[0, path] = count


def seeds_for(paths: int) -> np.ndarray:
    """Return a generator's first state for each path."""
    return np.random.default_rng(1).integers(1, 2**64, paths, np.uint64)


def launcher(starts: np.ndarray, n: int, keep: bool) -> Callable[[], Any]:
    """Put the arguments on the device, and return a call that leaves its result there."""
    paths = len(starts)
    arguments = cuda.to_device(starts), cuda.to_device(seeds_for(paths))
    out = cuda.device_array((n if keep else 1, paths))

    def launch() -> Any:
        kernel[-(-paths // THREADS), THREADS](*arguments, n, out)
        cuda.synchronize()
        return out

    return launch


def error(paths: int = 40, n: int = 201) -> float:
    """Return the largest difference of displacements or counts from NumPy's with the same bits."""
    starts = np.random.default_rng(0).normal(size=(paths, 2))
    (x, v), bits, expected = starts.T, seeds_for(paths), [starts[:, 0]]
    for _ in range(n // 2):
        bits = bits ^ (bits << 13)
        bits = bits ^ (bits >> 7)
        bits = bits ^ (bits << 17)
        radius = np.sqrt(-2 * np.log(((bits >> 41) + 0.5) / 2**23))
        pair = radius * np.exp(2j * np.pi * (bits % 2**23) / 2**23)
        for z in pair.real, pair.imag:
            x, v = step(x, v, z)
            expected.append(x)
    stored, counted = (launcher(starts, n, keep)().copy_to_host() for keep in (True, False))
    counts = upcrossings(np.transpose(expected))
    return max(np.abs(stored - expected).max(), np.abs(counted[0] - counts).max())
