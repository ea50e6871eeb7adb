"""Models that JAX cannot trace."""

import contextlib
import dataclasses
import functools
import logging
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrel._contract.arrays import flag, is_float, whole_number
from jaxrel._contract.functions import Traced
from jaxrel._contract.printing import describe
from jaxrel._contract.results import EstimatorError


@dataclasses.dataclass(frozen=True)
class BlackBox:
    """A limit state `function(x, *args)` in NumPy, or one that runs another program.

    Every limit-state estimator takes it in place of `g`, and a `g` in JAX may call it. It gets
    float64 values structured like the variables. Slopes come from central differences over a
    hundredth of each variable's standard deviation, so the margin should hold six digits.

    An evaluation that raises counts as NaN, since samplers also try inputs that are far too
    unlikely to matter. The first such input is logged as a warning, and if they do matter, the
    estimator's error gives the input and the exception.

    Args:
        function: A function of one point, which returns a margin that is at most 0 on failure.
        size: The number of margins, if it returns a vector.
        workers: The number of threads that evaluate at once, which suits an external program. Or
            an executor from `concurrent.futures`, such as a pool of processes.
        vectorized: Whether it takes many points at once, along the first axis of every array.

    Example:
        >>> import math
        >>> box = rel.BlackBox(lambda x: 20 - math.exp(x))
        >>> print(f"{rel.form(box, rel.Normal()).beta:.3f}")
        2.996
    """

    function: Callable[..., Any]
    _: dataclasses.KW_ONLY
    size: int | None = None
    workers: int | Executor = 1
    vectorized: bool = False
    # The latest evaluation that went wrong, if any has, for the message of a refusal.
    _fault: list[str] = dataclasses.field(default_factory=list, init=False, compare=False)

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ValueError(f"function must be a function, got {self.function!r}")
        if self.size is not None:
            whole_number("size", self.size, 1)
        if not isinstance(self.workers, Executor):
            whole_number("workers", self.workers, 1)
        if isinstance(self.workers, ProcessPoolExecutor):
            try:
                pickle.dumps(self.function)
            except (pickle.PicklingError, AttributeError, TypeError) as error:
                raise ValueError(
                    f"function must be picklable for a pool of processes, but: {error}; define it "
                    "at the top level of a module"
                ) from None
        flag("vectorized", self.vectorized)

    def __hash__(self) -> int:
        return hash((id(self.function), self.size))  # A callable object may have no hash.

    def __call__(self, x: Any, *args: Any) -> Array:
        """Evaluate the function, under any transformation but `grad`."""
        arrays, rest = eqx.partition((x, *args), lambda a: eqx.is_array(a) or isinstance(a, float))
        others, structure = jax.tree.flatten(rest)
        return jaxrel_black_box(arrays, box=self, rest=(tuple(others), structure))

    def _on_host(self, layout: Any, dtype: Any, *arrays: Any) -> np.ndarray:
        """Evaluate at every point of a batch, whose axes come first in each array."""
        shapes, structure, (others, rest) = layout
        arrays = tuple(np.asarray(a, np.float64 if is_float(a) else None) for a in arrays)
        pairs = list(zip(arrays, shapes, strict=True))
        batch = np.broadcast_shapes(*(a.shape[: a.ndim - len(s)] for a, s in pairs))
        columns = [np.broadcast_to(a, batch + s).reshape(-1, *s) for a, s in pairs]

        def point(k: Any) -> Any:
            own = structure.unflatten([column[k].copy() for column in columns])
            return eqx.combine(own, rest.unflatten(others)) if others else own

        shape, count = () if self.size is None else (self.size,), len(columns[0])
        # A search that has met a NaN may ask about one, which the function is spared.
        floats = (c.reshape(count, -1) for c in columns if c.dtype == np.float64)
        asked = np.flatnonzero(~np.isnan(np.hstack(list(floats))).any(axis=1))
        if self.vectorized:
            outcomes = list(self._in_halves(point, asked, shape))
        else:
            with self._pool() as pool:
                attempt = functools.partial(_attempt, self.function, shape)
                results = (pool.map if pool else map)(attempt, map(point, asked))
                outcomes = list(zip(asked, results, strict=True))
        values, faults = np.full((count, *shape), np.nan), {}
        for rows, outcome in outcomes:
            if isinstance(outcome, str):
                faults[rows] = outcome
            else:
                values[rows] = outcome
        for k in asked[np.isnan(values.reshape(count, -1)[asked]).any(axis=1)][:1]:
            self._report(point(k)[0], faults.get(k, "gave NaN"))
        with np.errstate(over="ignore"):
            return np.asarray(values, dtype).reshape(batch + shape)

    def _in_halves(self, point: Any, rows: np.ndarray, shape: tuple[int, ...]) -> Iterator[Any]:
        """Yield rows with their margins, and halve a batch that goes wrong to find the culprits."""
        outcome = _attempt(self.function, (len(rows), *shape), point(rows))
        if not isinstance(outcome, str):
            yield rows, outcome
        elif len(rows) > 1:
            for half in np.array_split(rows, 2):
                yield from self._in_halves(point, half, shape)
        else:
            yield from ((k, outcome) for k in rows)

    def _pool(self) -> contextlib.AbstractContextManager[Executor | None]:
        if isinstance(self.workers, Executor):
            return contextlib.nullcontext(self.workers)
        return ThreadPoolExecutor(self.workers) if self.workers > 1 else contextlib.nullcontext()

    def _report(self, x: Any, outcome: Any) -> None:
        text = f"at x = {jax.tree.map(lambda a: a.tolist(), x)} the BlackBox {outcome}"
        if not self._fault:
            logging.getLogger("jaxrel").warning("%s, which counts as failure", text)
        self._fault[:] = [text]

    __repr__ = describe


def _attempt(function: Callable[..., Any], shape: tuple[int, ...], inputs: Any) -> Any:
    """Return the margins, or what went wrong."""
    try:
        result = np.asarray(function(*inputs))
    except Exception as error:
        return f"raised {error!r}"
    if result.dtype.kind not in "fiu" or result.shape != shape:
        return f"returned {result!r}, not real margins of shape {shape}; for a vector, give size="
    return result.astype(float)


@jax.jit(static_argnames=("box", "rest"))
def jaxrel_black_box(arrays: Any, *, box: BlackBox, rest: Any) -> Array:
    """Call the host. Equal boxes share this program, and so all that is compiled around it."""
    leaves, structure = jax.tree.flatten(arrays)
    dtype = jnp.result_type(*filter(is_float, jax.tree.leaves(arrays[0])), float)
    layout = [leaf.shape for leaf in leaves], structure, rest
    result = jax.ShapeDtypeStruct(() if box.size is None else (box.size,), dtype)
    evaluate = functools.partial(BlackBox._on_host, box, layout, dtype)
    return jax.pure_callback(evaluate, result, *leaves, vmap_method="expand_dims")


def boxes_in(function: Traced) -> list[BlackBox]:
    """Return those that a function runs, each of which may stand in for an equal one."""
    calls = function.callbacks()
    return [call.args[0] for call in calls if getattr(call, "func", None) is BlackBox._on_host]


@contextlib.contextmanager
def reporting_faults(function: Traced) -> Iterator[None]:
    """Add to a refusal the last evaluation of a `BlackBox` that went wrong, if any did."""
    boxes = boxes_in(function)
    for box in boxes:
        box._fault.clear()
    try:
        yield
    except EstimatorError as error:
        if not (faults := [text for box in boxes for text in box._fault]):
            raise
        raise type(error)(f"{faults[-1]}, and {error.cause}", error.cure) from None
