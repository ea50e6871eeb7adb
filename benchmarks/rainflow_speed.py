"""Miner damage of 256 records of 16,384 samples, against pyLife, rust-fatigue and others.

Run it under `taskset -c 0` for the speed on one core.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import fatpack
import jax
import numpy as np
import rainflow
import rustfatigue
from common import CORES, gaussian_records, start, timed
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from pylife.stress import rainflow as pylife
from table import peer, row

import jaxrel as rel

COUNT, N, SLOPE = 256, 16_384, 5.56
FEW = 4  # The peers in pure Python are timed on this many records.


def by_pylife(detector: Any, x: np.ndarray) -> float:
    """Add the residue, which pyLife returns apart, as half cycles."""
    counted = detector(recorder=pylife.LoopValueRecorder()).process(x)
    closed = np.abs(np.asarray(counted.recorder.values_from) - counted.recorder.values_to)
    return np.sum(closed**SLOPE) + np.sum(np.abs(np.diff(counted.residuals)) ** SLOPE) / 2


def by_rainflow(x: np.ndarray) -> float:
    """Count a list, which is quicker for it than an array."""
    return sum(count * size**SLOPE for size, _, count, *_ in rainflow.extract_cycles(x.tolist()))


def by_fatpack(x: np.ndarray) -> float:
    """Use 4,096 bins in place of its 64, and half cycles for the residue."""
    closed, residue = fatpack.find_rainflow_cycles(fatpack.find_reversals(x, k=4096)[0])
    return np.sum(np.abs(np.diff(closed)) ** SLOPE) + np.sum(np.abs(np.diff(residue)) ** SLOPE) / 2


def damage(x: jax.Array, curve: rel.SNCurve) -> jax.Array:
    """The public calls."""
    return rel.miner_damage(rel.rainflow(x), curve)


def compare(label: str, x: np.ndarray) -> None:
    """Print each way's time, the best of rounds in which all take turns."""
    curve = rel.SNCurve.from_range(range=1.0, cycles=1.0, slope=SLOPE)
    mesh = Mesh(jax.devices()[:2], ("records",))
    whole, split = (
        jax.device_put(x),
        jax.device_put(x, NamedSharding(mesh, PartitionSpec("records"))),
    )
    batch = jax.jit(jax.vmap(damage, (0, None)))
    gradient = jax.jit(jax.vmap(jax.value_and_grad(damage), (0, None)))

    def each(f: Callable[[np.ndarray], float], count: int = COUNT) -> Callable[[], Any]:
        return lambda: np.array([f(row) for row in x[:count]])

    jobs = {
        "pyLife, four-point": each(partial(by_pylife, pylife.FourPointDetector)),
        "pyLife, three-point": each(partial(by_pylife, pylife.ThreePointDetector)),
        "rust-fatigue": each(lambda x: rustfatigue.damage_equiv_load(x, SLOPE, 1) ** SLOPE),
        "rainflow": each(by_rainflow, FEW),
        "fatpack": each(by_fatpack, FEW),
        "jaxrel, jit(vmap)": lambda: batch(whole, curve),
        "jaxrel, two devices": lambda: batch(split, curve),
        "jaxrel, with gradient": lambda: jax.block_until_ready(gradient(whole, curve))[0],
    }
    if mesh.size < 2:
        del jobs["jaxrel, two devices"]
    first = {name: timed(job, repeats=1) for name, job in jobs.items()}
    rounds = [{name: timed(job, repeats=2)[1] for name, job in jobs.items()} for _ in range(5)]
    cost = {name: min(r[name] for r in rounds) / len(first[name][0]) / N for name in jobs}
    leader = min((name for name in jobs if "jaxrel" not in name), key=cost.get)
    best = cost[leader]
    reference = first["pyLife, four-point"][0][:FEW]
    for name, (values, seconds) in first.items():
        error = np.max(np.abs(np.asarray(values)[:FEW] / reference - 1))
        print(
            f"  {name:22}{1e9 * cost[name]:7.1f} ns a sample, {best / cost[name]:5.2f} times "
            f"the best peer's speed, first call {seconds:4.2f} s, differs by {error:.0e}",
            flush=True,
        )
        if name in ("jaxrel, jit(vmap)", "jaxrel, two devices"):
            row(
                f"256 rainflow damages, {label.lower()}" + ", two devices" * ("two" in name),
                f"within {error:.0e}",
                against=peer(leader.split(",")[0]),
                ratio=best / cost[name],
                compile_time=seconds - cost[name] * x.size,
            )


if __name__ == "__main__":
    jax.config.update("jax_num_cpu_devices", min(CORES, 2))
    start()
    noise = np.random.default_rng(1).normal(size=(COUNT, N))
    for label, records in {
        "Oscillator, 21 samples a period": gaussian_records(0, COUNT, N, 0.3),
        "Oscillator, 6 samples a period": gaussian_records(0, COUNT, N, 1.0),
        "White noise": noise,
    }.items():
        share = np.mean(np.diff(np.sign(np.diff(records))) != 0)
        print(f"{label}: {share:.0%} of the samples are reversals")
        compare(label, records)
