"""How the library's cores are compiled, and trades of run time for compile time."""

import functools
import inspect
import os
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
from jax.core import eval_context
from jax.extend.core import get_opaque_trace_state

from jaxrel._numerics.meshes import with_automatic_axes
from jaxrel._numerics.precision import full_precision
from jaxrel._numerics.routes import route_for

P = ParamSpec("P")
T = TypeVar("T")
_HAS_OLDER_GENERATOR = jax.__version_info__[:2] == (0, 10)


def compiled(core: Callable[P, T]) -> Callable[P, T]:
    """Like `jax.jit`, on any mesh and at full precision. Keyword-only arguments are static."""
    usual = _jit(core)()
    return _dispatch(usual, usual)


def quickly_compiled(core: Callable[P, T]) -> Callable[P, T]:
    """Like `compiled`, for a core of many small steps, which takes far longer to compile than run.

    On JAX 0.10 a plain call on the CPU uses XLA's older code generator, which takes half the time.
    Some loops run half as long again with it, so measure before choosing this.
    """
    jit = _jit(core)
    options = {"xla_cpu_use_fusion_emitters": False} if _HAS_OLDER_GENERATOR else None
    return _dispatch(jit(), jit(compiler_options=options))


def can_compile_quickly() -> bool:
    """Tell whether a call made now may use that generator. Only the outermost `jit` has options."""
    return _HAS_OLDER_GENERATOR and _runs_now_on_cpu()


def _runs_now_on_cpu() -> bool:
    with eval_context():
        plain = get_opaque_trace_state()
    return get_opaque_trace_state() == plain and jax.default_backend() == "cpu"


def _dispatch(anywhere: Callable[..., T], on_cpu: Callable[..., T]) -> Callable[..., T]:
    """Spare a plain call on the CPU the tracing of a route that it will not take."""

    def call(*args: Any, **kwargs: Any) -> T:
        if not _runs_now_on_cpu():
            return anywhere(*args, **kwargs)
        with route_for("cpu"):
            return on_cpu(*args, **kwargs)

    return call


def _jit(core: Callable[..., T]) -> Callable[..., Callable[..., T]]:
    parameters = inspect.signature(core).parameters.values()
    static = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]

    def call(*args: Any, **static: Any) -> T:
        with full_precision():
            return with_automatic_axes(functools.partial(core, **static), args)

    call.__name__ = core.__name__.lstrip("_")
    return functools.partial(jax.jit, call, static_argnames=static)


def prefer_fast_compilation(*, brief: bool = True) -> None:
    """Ask XLA for code that is quick to compile. It has no effect once a backend has started.

    It is for programs that own their process. On JAX 0.10 it compiles about twice as fast. Later
    versions gain less. An unknown flag aborts the process, so untried versions get none.

    Args:
        brief: Whether the work is so brief that it may run three times slower, for a further gain.
    """
    level = f"--xla_backend_optimization_level={0 if brief else 1}"
    flags = {(0, 10): f"--xla_cpu_use_fusion_emitters=false {level}", (0, 12): level * brief}
    chosen = flags.get((jax.__version_info__[0], jax.__version_info__[1]), "")
    os.environ["XLA_FLAGS"] = f"{chosen} {os.environ.get('XLA_FLAGS', '')}".strip()
