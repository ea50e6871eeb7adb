"""An S-N curve fitted to constant-amplitude tests with run-outs."""

import math
from collections.abc import Mapping

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrel._contract.arrays import broadcast_shape, cast, real, scalar
from jaxrel._contract.checks import Checks
from jaxrel._contract.estimator import estimator
from jaxrel._contract.results import Interval, Printable, Status
from jaxrel.alt.fitting.coordinates import Parameters, as_parameters
from jaxrel.alt.fitting.lives import Lives
from jaxrel.alt.regression.fit import AltFit, Beliefs, is_weibull, regress
from jaxrel.alt.regression.limit_model import SHOWN, limit_evidence
from jaxrel.alt.regression.specimens import Names, as_specimens, check_specimens, error_std, held
from jaxrel.alt.regression.stresses import negative_log
from jaxrel.distributions.base import Distribution
from jaxrel.distributions.normal import Lognormal
from jaxrel.fatigue.curve import SNCurve, one_of


class SNFit(Printable):
    """Basquin's law fitted to a fatigue test.

    Attributes:
        curve: The median curve. Its point lies at the geometric mean stress of the failures.
        scatter_ln: The standard deviation of ln N at one stress, as `ContinuousLife` takes it.
            Divide by ln 10 for that of log10 N.
        regression: The fit of ln N on `inverse_power(range)`, in whole cycles and ranges whatever
            was given. Its "b1" is the slope.
        status: A `Status` code.
    """

    curve: SNCurve
    scatter_ln: Array
    regression: AltFit
    status: Array

    @property
    def standard_error(self) -> dict[str, Array]:
        """The standard errors of the "slope" and of "scatter_ln". One that is known has zero."""
        errors, sigma = self.regression.standard_error, self.regression.sigma
        return {"slope": errors["b1"], "scatter_ln": errors["sigma"] * self.scatter_ln / sigma}

    def curve_at(self, p: ArrayLike) -> SNCurve:
        """Return the estimate of the curve by which the share `p` of specimens has failed.

        Returns:
            The P-S-N curve, with no allowance for the size of the test.
        """
        return _curve_at(self, cast(scalar("p", p), self.scatter_ln.dtype))

    def cycles_quantile(
        self,
        p: ArrayLike,
        *,
        range: ArrayLike | None = None,
        amplitude: ArrayLike | None = None,
        confidence: ArrayLike = 0.9,
        profile: bool = True,
        small_sample: bool = True,
    ) -> Interval:
        """Return the cycles by which the share `p` has failed, as `AltFit.quantile` does.

        Returns:
            The life in cycles, with its confidence interval.
        """
        name, stress = one_of(range=range, amplitude=amplitude)
        x = negative_log(real(name, stress), name=name)
        x -= math.log(2) if name == "amplitude" else 0
        broadcast_shape(p=real("p", p).shape, **{name: x.shape})
        return self.regression.quantile(
            p, x, confidence=confidence, profile=profile, small_sample=small_sample
        )


def fit_sn_curve(
    *,
    range: ArrayLike | None = None,
    amplitude: ArrayLike | None = None,
    cycles: ArrayLike | None = None,
    reversals: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    family: type[Distribution] = Lognormal,
    counts: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    known: Mapping[str, ArrayLike] | None = None,
) -> SNFit:
    """Fit an S-N curve of one slope by maximum likelihood, with run-outs as censored lives.

    The method is that of Nelson (1990), Accelerated Testing. Run-outs at a fatigue limit would
    flatten the line, so a test that shows one is refused: `fit_fatigue_limit` fits it.

    Args:
        range: Each specimen's stress range, peak to valley, of shape `(units,)`.
        amplitude: Or half of that.
        cycles: Each specimen's life N, or its cycles when it was taken off test.
        reversals: Or that as 2N.
        censored: True for a run-out.
        family: The law of the life at one stress, `Lognormal` or `Weibull`.
        counts: The number of specimens in each row.
        mask: True where a row is valid.
        known: The "slope" or the "scatter_ln", or both, to hold fixed.

    Returns:
        The median curve, with its scatter and quantiles.

    Example:
        >>> stress = [300.0, 300.0, 250.0, 250.0, 200.0, 200.0]
        >>> cycles = [1.1e5, 1.5e5, 3.0e5, 4.1e5, 9.0e5, 1e6]
        >>> run_out = [False, False, False, False, False, True]
        >>> fit = rel.fit_sn_curve(amplitude=stress, cycles=cycles, censored=run_out)
        >>> print(f"{fit.curve.slope:.1f}")
        5.1
    """
    stresses = {"range": range, "amplitude": amplitude}
    lives, names = as_specimens(
        stresses, {"cycles": cycles, "reversals": reversals}, censored, None, counts, mask
    )
    fixed = cast(as_parameters("known", known, ("slope", "scatter_ln")), lives.life.dtype)
    slope = {name: value for name, value in fixed.items() if name == "slope"}
    weibull, evidence = is_weibull(family), limit_evidence(lives, slope, names).statistic
    return _fit_sn_curve(lives, fixed, evidence, names=names, weibull=weibull)


@estimator
def _fit_sn_curve(
    checks: Checks, lives: Lives, known: Parameters, evidence: Array, *, names: Names, weibull: bool
) -> SNFit:
    lives = check_specimens(checks, lives, names)
    x, beliefs = lives.covariates, Beliefs(held(checks, known, weibull), {}, {})
    assert x is not None
    checks.require(
        evidence <= SHOWN,
        f"{names[0]} must follow one line, but the run-outs show a fatigue limit, which would "
        "flatten it (likelihood-ratio statistic {:.3g}); use fit_fatigue_limit",
        evidence,
    )
    fit = regress(checks, lives, beliefs, weibull, names[1])
    checks.require(
        fit.parameters["b1"] > 0,
        f"life must fall as the stress rises, but the slope of {names[0]} on {names[1]} is "
        "{:.3g}; check the columns, or hold the slope with known=",
        fit.parameters["b1"],
    )
    center = jnp.sum(lives.failures * x) / jnp.sum(lives.failures)
    curve = _curve(checks, fit, center, jnp.full_like(center, 0.5))
    status = checks.status
    scatter = error_std(weibull) * fit.sigma
    return SNFit(curve, scatter, eqx.tree_at(lambda f: f.status, fit, status), status)


def _curve(checks: Checks, fit: AltFit, x: Array, p: Array) -> SNCurve:
    problem, point = fit._solution.problem, fit._solution.point
    cycles = jnp.exp(problem.model.log_quantile(problem.coordinates.parameters(point), x, p))
    checks.positive("the curve's life", cycles)
    return SNCurve(range=jnp.exp(-x), cycles=cycles, slope=fit.parameters["b1"])


@estimator
def _curve_at(checks: Checks, fit: SNFit, p: Array) -> SNCurve:
    checks.require(fit.status == Status.OK, "the fit must have succeeded, but holds NaN")
    checks.require((p > 0) & (p < 1), "p must lie between 0 and 1, got {:g}", p)
    return _curve(checks, fit.regression, -jnp.log(fit.curve.range), p)
