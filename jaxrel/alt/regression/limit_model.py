"""Basquin's line above a random fatigue limit: its likelihood, and the test for such a limit."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel._contract.checks import Checks
from jaxrel._contract.estimator import estimator
from jaxrel._contract.rescues import when_needed
from jaxrel._numerics import newton, normal
from jaxrel._numerics.lbfgs import Minimum, minimize_lbfgs
from jaxrel.alt.fitting.coordinates import Coordinates, Parameters
from jaxrel.alt.fitting.likelihood import LifeModel, Problem, objective
from jaxrel.alt.fitting.lives import Lives, check_lives
from jaxrel.alt.regression.first_guess import first_guess
from jaxrel.alt.regression.log_linear import LogLinear
from jaxrel.alt.regression.specimens import Names, check_specimens, held
from jaxrel.distributions.base import Distribution
from jaxrel.distributions.normal import Normal

SHOWN = 7.0  # The evidence that shows a limit. benchmarks/fatigue_limit.py measures its errors.
FEWEST_FAILURES = 5

# Unless two levels hold both failures and run-outs, the likelihood is greatest for a limit with no
# scatter, which is unsafe. So the log of that scatter has a wide normal prior, which
# errs towards a large one.
_PRIOR_MEAN, _PRIOR_STD = math.log(0.15), 1.0
_USUAL_SPREAD = 0.07


class LimitModel(LifeModel):
    """A specimen fails on the `line` if its own, lognormal limit is below its stress.

    To the line's parameters it adds "limit", the median of ln(limit) above the line's centre, and
    "log_spread", the log of its standard deviation.
    """

    line: LogLinear

    def law(self, parameters: Parameters, x: Any) -> Distribution:
        """Return the law of the specimens that can fail."""
        return self.line.law(parameters, x)

    def margin(self, parameters: Parameters, x: Any) -> Array:
        """Return how many standard deviations the stress lies above the median limit."""
        return (self.line.center[0] - x - parameters["limit"]) / jnp.exp(parameters["log_spread"])

    def log_limit(self, parameters: Parameters, z: Array) -> Array:
        """Return the log of the limit that lies `z` standard deviations above its median."""
        return parameters["limit"] + z * jnp.exp(parameters["log_spread"]) - self.line.center[0]

    def logpdf(self, parameters: Parameters, x: Any, life: Array) -> Array:
        """Return the log density."""
        above = normal.log_tails(self.margin(parameters, x))[0]
        return above + self.line.logpdf(parameters, x, life)

    def log_tails(self, parameters: Parameters, x: Any, life: Array) -> tuple[Array, Array]:
        """Return the log probabilities of failure and of survival. The life may be infinite."""
        above, below = normal.log_tails(self.margin(parameters, x))
        ends = life < jnp.inf
        failed, working = self.line.log_tails(parameters, x, jnp.where(ends, life, self.line.unit))
        survived = jnp.logaddexp(below, above + working)
        return above + jnp.where(ends, failed, 0), jnp.where(ends, survived, below)

    def log_spreads(self, parameters: Parameters, x: Any) -> Array:
        """Return ln sigma."""
        return self.line.log_spreads(parameters, x)


def _line_problem(lives: Lives, known: Parameters, weibull: bool) -> tuple[Problem, Parameters]:
    bounds: Any = {"sigma": (jnp.zeros((), lives.life.dtype), None)}
    model, start, units = first_guess(*lax.stop_gradient((lives, known)), bounds, weibull)
    free = tuple(name for name in ("b0", "b1", "sigma") if name not in known)
    return Problem(model, Coordinates(free, known, bounds, units), {}, lives), start


def limit_problem(lives: Lives, known: Parameters) -> tuple[Problem, Parameters]:
    """Return the problem, and a start: the failures' line, with the best limit on a grid."""
    failures = check_lives(Checks(), lives._replace(counts=lives.failures))
    line, start = _line_problem(failures, known, False)
    assert isinstance(line.model, LogLinear)
    assert lives.covariates is not None
    one = jnp.ones((), lives.life.dtype)
    usual = math.log(_USUAL_SPREAD) * one
    priors: Any = (
        {} if "log_spread" in known else {"log_spread": Normal(_PRIOR_MEAN * one, _PRIOR_STD * one)}
    )
    own = line.coordinates
    units = own.units | {"limit": _USUAL_SPREAD * one, "log_spread": one}
    coordinates = Coordinates((*own.free, "limit", *priors), known, own.bounds, units)
    problem = Problem(LimitModel(line.model), coordinates, priors, lives)

    start |= {"log_spread": known.get("log_spread", usual)}
    levels, failed = (line.model.center[0] - jnp.asarray(x.covariates) for x in (lives, failures))
    lowest = jnp.min(failed)
    grid = jnp.linspace(lowest - 3 * _USUAL_SPREAD, jnp.max(levels), 48)
    fits = jax.vmap(lambda limit: problem.log_likelihood(start | {"limit": limit}))(grid)
    return problem, lax.stop_gradient(start | {"limit": grid[jnp.nanargmax(fits)]})


class Evidence(NamedTuple):
    """How far a test speaks for a fatigue limit. Nothing here has a gradient.

    Attributes:
        statistic: Twice the log-likelihood that a limit adds to the best line.
        room: The same against the lognormal line, less the prior's cost. A likelihood region that
            is any deeper holds that line, and so reaches to a limit of zero.
        best: The optimum of `limit_problem`.
    """

    statistic: Array
    room: Array
    best: Minimum


def limit_evidence(lives: Lives, known: Parameters, names: Names) -> Evidence:
    """Search for a fatigue limit, and return the evidence for it.

    It is zero without run-outs, or with too few failures. The limit must beat both a lognormal and
    a Weibull line, so that it does not merely stand in for the right family.
    """
    lives, known = lax.stop_gradient((lives, known))
    size = 5 - len(known)
    zero: Any = np.zeros((), lives.life.dtype)
    point: Any = np.zeros(size, zero.dtype)
    fields: Any = point, zero, np.diag(point), zero != 0, zero != 0, point != 0
    none = Evidence(zero, zero, Minimum(*fields))
    if lives.censored is None:
        return none
    units = jnp.where(lives.mask, lives.counts, 0)
    failures = jnp.sum(units, where=~lives.run_out)
    needed = (failures >= FEWEST_FAILURES) & (failures < jnp.sum(units))
    return when_needed(needed, lambda: _evidence(lives, known, names=names), none)


@estimator
def _evidence(_: Checks, lives: Lives, known: Parameters, *, names: Names) -> Evidence:
    """The fit that asks for it reports any bad input."""
    checks = Checks()
    lives, known = check_specimens(checks, lives, names), held(checks, known, False)

    def search(known: Parameters) -> tuple[Problem, Minimum]:
        problem, start = limit_problem(lives, known)
        first = checks.gate(problem.coordinates.point(start))
        return problem, minimize_lbfgs(objective, first, problem, forward=True)

    def best_line(weibull: bool) -> Array:
        problem, start = _line_problem(lives, slope, weibull)
        first = checks.gate(problem.coordinates.point(start))
        point, _ = newton.minimize(lambda u, line: objective(u, line) / failures, first, problem)
        return objective(point, problem)

    # A scatter that is wrongly taken as known could pass for a limit, so the test frees both.
    slope, failures = {k: v for k, v in known.items() if k == "b1"}, jnp.sum(lives.failures)
    problem, free = search(slope)
    lognormal, weibull = best_line(False), best_line(True)
    prior = problem.log_prior(problem.coordinates.parameters(free.point))
    gain = jnp.fmin(lognormal, weibull) - free.value - prior
    # Bartlett's factor for a regression: few failures can line up by chance.
    statistic = jnp.where(gain > 0, 2 * gain * (1 - 2.5 / failures), 0)
    peak = problem.log_prior({"log_spread": jnp.full_like(gain, _PRIOR_MEAN)})
    best = free if len(known) == len(slope) else search(known)[1]
    return Evidence(statistic, 2 * (lognormal - free.value - peak), best)
