"""A trade of run time for compile time, for programs that own their process."""

import os

import jax


def prefer_fast_compilation(*, brief: bool = True) -> None:
    """Ask XLA for code that is quick to compile. It has no effect once a backend has started.

    On JAX 0.10 this compiles about twice as fast. Later versions gain less. An unknown flag aborts
    the process, so untried versions get none.

    Args:
        brief: Whether the work is so brief that it may run three times slower, for a further gain.
    """
    level = f"--xla_backend_optimization_level={0 if brief else 1}"
    flags = {(0, 10): f"--xla_cpu_use_fusion_emitters=false {level}", (0, 12): level * brief}
    chosen = flags.get((jax.__version_info__[0], jax.__version_info__[1]), "")
    os.environ["XLA_FLAGS"] = f"{chosen} {os.environ.get('XLA_FLAGS', '')}".strip()
