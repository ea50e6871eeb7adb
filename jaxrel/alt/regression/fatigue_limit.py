"""An S-N curve with a random fatigue limit, fitted to constant-amplitude tests with run-outs."""

import math
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrel._contract.arrays import broadcast_shape, cast, real, scalar
from jaxrel._contract.checks import Checks, gate
from jaxrel._contract.estimator import estimator
from jaxrel._contract.results import Interval, Printable
from jaxrel._numerics.lbfgs import moving_minimum
from jaxrel.alt.fitting.coordinates import Parameters, as_parameters
from jaxrel.alt.fitting.likelihood import objective
from jaxrel.alt.fitting.lives import Lives
from jaxrel.alt.fitting.solution import Solution
from jaxrel.alt.regression.limit_model import (
    FEWEST_FAILURES,
    SHOWN,
    Evidence,
    limit_evidence,
    limit_problem,
)
from jaxrel.alt.regression.limit_quantities import PARAMETERS, limit_interval, parameter_values
from jaxrel.alt.regression.specimens import Names, as_specimens, check_specimens, held
from jaxrel.fatigue.curve import SNCurve, one_of

_KNOWN = {"slope": "b1", "scatter_ln": "sigma", "limit_scatter_ln": "log_spread"}


class FatigueLimitFit(Printable):
    """Basquin's law above a lognormal fatigue limit, fitted to a fatigue test.

    Every interval is two-sided and by profile likelihood, widened for a small test.

    Attributes:
        curve: The median line, with the median limit as its `endurance_range`.
        scatter_ln: The standard deviation of ln N among the specimens that fail.
        limit_scatter_ln: The standard deviation of ln(limit).
        standard_error: Those of "slope", "scatter_ln", "limit_scatter_ln", "limit_range" and
            "limit_amplitude", by name. One that is known has zero.
        log_likelihood: With the density of the life in cycles, and without the prior.
        evidence: The likelihood-ratio statistic against one line with no limit. It is over 7.
        status: A `Status` code.
    """

    curve: SNCurve
    scatter_ln: Array
    limit_scatter_ln: Array
    standard_error: dict[str, Array]
    log_likelihood: Array
    evidence: Array
    status: Array
    _solution: Solution = eqx.field(repr=False)
    _room: Array = eqx.field(repr=False)

    def interval(self, quantity: str, *, confidence: ArrayLike = 0.9) -> Interval:
        """Estimate a parameter.

        Args:
            quantity: "slope", "scatter_ln", "limit_scatter_ln", or the median fatigue limit as
                "limit_range" or "limit_amplitude".
            confidence: The two-sided level.

        Returns:
            The parameter, with its interval.
        """
        known = self._solution.problem.coordinates.known
        free = [name for name in PARAMETERS if _KNOWN.get(name) not in known]
        if quantity not in free:
            raise ValueError(f"quantity must be one of {', '.join(free)}, got {quantity!r}")
        return self._estimate("parameter", confidence, p=0.5, index=PARAMETERS.index(quantity))

    def cycles_quantile(
        self,
        p: ArrayLike,
        *,
        range: ArrayLike | None = None,
        amplitude: ArrayLike | None = None,
        confidence: ArrayLike = 0.9,
    ) -> Interval:
        """Estimate the cycles by which the share `p` has failed at a stress. The two broadcast.

        Returns:
            The life, with its interval. Any of the three is infinite where fewer than the share
            `p` of the specimens have their limit below the stress.
        """
        name, stress = one_of(range=range, amplitude=amplitude)
        return self._estimate("life", confidence, p=p, **{name: stress})

    def range_quantile(
        self, p: ArrayLike, *, cycles: ArrayLike = math.inf, confidence: ArrayLike = 0.9
    ) -> Interval:
        """Estimate the stress range at which the share `p` fails within `cycles`.

        Returns:
            The fatigue strength, with its interval. By default it is the fatigue limit's quantile.
        """
        return self._estimate("range", confidence, p=p, cycles=cycles)

    def amplitude_quantile(
        self, p: ArrayLike, *, cycles: ArrayLike = math.inf, confidence: ArrayLike = 0.9
    ) -> Interval:
        """Estimate the fatigue strength as an amplitude.

        Returns:
            Half of `range_quantile`.
        """
        found = self.range_quantile(p, cycles=cycles, confidence=confidence)
        return Interval(found.value / 2, found.lower / 2, found.upper / 2, found.status)

    def failure_probability(
        self,
        *,
        cycles: ArrayLike,
        range: ArrayLike | None = None,
        amplitude: ArrayLike | None = None,
    ) -> Array:
        """Evaluate the fitted distribution at lives and stresses, which broadcast.

        Returns:
            The share of parts that fail within `cycles`, which may be infinite.
        """
        name, stress = one_of(range=range, amplitude=amplitude)
        life, stress = self._given(cycles=cycles, **{name: stress})
        return _failure_probability(self._solution, life, stress)

    def design_curve(self, p: ArrayLike = 0.025, *, confidence: ArrayLike = 0.9) -> SNCurve:
        """Build a curve for Miner's rule, by which at most the share `p` of parts fails.

        Its knee is at the lower confidence limit of the fatigue limit's quantile. From there to the
        highest tested stress, it is the chord of the lower confidence limits of the line's. Larger
        cycles wear a fatigue limit away, so it goes on below with Haibach's (1970) slope 2 m - 1.

        Returns:
            The curve. As `confidence` is two-sided, the default is 95% on the safe side.
        """
        lives = self._solution.problem.lives
        assert lives.covariates is not None
        knee = self.range_quantile(scalar("p", p), confidence=confidence).lower
        top = jnp.exp(-jnp.min(lives.covariates, where=lives.failures > 0, initial=jnp.inf))
        lower = self._estimate("line", confidence, p=p, range=jnp.stack([top, knee])).lower
        return _chord(top, lower[0], knee, lower[1])

    def _number(self, name: str, value: ArrayLike) -> Array:
        if self.status.ndim:
            raise ValueError("this is a batch of fits; call its methods under jax.vmap")
        return cast(scalar(name, value), self.scatter_ln.dtype)

    def _given(self, **arguments: Any) -> list[Array]:
        """Check and broadcast shares, lives and stresses. An amplitude becomes a range."""
        dtype = self._number("p", 0.5).dtype
        arrays = {name: cast(real(name, value), dtype) for name, value in arguments.items()}
        shape = broadcast_shape(**{name: a.shape for name, a in arrays.items()})
        return [jnp.broadcast_to(_as_given(a, name=name), shape) for name, a in arrays.items()]

    def _estimate(self, kind: str, confidence: ArrayLike, **arguments: Any) -> Interval:
        p, given = self._given(**arguments)
        level = self._number("confidence", confidence)
        return limit_interval(self._solution, self.status, self._room, p, given, level, kind=kind)


def fit_fatigue_limit(
    *,
    range: ArrayLike | None = None,
    amplitude: ArrayLike | None = None,
    cycles: ArrayLike | None = None,
    reversals: ArrayLike | None = None,
    censored: ArrayLike,
    failed_after: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    known: Mapping[str, ArrayLike] | None = None,
) -> FatigueLimitFit:
    """Fit an S-N curve with a random fatigue limit (endurance limit) to a test with run-outs.

    Each specimen has its own lognormal limit, as in Pascual and Meeker (1999). Above it, life is
    lognormal about Basquin's line, which is the bilinear form of D'Angelo and Nussbaumer (2017).
    The fit is by maximum likelihood, with a wide prior on `limit_scatter_ln`: 90% between 0.03 and
    0.8. A test that does not show a limit is refused. Gradients are implicit.

    Args:
        range: Each specimen's stress range, peak to valley, of shape `(units,)`.
        amplitude: Or half of that.
        cycles: Each specimen's life N, or its cycles when it was taken off test.
        reversals: Or that as 2N.
        censored: True for a run-out.
        failed_after: When a specimen that was found failed was last seen whole, as in `fit_alt`.
        counts: The number of specimens in each row.
        mask: True where a row is valid.
        known: Any of "slope", "scatter_ln" and "limit_scatter_ln", to hold fixed.

    Returns:
        The fit, which gives the limit, lives and strengths with intervals, and a design curve.

    Example:
        >>> stress = jnp.repeat(jnp.array([400.0, 340, 300, 280]), 3)
        >>> cycles = 1e4 * jnp.array([8.0, 11, 15, 25, 33, 46, 60, 95, 1000, 80, 1000, 1000])
        >>> fit = rel.fit_fatigue_limit(amplitude=stress, cycles=cycles, censored=cycles == 1e7)
        >>> print(f"{fit.curve.slope:.1f} {fit.curve.endurance_range / 2:.0f}")
        6.2 288
    """
    stresses, lives = (
        {"range": range, "amplitude": amplitude},
        {"cycles": cycles, "reversals": reversals},
    )
    specimens, names = as_specimens(stresses, lives, censored, failed_after, counts, mask)
    fixed = cast(as_parameters("known", known, tuple(_KNOWN)), specimens.life.dtype)
    return fit_from_evidence(specimens, fixed, limit_evidence(specimens, fixed, names), names=names)


@estimator
def fit_from_evidence(
    checks: Checks, lives: Lives, known: Parameters, evidence: Evidence, *, names: Names
) -> FatigueLimitFit:
    """Finish `fit_fatigue_limit`, given `limit_evidence` of the same arguments."""
    lives = check_specimens(checks, lives, names)
    known, x = held(checks, known, False), lives.covariates
    assert x is not None
    failed = lives.failures > 0
    if "b1" not in known:
        checks.require(
            jnp.any(failed & (x != x[jnp.argmax(failed)])),
            f"failures must occur at two or more levels of {names[1]}; test at another, or hold "
            "the slope with known=",
        )
    checks.require(
        evidence.statistic > SHOWN,
        f"{names[0]} and censored must show a fatigue limit, by run-outs, {FEWEST_FAILURES} or "
        f"more failures and a likelihood-ratio statistic over {SHOWN:g}, got {{:.2g}}; use "
        "fit_sn_curve, or test longer near the limit",
        evidence.statistic,
    )
    problem = limit_problem(lives, known)[0]
    best = moving_minimum(objective, evidence.best, problem, forward=True)
    checks.converged(
        best.found,
        f"the {names[0]} do not fix both a limit and a line with scatter above it; test between "
        "the highest level of run-outs and the lowest of failures, or add failures",
    )
    solution = Solution(problem, best.point, best.covariance, best.value)
    model: Any = problem.model

    def values(point: Array) -> Array:
        return parameter_values(model, problem.coordinates.parameters(point))

    parameters = problem.coordinates.parameters(best.point)
    slope, scatter, spread, limit, _ = values(best.point)
    center = jnp.sum(lives.failures * x) / jnp.sum(lives.failures)
    life = jnp.exp(model.line.log_quantile(parameters, center, jnp.full_like(center, 0.5)))
    checks.require(
        slope >= 1,
        f"life must fall as the stress rises, but the failures give {names[0]} a slope of {{:.3g}} "
        f"on {names[1]}; add failures at a higher stress, or hold the slope with known=",
        slope,
    )
    errors = jax.vmap(solution.standard_error)(jax.jacfwd(values)(best.point))
    return FatigueLimitFit(
        SNCurve(range=jnp.exp(-center), cycles=life, slope=slope, endurance_range=limit),
        scatter,
        spread,
        dict(zip(PARAMETERS, errors, strict=True)),
        -best.value - problem.log_prior(parameters),
        evidence.statistic,
        checks.status,
        solution,
        evidence.room,
    )


@estimator(elementwise=True)
def _as_given(checks: Checks, given: Array, *, name: str) -> Array:
    """Check a life, which may be infinite, or a stress, which becomes a range."""
    if name in ("p", "index"):
        return given
    if name == "cycles":
        return gate(checks.require(given > 0, "cycles must be positive, got {:g}", given), given)
    return gate(checks.positive(name, given), given) * (2 if name == "amplitude" else 1)


@estimator(elementwise=True)
def _failure_probability(checks: Checks, solution: Solution, life: Array, stress: Array) -> Array:
    problem, point = solution.problem, solution.point
    ok = checks.require(jnp.all(jnp.isfinite(point)), "the fit must have succeeded, but holds NaN")
    parameters = problem.coordinates.parameters(point)
    log_tails = jax.vmap(problem.model.log_tails, (None, 0, 0))
    failed = log_tails(parameters, -jnp.log(stress.ravel()), life.ravel())[0].reshape(life.shape)
    return gate(ok & ~jnp.isnan(life), jnp.exp(failed))


@estimator
def _chord(checks: Checks, top: Array, first: Array, knee: Array, last: Array) -> SNCurve:
    slope = jnp.log(last / first) / jnp.log(top / knee)
    checks.require(
        (slope >= 1) & (knee < top),
        "the design curve must have a slope of at least 1, but the test leaves it {:.3g}; add "
        "failures at a higher stress, hold the slope with known=, or lower the confidence",
        slope,
    )
    return SNCurve(
        range=top, cycles=first, slope=slope, knee_cycles=last, second_slope=2 * slope - 1
    )
