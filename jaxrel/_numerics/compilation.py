"""A trade of run time for compile time, for programs that own their process."""

import os

import jax


def prefer_fast_compilation() -> None:
    """Ask XLA for code that is quick to compile. It has no effect once a backend has started.

    On JAX 0.10 this compiles about three times faster and runs about three times slower. Later
    versions gain less. An unknown flag aborts the process, so untried versions get none.
    """
    unoptimized = "--xla_backend_optimization_level=0"
    flags = {(0, 10): f"--xla_cpu_use_fusion_emitters=false {unoptimized}", (0, 12): unoptimized}
    chosen = flags.get((jax.__version_info__[0], jax.__version_info__[1]), "")
    os.environ["XLA_FLAGS"] = f"{chosen} {os.environ.get('XLA_FLAGS', '')}".strip()
