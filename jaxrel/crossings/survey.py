"""What a record says for itself: the first steps, which a blend and all its rivals share."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrel._contract.arrays import promote, real
from jaxrel._contract.checks import Checks
from jaxrel._contract.estimator import estimator
from jaxrel.crossings.agreement import Counts
from jaxrel.crossings.rice import Standardized
from jaxrel.crossings.tone import Phase, track_phase
from jaxrel.records.phase_plane import Orbit, Scatter, orbit, scatter
from jaxrel.records.profile import Profile, profile
from jaxrel.records.samples import Samples

_NO_STOP = 1e4  # Standard deviations, at which a stop stands in for none.


class Survey(NamedTuple):
    """A checked record, with the statistics that models are fitted to and judged by.

    Attributes:
        record: Standardised.
        bounds: Its stops, both finite, or None.
        phase: Its strongest oscillation.
        orbit: The shape of its cycles.
        scatter: The sampling variances of that shape.
        profile: Its crossings, in standard deviations.
        counts: The same in its own units.
        status: A `Status` code.
    """

    record: Standardized
    bounds: Array | None
    phase: Phase
    orbit: Orbit
    scatter: Scatter
    profile: Profile
    counts: Counts
    status: Array


def as_bounds(bounds: ArrayLike | None) -> Array | None:
    """Convert the argument `bounds`."""
    if bounds is not None and (bounds := real("bounds", bounds)).shape != (2,):
        raise ValueError(f"bounds must be a pair (lowest, highest), got shape {bounds.shape}")
    return bounds


def describe(checks: Checks, samples: Samples, dt: Array, bounds: Array | None) -> Survey:
    """Check a record, and find its statistics."""
    samples, dt, bounds = promote((samples, dt, bounds))
    record = Standardized.checked(checks, samples, dt)
    if bounds is not None:
        lowest, highest = samples.extremes()
        checks.require(
            (bounds[0] <= lowest) & (highest <= bounds[1]),
            "bounds {:g} and {:g} must enclose the record, which runs from {:g} to {:g}",
            *(*bounds, lowest, highest),
        )
        far = record.mean + record.std * jnp.array([-_NO_STOP, _NO_STOP], dt.dtype)
        bounds = jnp.where(jnp.isinf(bounds), far, bounds)
    z = record.samples
    noise, counted = scatter(z), profile(z)
    counts = Counts.of(record, counted, noise, bounds)
    return Survey(record, bounds, track_phase(z), orbit(z), noise, counted, counts, checks.status)


survey = estimator(describe)
