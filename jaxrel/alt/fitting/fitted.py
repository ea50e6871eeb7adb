"""What every fit to lives offers, and the one way to reach it."""

import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrel._contract.arrays import broadcast_shape, cast, flag, real, scalar
from jaxrel._contract.checks import Checks
from jaxrel._contract.estimator import estimator
from jaxrel._contract.functions import Traced
from jaxrel._contract.results import Interval, Printable
from jaxrel._numerics.lbfgs import Minimum, minimize_lbfgs
from jaxrel._numerics.linear_algebra import matmul
from jaxrel.alt.fitting.coordinates import Parameters, quoted
from jaxrel.alt.fitting.likelihood import Problem, objective
from jaxrel.alt.fitting.solution import Solution
from jaxrel.alt.intervals.confidence import find_interval
from jaxrel.alt.intervals.targets import Computed, Named, Quantiles, Target
from jaxrel.distributions.base import Distribution

_AT_BOUND = 7.0  # A bounded coordinate this far from its start has lost sight of the data.


class Fitted(Printable):
    """The fields and methods that `LifeFit` and `AltFit` share."""

    parameters: Parameters
    standard_error: Parameters
    covariance: Array
    log_likelihood: Array
    status: Array
    _solution: Solution = eqx.field(repr=False)

    def distribution(self, covariates: ArrayLike | None = None) -> Distribution:
        """Return the fitted law of the life of one unit with these covariates.

        Returns:
            The life distribution, with `cdf`, `sf`, `ppf` and the rest.
        """
        x, shape = self._covariates(covariates)
        if shape:
            raise ValueError(
                f"covariates must be those of one unit, got {shape} of them; use jax.vmap"
            )
        return _law(self._solution, x)

    def quantile(
        self,
        p: ArrayLike,
        covariates: ArrayLike | None = None,
        *,
        confidence: ArrayLike = 0.9,
        profile: bool = True,
        small_sample: bool = True,
    ) -> Interval:
        """Return the life by which the share `p` has failed, with its interval.

        B10 life has `p=0.1`. Leading axes of `covariates` broadcast against `p`. Wald's interval is
        symmetric in the log of the life. The options are those of `interval`.

        Returns:
            The life, with its confidence interval, in the broadcast shape.
        """
        x, leading = self._covariates(covariates)
        p = cast(real("p", p), self.log_likelihood.dtype)
        shape = broadcast_shape(p=p.shape, covariates=leading)
        if x is not None:
            unit = x.shape[len(leading) :]
            x = jnp.broadcast_to(x, shape + unit).reshape(math.prod(shape), *unit)
        target = Quantiles((jnp.broadcast_to(p, shape).ravel(), x))
        return self._interval(target, shape, confidence, profile, small_sample)

    def interval(
        self,
        quantity: str | Callable[..., ArrayLike],
        *,
        confidence: ArrayLike = 0.9,
        profile: bool = True,
        small_sample: bool = True,
        args: Any = (),
    ) -> Interval:
        """Return a parameter, or any smooth function of the parameters, with its interval.

        Args:
            quantity: A parameter's name, or `quantity(parameters, *args)`, which returns an array.
                Wald's interval is symmetric in what it returns, so return the log of a life.
            confidence: The two-sided level, for each element by itself.
            profile: Use the profile likelihood, which holds its level best and does not depend on
                how the model or the quantity is written. False gives Wald's interval.
            small_sample: Allow for few units. With an estimated scatter, n effective units and k
                other free parameters, Wald's z becomes t(n - k) sqrt(n / (n - k)). The profile
                uses the modified root r*, which also evens out the misses on the two sides.
            args: Further arguments of `quantity`.

        Returns:
            The quantity, with its confidence interval. The r* is in the form of Severini (1999).
        """
        self._require_one()
        if isinstance(quantity, str):
            free = self._solution.problem.coordinates.free
            if quantity not in free:
                raise ValueError(
                    f"quantity must be a function or a fitted parameter ({', '.join(free)}), "
                    f"got {quantity!r}"
                )
            target, shape = Named(jnp.arange(1), quantity), ()
        else:
            function = Traced("quantity", quantity, args, (self.parameters,))
            shape = function.output.shape
            target = Computed(jnp.arange(math.prod(shape)), function)
        return self._interval(target, shape, confidence, profile, small_sample)

    def _interval(
        self, target: Target, shape: Any, confidence: Any, profile: bool, small_sample: bool
    ) -> Interval:
        level = cast(scalar("confidence", confidence), self.log_likelihood.dtype)
        profile, small_sample = flag("profile", profile), flag("small_sample", small_sample)
        options = {"shape": shape, "profile": profile, "small_sample": small_sample}
        return find_interval(self._solution, self.status, target, level, **options)

    def _require_one(self) -> None:
        if self.status.ndim:
            raise ValueError("this is a batch of fits; call its methods under jax.vmap")

    def _covariates(self, covariates: Any) -> tuple[Array | None, tuple[int, ...]]:
        """Convert covariates, and return the shape that leads those of one unit."""
        self._require_one()
        fitted = self._solution.problem.lives.covariates
        if (covariates is None) != (fitted is None):
            raise ValueError("covariates must be given if, and only if, the fit had them")
        if fitted is None:
            return None, ()
        x, unit = cast(real("covariates", covariates), fitted.dtype), fitted.shape[1:]
        if unit == (1,) and x.shape[-1:] != unit:  # One stress needs no axis of its own.
            x = x[..., None]
        split = x.ndim - len(unit)
        if split < 0 or x.shape[split:] != unit:
            raise ValueError(f"covariates must end in shape {unit}, as in the fit, got {x.shape}")
        return x, x.shape[:split]


@estimator
def _law(checks: Checks, solution: Solution, x: Array | None) -> Distribution:
    problem, point = solution.problem, solution.point
    checks.require(jnp.all(jnp.isfinite(point)), "the fit must have succeeded, but holds NaN")
    if x is not None:
        checks.finite("covariates", x)
    law = problem.model.law(problem.coordinates.parameters(point), x)
    law._check(checks)
    return law


def maximize(
    checks: Checks, problem: Problem, start: Parameters, *, forward: bool = False
) -> Minimum:
    """Search for the optimum. The caller names the causes it knows, then calls `conclude`."""
    for law in problem.priors.values():
        law._check(checks)
    coordinates = problem.coordinates
    # Bad input starts at NaN, where the search ends at once.
    first = checks.gate(coordinates.point(start))
    best = minimize_lbfgs(objective, first, problem, forward=forward)
    checks.require(
        best.started,
        "start must give every life and prior a density above zero, from a valid law; "
        "start nearer to the lives, or with a wider scatter",
    )
    moved = coordinates.separate(best.point - first)
    for i, name in enumerate(coordinates.free):
        low, high = coordinates.bounds.get(name, (None, None))
        for bound, sign in ((low, -1), (high, 1)):
            if bound is not None:
                away = sign * moved[i] > _AT_BOUND
                checks.converged(
                    best.found | ~away,
                    f"the likelihood has no maximum inside the bounds: it rises as {quoted(name)} "
                    "nears {:g}; hold that parameter with known=, or give it a prior",
                    bound,
                )
    return best


def conclude(checks: Checks, problem: Problem, best: Minimum) -> tuple[Solution, Array]:
    """Require a strict maximum, and return it with its log-likelihood."""
    hint = ", or use float64" if best.point.dtype == jnp.float32 else ""
    for i, name in enumerate(problem.coordinates.free):
        checks.converged(
            best.found | ~best.loose[i],
            f"the information matrix is singular: the lives do not fix {quoted(name)} apart from "
            "the other parameters, or the likelihood has no finite maximum; add failures at "
            f"other stresses, hold a parameter with known=, or give it a prior{hint}",
        )
    checks.converged(
        best.found,
        "found no finite maximum of the likelihood; check that there are more failures than "
        f"parameters, start nearer, or bound the parameters to where the law is valid{hint}",
    )
    prior = problem.log_prior(problem.coordinates.parameters(best.point))
    return Solution(problem, best.point, best.covariance, best.value), -best.value - prior


def standard_errors(solution: Solution) -> Parameters:
    """Return the standard errors of the user's parameters, by the delta method."""
    slopes = jax.jacfwd(solution.problem.reported)(solution.point)
    return {name: solution.standard_error(slope) for name, slope in slopes.items()}


def covariance_of(f: Callable[[Parameters], Array], solution: Solution) -> Array:
    """Return the covariance of a vector function of the parameters, by the delta method."""
    jacobian = jax.jacfwd(lambda point: f(solution.problem.reported(point)))(solution.point)
    return matmul(jacobian, matmul(solution.covariance, jacobian.T))
