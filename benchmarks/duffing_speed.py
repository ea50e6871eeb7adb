"""4,096 Duffing paths of 4,000 steps, against Diffrax and Numba. Needs the `benchmark` extra.

Every program takes the same step with a scheme of weak order 2, in float64. Each does two jobs:
it returns the displacements, or it counts upcrossings. Its accuracy is the rate that it counts,
over the exact one. Only jaxrel starts in the stationary state unaided; the peers are handed one.
"""

import functools
from collections.abc import Callable
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numba
import numpy as np
from common import start, timed
from table import peer, row

import jaxrel as rel

PATHS, N, DT, LEVEL = 4096, 4000, 0.01, 1.0
DECAY = float(np.exp(-0.3 * DT))
KICK = float(np.sqrt((1 - DECAY**2) / 0.6))


def step(x: Any, v: Any, z: Any) -> tuple[Any, Any]:
    """Take one BAOAB step."""
    before = v - DT / 2 * x * (1 + 0.4 * x * x)
    after = DECAY * before + KICK * z
    x = x + DT / 2 * (before + after)
    return x, after - DT / 2 * x * (1 + 0.4 * x * x)


compiled_step = numba.njit(step, inline="always")


@numba.njit(parallel=True)
def plain_numba(starts: np.ndarray, keep: bool) -> np.ndarray:
    """Run the paths in parallel, each in a loop of its own."""
    out = np.empty((PATHS, N if keep else 1))
    for path in numba.prange(PATHS):
        x, v, count = starts[path, 0], starts[path, 1], 0
        out[path, 0] = x
        for i in range(1, N):
            before = x
            x, v = compiled_step(x, v, np.random.standard_normal())  # noqa: NPY002
            if keep:
                out[path, i] = x
            else:
                count += before <= LEVEL < x
        if not keep:
            out[path, 0] = count
    return out


@numba.njit(fastmath=True)
def tuned_numba(starts: np.ndarray, rng: np.random.Generator, out: np.ndarray) -> np.ndarray:
    """Run the paths side by side on one core, into a time-major array that NumPy allocated."""
    x, v, keep = starts[:, 0].copy(), starts[:, 1].copy(), len(out) > 1
    out[0] = x if keep else np.zeros(PATHS)
    for i in range(1, N):
        z = rng.standard_normal(PATHS)
        for path in range(PATHS):
            before = x[path]
            x[path], v[path] = compiled_step(before, v[path], z[path])
            if keep:
                out[i, path] = x[path]
            else:
                out[0, path] += (before <= LEVEL) & (x[path] > LEVEL)
    return out.T


def upcrossings(x: Any) -> Any:
    """Count along the last axis."""
    return ((x[..., :-1] <= LEVEL) & (x[..., 1:] > LEVEL)).sum(axis=-1)


def with_diffrax(key: jax.Array, state: jax.Array, keep: bool, n: int = N) -> jax.Array:
    """Solve by Heun's method, with the cheapest Brownian path and no reverse-mode support."""
    terms = diffrax.MultiTerm(
        diffrax.ODETerm(lambda t, y, _: jnp.array([y[1], -0.3 * y[1] - y[0] - 0.4 * y[0] ** 3])),
        diffrax.ControlTerm(
            lambda t, y, _: jnp.array([0.0, 1.0]), diffrax.UnsafeBrownianPath((), key)
        ),
    )
    x = diffrax.diffeqsolve(
        terms,
        diffrax.Heun(),
        0.0,
        (n - 1) * DT,
        DT,
        state,
        saveat=diffrax.SaveAt(t0=True, steps=True, fn=lambda t, y, _: y[0]),
        max_steps=n - 1,
        adjoint=diffrax.ForwardMode(),
    ).ys
    return x if keep else upcrossings(x)


def with_jaxrel(key: jax.Array, _: jax.Array, keep: bool, n: int = N) -> jax.Array:
    """Make the library's plain calls."""
    oscillator = rel.Duffing(omega=1.0, damping_ratio=0.15, nonlinearity=0.4)
    if keep:
        return rel.simulate(key, oscillator, n=n, dt=DT).displacement
    return rel.simulate_crossings(key, oscillator, n=n, dt=DT, upper=LEVEL).count


def without_noise(_: jax.Array, state: jax.Array, keep: bool) -> jax.Array:
    """Take the same steps with nothing drawn, stored or counted."""
    return jax.lax.scan(lambda s, _: (step(*s, 0.0), None), tuple(state), length=N - 1)[0][0]


def stationary_starts(paths: int) -> np.ndarray:
    """Return a displacement and a velocity for each path, from the exact distribution."""
    exact = rel.Duffing(1.0, 0.15, 0.4).stationary()
    z = np.random.default_rng(0).normal(size=(2, paths))
    return np.c_[exact.marginal.from_normal(z[0]), exact.velocity_std * z[1]]


def exact_rate() -> float:
    """Return the upcrossings of the level in a second."""
    return float(rel.Duffing(1.0, 0.15, 0.4).stationary().rate(upper=LEVEL))


def main() -> None:
    """Time the programs in turn, five times over, and keep the best of each."""
    start()
    print(f"Diffrax {diffrax.__version__}, Numba {numba.__version__}")
    rng, keys = np.random.default_rng(1), jax.random.split(jax.random.key(0), PATHS)
    starts, expected = stationary_starts(PATHS), exact_rate() * (N - 1) * DT

    for keep in (False, True):

        def batched(f: Callable[..., jax.Array], keep: bool = keep) -> Callable[[], Any]:
            return functools.partial(
                jax.jit(jax.vmap(functools.partial(f, keep=keep))), keys, starts
            )

        programs = {
            "jaxrel": batched(with_jaxrel),
            "Diffrax": batched(with_diffrax),
            "plain parallel Numba": functools.partial(plain_numba, starts, keep),
            "hand-tuned Numba": lambda keep=keep: tuned_numba(
                starts, rng, np.empty((N if keep else 1, PATHS))
            ),
        } | ({} if keep else {"no noise, no output": batched(without_noise)})
        first = {name: timed(program, 1) for name, program in programs.items()}
        best = np.min([[timed(p, 1)[1] for p in programs.values()] for _ in range(5)], axis=0)
        print("Storing the displacements" if keep else "Counting crossings")
        for (name, (result, cold)), seconds in zip(first.items(), best, strict=True):
            counts = (upcrossings(np.asarray(result)) if keep else np.ravel(result)) / expected
            accuracy = f"; rate {counts.mean():.3f} +- {counts.std() / PATHS**0.5:.3f} of exact"
            print(
                f"  {name:21}{1e9 * seconds / PATHS / N:6.1f} ns a step, {seconds / best[0]:5.2f} "
                f"times jaxrel's; compiles in {max(cold - seconds, 0):.1f} s"
                + ("" if "noise" in name else accuracy)
            )
            if name == "jaxrel":
                ours, compile_time = accuracy.removeprefix("; ").replace("+-", "±"), cold - seconds
            elif "noise" not in name:
                against = peer("Diffrax") if name == "Diffrax" else f"{peer('Numba')}, {name[:-6]}"
                row(
                    f"4,096 Duffing paths, {'stored' if keep else 'counted'}",
                    ours,
                    against=against,
                    ratio=seconds / best[0],
                    compile_time=compile_time,
                )


if __name__ == "__main__":
    main()
