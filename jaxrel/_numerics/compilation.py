"""A trade of run time for compile time, for programs that own their process."""

import os

import jax


def prefer_fast_compilation() -> None:
    """Ask XLA for code that is quick to compile. It has no effect once a backend has started.

    On JAX 0.10 this compiles about three times faster and runs about three times slower. Later
    versions lack the first flag, and an unknown flag aborts the process.
    """
    if jax.__version_info__[:2] == (0, 10):
        flags = "--xla_cpu_use_fusion_emitters=false --xla_backend_optimization_level=0"
        os.environ["XLA_FLAGS"] = f"{flags} {os.environ.get('XLA_FLAGS', '')}".strip()
