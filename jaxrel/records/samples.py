"""A record's samples with their mask, and the checks that every record estimator shares."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel._contract.arrays import boolean_mask, concrete, epsilon, largest, real, to_device
from jaxrel._contract.checks import Checks
from jaxrel._contract.padding import can_pad, padded_size, resized


# Not a `Module`, which builds an object at each call of a method and so slows tracing.
@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Samples:
    """Values of shape `(n,)` and a mask that is true where they are valid, or None if all are."""

    values: Array
    mask: Array | None

    @property
    def valid(self) -> Array:
        """The mask as an array."""
        return jnp.ones(self.values.shape, bool) if self.mask is None else self.mask

    @property
    def count(self) -> Array:
        """The number of valid samples, in the values' precision."""
        count = self.values.size if self.mask is None else jnp.sum(self.mask)
        return jnp.asarray(count).astype(self.values.dtype)

    def like(self, values: Array) -> "Samples":
        """Put other values under the same mask."""
        return Samples(values, self.mask)

    def zeroed(self, series: Array) -> Array:
        """Set a series to zero at the masked samples."""
        return series if self.mask is None else jnp.where(self.mask, series, 0)

    def mean(self, series: Array) -> Array:
        """Average a series over the valid samples, along its last axis."""
        return jnp.sum(self.zeroed(series), axis=-1) / self.count

    def extremes(self) -> tuple[Array, Array]:
        """Return the lowest and the highest valid value."""
        valid = True if self.mask is None else self.mask
        low, high = (jnp.where(valid, v, -jnp.inf) for v in (-self.values, self.values))
        return -largest(low), largest(high)

    def ends(self) -> tuple[Array, Array]:
        """Return the indices of the first and the last valid sample."""
        last = self.values.size - 1
        if self.mask is None:
            return jnp.asarray(0, int), jnp.asarray(last, int)
        return jnp.argmax(self.mask), last - jnp.argmax(self.mask[::-1])

    def center(self) -> Array:
        """Return the mean, summed about one sample so that a large offset costs no digits."""
        origin = lax.stop_gradient(self.values[0])
        return origin + self.mean(self.values - origin)

    def rms(self, series: Array) -> Array:
        """Return a series' root mean square, in units whose squares cannot overflow."""
        unit = lax.stop_gradient(jnp.max(jnp.abs(self.zeroed(series))))
        unit = jnp.where(unit > 0, unit, 1)
        return unit * jnp.sqrt(self.mean((series / unit) ** 2))

    def standardized(self) -> tuple[Array, Array, Array]:
        """Return the standardised values, the mean and the standard deviation."""
        mean = self.center()
        std = self.rms(self.values - mean)
        return (self.values - mean) / std, mean, std

    def steps(self) -> "Samples":
        """Return the differences between neighbours, valid where both are."""
        mask = None if self.mask is None else self.mask[1:] & self.mask[:-1]
        return Samples(self.values[1:] - self.values[:-1], mask)

    def runs(self) -> tuple[Array, Array]:
        """Return, for each sample, how many of its unbroken run come before it and after it."""
        n = self.values.size
        index = jnp.arange(n)
        if self.mask is None:
            return index, n - 1 - index
        previous = lax.cummax(jnp.where(self.mask, -1, index))
        following = lax.cummin(jnp.where(self.mask, n, index), reverse=True)
        return index - previous - 1, following - index - 1


def as_samples(x: Any, mask: Any) -> Samples:
    """Convert the arguments `x` and `mask`. A plain call pads them with masked samples."""
    return padded_if_plain(as_exact_samples(x, mask))


def padded_if_plain(samples: Samples) -> Samples:
    """Pad a record in a plain call, and leave a traced one as it is."""
    return padded(samples) if can_pad(samples.values, samples.mask) else samples


def padded(samples: Samples) -> Samples:
    """Extend a record with masked samples, to one of a few sizes."""
    n = samples.values.size
    mask = np.ones(n, bool) if samples.mask is None else samples.mask
    return Samples(*(resized(a, padded_size(n)) for a in (samples.values, mask)))


def as_exact_samples(x: Any, mask: Any) -> Samples:
    """Convert the arguments `x` and `mask`, and check their shapes."""
    values = real("x", x)
    if values.ndim != 1:
        raise ValueError(
            f"x must be one record of shape (n,), got shape {values.shape}; "
            "use jax.vmap for a batch"
        )
    if values.size < 2:
        raise ValueError(f"x must hold at least 2 samples, got {values.size}")
    valid = as_mask(mask, "x", values.shape)
    if values.dtype == np.float32 and not isinstance(x, Array):
        check_narrowing("x", x, True if valid is None else concrete(mask))
    return Samples(values, valid)


def as_mask(mask: Any, name: str, shape: tuple[int, ...]) -> Array | None:
    """Convert the mask of the argument `name`. One on the host that hides nothing is dropped."""
    if mask is None:
        return None
    mask = boolean_mask(mask, name, shape)
    return None if isinstance(mask, np.ndarray) and mask.all() else to_device(mask)


def check_narrowing(name: str, x: Any, valid: Any = True) -> None:
    """Refuse host data whose variation JAX would lose by rounding them to float32."""
    if valid is None or any(isinstance(v, Array) for v in jax.tree.leaves(x)):
        return
    x = np.asarray(x)
    kept = x[np.isfinite(x) & valid].astype(float)
    if x.dtype != np.float32 and kept.size and 0 < kept.std() < 1e-5 * abs(kept.mean()):
        raise ValueError(
            f"{name} varies by {kept.std():g} about {kept.mean():g}, which float32 cannot resolve; "
            "subtract the mean first, or turn on jax_enable_x64"
        )


def check_samples(checks: Checks, samples: Samples, minimum: int = 2) -> Samples:
    """Require enough finite samples, and overwrite the masked ones with a valid one."""
    x, mask = samples.values, samples.mask
    masked = "" if mask is None else "; mask must be true where a sample is valid"
    checks.require(
        samples.count >= minimum,
        f"x must hold at least {minimum} valid samples, got {{:.0f}}{masked}",
        samples.count,
    )
    if mask is not None:
        x = jnp.where(mask, x, lax.stop_gradient(x[jnp.argmax(mask)]))
    bad = jnp.sum(~jnp.isfinite(x) & samples.valid)
    checks.require(
        bad == 0,
        "x must be finite, but {} of its samples are not; pass mask=jnp.isfinite(x) to skip them",
        bad,
    )
    return samples.like(x)


def check_varies(checks: Checks, samples: Samples, *, or_constant: bool = False) -> None:
    """Require values that vary by more than their rounding, or else not at all if that will do."""
    _, mean, std = samples.standardized()
    checks.require(
        (std > 10 * epsilon(std) * jnp.abs(mean)) | (or_constant & ~(std > 0)),
        f"x must vary, but it is constant at {{:g}} as far as {std.dtype} resolves; "
        "if it rides on a large offset, subtract that first",
        mean,
    )


def check_steps(checks: Checks, samples: Samples) -> None:
    """Require neighbours whose differences stand clear of rounding, as a velocity needs."""
    steps = samples.steps()
    checks.require(steps.count >= 1, "mask must leave some neighbouring samples valid")
    size, mean = steps.rms(steps.values), samples.center()
    checks.require(
        size > 3 * epsilon(size) * jnp.abs(mean),
        f"x moves by {{:g}} per sample, which {size.dtype} cannot resolve beside its mean of "
        "{:g}; subtract the mean first, in float64",
        size,
        mean,
    )
