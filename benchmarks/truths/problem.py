"""A problem with a known answer, and the range that a result states."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax

Range = tuple[Any, Any]


class Problem(NamedTuple):
    """`run(seed)` states a range, which may miss the answer in a share `misses` of the runs."""

    name: str
    answer: float
    run: Callable[[int], Range]
    misses: float
    float32: bool = False


def exact(
    name: str, answer: float, value: Callable[[], Any], rtol: float, float32: bool = False
) -> Problem:
    """Return a problem for a call that takes no key."""

    def run(_: int) -> Range:
        found = float(value())
        return found - rtol * abs(found), found + rtol * abs(found)

    return Problem(name, answer, run, 0.0, float32)


def sampled(
    name: str, answer: float, call: Callable[[Any], Any], float32: bool = False, rtol: float = 1e-9
) -> Problem:
    """Return a problem for a call that takes a key and states a standard error.

    `rtol` is the error of the answer itself, or of the method where the manual states one.
    """

    def run(seed: int) -> Range:
        result = call(jax.random.key(seed))
        error = 4 * float(result.standard_error) + rtol * answer
        return float(result.value) - error, float(result.value) + error

    return Problem(name, answer, run, 0.01, float32)
