"""Timing and test records for the benchmarks."""

import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from scipy import linalg, signal
from table import peak_memory

CORES = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def start() -> None:
    """Turn on double precision, and say what the figures were measured on."""
    jax.config.update("jax_enable_x64", True)
    device = jax.devices()[0]
    name = device.device_kind if device.platform != "cpu" else _processor()
    host = f"{CORES} {platform.machine()} cores, Python {platform.python_version()}"
    print(f"JAX {jax.__version__} on {device.platform.upper()} ({name}), float64; {host}")


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return found[1] if found else platform.processor() or platform.machine()


def timed(f: Callable[[], Any], repeats: int = 3) -> tuple[Any, float]:
    """Return the result of `f` and its best time in seconds."""
    times, result = [], None
    for _ in range(repeats):
        begin = time.perf_counter()
        result = jax.block_until_ready(f())
        times.append(time.perf_counter() - begin)
    return result, min(times)


def compiled(f: Callable[..., Any], *args: Any) -> tuple[Any, float, float]:
    """Return the result of `jit(f)(*args)`, its run time and its compile time."""
    program, compile_time = timed(lambda: jax.jit(f).lower(*args).compile(), repeats=1)
    return *timed(lambda: program(*args)), compile_time


def report_cost(seconds: float) -> None:
    """Print a time and this process's peak memory in MB, for `in_subprocess`."""
    print(seconds, peak_memory())


def in_subprocess(*arguments: Any) -> list[float]:
    """Run the current script afresh with these arguments, and return what it reports."""
    output = subprocess.check_output([sys.executable, sys.argv[0], *map(str, arguments)], text=True)
    return [float(word) for word in output.split()[-2:]]


def gaussian_records(seed: int, count: int, n: int, dt: float, zeta: float = 0.1) -> np.ndarray:
    """Return exact samples of a stationary unit-variance linear oscillator with omega = 1."""
    step = linalg.expm(dt * np.array([[0, 1], [-1, -2 * zeta]]))
    noise = np.random.default_rng(seed).normal(size=(count, n, 2))
    noise[:, 1:] = noise[:, 1:] @ np.linalg.cholesky(np.eye(2) - step @ step.T).T
    poles = [1, -np.trace(step), np.linalg.det(step)]
    position = signal.lfilter([1, -step[1, 1]], poles, noise[..., 0])
    return position + signal.lfilter([0, step[0, 1]], poles, noise[..., 1])


def soften(g: Any) -> Any:
    """Apply the softening translation of drag loading."""
    return g + 0.25 * g * abs(g)
