"""The settings of a process that the commands own, most of whose time goes on compiling."""

import contextlib
import gc
import os
import warnings

import jax
import platformdirs

_CACHE_BYTES = 2**28


def own_process() -> None:
    """Turn on double precision, trace quickly, and keep compiled programs between runs."""
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_traceback_in_locations_limit", 0)
    set_xla_flags(brief=False)
    gc.freeze()
    gc.set_threshold(100_000, 50, 1000)
    settings = jax.config.values
    # A GPU would take thrice as long to compile, and JAX would claim most of its memory.
    jax.config.update("jax_platforms", settings["jax_platforms"] or "cpu")
    if settings["jax_enable_compilation_cache"] and not settings["jax_compilation_cache_dir"]:
        with contextlib.suppress(OSError):
            _keep_programs()


def _keep_programs() -> None:
    folder = platformdirs.user_cache_path("jaxrel", appauthor=False)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    folder.chmod(0o700)  # What it holds is run, so no one else may write there.
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_compilation_cache_max_size", _CACHE_BYTES)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")


def set_xla_flags(*, brief: bool = True) -> None:
    """Ask XLA for code that is quick to compile. It has no effect once a backend has started.

    On JAX 0.10 it compiles about twice as fast. Later versions gain less. An unknown flag aborts
    the process, so untried versions get none.

    Args:
        brief: Whether the work is so brief that it may run three times slower, for a further gain.
    """
    level = f"--xla_backend_optimization_level={0 if brief else 1}"
    flags = {(0, 10): f"--xla_cpu_use_fusion_emitters=false {level}", (0, 12): level * brief}
    chosen = flags.get((jax.__version_info__[0], jax.__version_info__[1]), "")
    os.environ["XLA_FLAGS"] = f"{chosen} {os.environ.get('XLA_FLAGS', '')}".strip()
