"""An S-N curve fitted to lives under random vibration, and carried to the service load."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrel._contract.arrays import cast, scalar
from jaxrel._contract.checks import Checks, gate
from jaxrel._contract.estimator import estimator
from jaxrel._contract.results import Status
from jaxrel._numerics import normal
from jaxrel.alt.fitting.coordinates import (
    Coordinates,
    Parameters,
    as_bounds,
    as_parameters,
    check_inside,
    kept_positive,
    unit_at,
)
from jaxrel.alt.fitting.fitted import conclude, covariance_of, maximize, standard_errors
from jaxrel.alt.fitting.likelihood import Problem, as_priors
from jaxrel.alt.fitting.lives import Lives, as_lives, check_lives
from jaxrel.alt.fitting.user_fit import LifeFit
from jaxrel.alt.regression.fit import Beliefs
from jaxrel.alt.vibration.bank import GREATEST_SLOPE, LEAST_SLOPE, VibrationBank, same_load
from jaxrel.alt.vibration.laws import STRENGTH, Continuous, Replayed, VibrationModel
from jaxrel.alt.vibration.start import Straightened, first_guess
from jaxrel.distributions.base import Distribution
from jaxrel.fatigue.curve import SNCurve, check_slope
from jaxrel.fatigue.life.block_life import BlockLife
from jaxrel.fatigue.life.continuous import ContinuousLife
from jaxrel.fatigue.life.replayed import ReplayedLife

_NAMES = ("scatter_ln", "slope", STRENGTH)
_COLUMNS = ("life", "load")


class VibrationFit(LifeFit):
    """Basquin's law fitted to a vibration test.

    It has `quantile`, `distribution` and `interval`, as a `LifeFit` has. The covariate is the load.

    Attributes:
        curve: The median S-N curve.
        parameters: The "slope", the "strength_coefficient", which is the stress amplitude at one
            reversal, and "scatter_ln".
        standard_error: Their standard errors by name, with zero for a known parameter.
        covariance: Theirs, in the order of `names`.
        log_likelihood: With the density of the life, not of its log, and without the priors.
        status: A `Status` code.
    """

    curve: SNCurve

    @property
    def scatter_ln(self) -> Array:
        """The material's scatter: the standard deviation of the log of the critical damage."""
        return self.parameters["scatter_ln"]

    def curve_at(self, p: ArrayLike) -> SNCurve:
        """Return the estimate of the curve by which the share `p` of specimens has failed.

        Returns:
            The P-S-N curve, with no allowance for the size of the test.
        """
        p = cast(scalar("p", p), self.scatter_ln.dtype)
        return _curve_at(self.parameters, self.status, p)

    def _covariates(self, covariates: Any) -> tuple[Array | None, tuple[int, ...]]:
        if covariates is None:
            raise ValueError("give the load at which the life is wanted")
        load, shape = super()._covariates(covariates)
        assert load is not None
        return _served(self._solution.problem.model, self.parameters, self.status, load), shape


def fit_vibration_test(
    life: ArrayLike,
    load: ArrayLike,
    bank: VibrationBank,
    *,
    model: type[BlockLife],
    censored: ArrayLike | None = None,
    failed_after: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    known: Mapping[str, ArrayLike] | None = None,
    bounds: Mapping[str, tuple[ArrayLike | None, ArrayLike | None]] | None = None,
    priors: Mapping[str, Distribution] | None = None,
) -> VibrationFit:
    """Fit an S-N curve to lives under random vibration, by maximum likelihood (Mourelatos 2018).

    The curve is amplitude = strength_coefficient * (2 N)**(-1 / slope). A specimen fails when
    Miner's sum reaches a lognormal critical damage with median 1, whose log has the standard
    deviation "scatter_ln". The likelihood is the saddlepoint law of the life that follows from the
    bank. The intervals take the bank as exact, so it should have thousands of blocks.

    Gradients are implicit, in the lives and in the bank's cycles.

    Args:
        life: When each specimen failed, was found failed, or was taken off test, in the unit of
            the bank's duration. Shape `(units,)`.
        load: Each specimen's load, in the measure of the bank's.
        bank: The simulated blocks.
        model: `ContinuousLife` if the load never repeats, or `ReplayedLife` if each specimen meets
            a random block of its own over and over. The second is taken with `saddlepoint=True`,
            and its blocks usually hide the material's scatter, which must then be known.
        censored: True for a run-out, which was still working at `life`.
        failed_after: When a failed specimen was last seen working, as in `fit_life`.
        counts: The number of specimens in each row.
        mask: True where a row is valid.
        known: Any of "slope", "strength_coefficient" and "scatter_ln" to hold fixed.
        bounds: `(low, high)` for any of them, as in `fit_life`.
        priors: A distribution for any of them, as in `fit_life`.

    Returns:
        The median S-N curve and its scatter, with methods for the life at any load.

    Example:
        >>> stress = 40 * jax.random.normal(jax.random.key(0), (64, 32))
        >>> cycles = jax.vmap(lambda x: rel.rainflow(x, residue="closed"))(stress)
        >>> bank = rel.VibrationBank.linear(cycles, duration=2 / 3600, load=1.0)
        >>> load = [2.0, 2.0, 2.0, 4.0, 4.0, 4.0]
        >>> hours = [810.0, 1240.0, 960.0, 95.0, 160.0, 120.0]
        >>> fit = rel.fit_vibration_test(hours, load, bank, model=rel.ContinuousLife)
        >>> print(f"{fit.curve.slope:.2f}")
        3.02
    """
    if model is not ContinuousLife and model is not ReplayedLife:
        raise ValueError(
            "model must be the class jaxrel.ContinuousLife, for a load that never repeats, or "
            f"jaxrel.ReplayedLife, for one block that does, got {model!r}"
        )
    if not isinstance(bank, VibrationBank):
        raise ValueError(
            f"bank must come from VibrationBank.linear or .by_level, got a {type(bank).__name__}"
        )
    if bank.status.ndim:
        raise ValueError("bank must be one bank, got a batch; use jax.vmap")
    lives = as_lives(life, load, censored, failed_after, counts, mask, _COLUMNS)
    if lives.covariates is None or lives.covariates.ndim != 1:
        raise ValueError(f"load must hold one number for each of {lives.life.size} lives")
    fixed = as_parameters("known", known, _NAMES)
    if len(fixed) == len(_NAMES):
        raise ValueError("known must leave at least one parameter to fit")
    laws = {k: v for k, v in as_priors(priors, _NAMES).items() if k not in fixed}
    beliefs, bank = cast((Beliefs(fixed, as_bounds(bounds, _NAMES), laws), bank), lives.life.dtype)
    law = Continuous(bank) if model is ContinuousLife else Replayed(bank)
    # The fit's own copy is NaN where it failed, and so would be one for each member of a batch.
    return eqx.tree_at(lambda fit: fit._solution.problem.model, _fit(law, lives, beliefs), law)


@estimator
def _fit(checks: Checks, model: VibrationModel, lives: Lives, beliefs: Beliefs) -> VibrationFit:
    checks.require(model.bank.status == Status.OK, "bank must have the status OK, but holds NaN")
    lives = check_lives(checks, lives, _COLUMNS)
    loads = lives.covariates
    assert loads is not None
    model.bank._check_load(checks, loads)
    known, bounds, priors = _check_beliefs(checks, model, beliefs, loads.dtype)
    believed = {"slope", STRENGTH} & {*known, *priors}
    if not believed:
        _check_levels(checks, loads, lives.failures > 0)

    anchors = {name: law.median() for name, law in priors.items()} | known
    start, pivot = first_guess(*lax.stop_gradient((model, lives, anchors, bounds)))
    start |= known
    free = tuple(name for name in _NAMES if name not in known)
    units = {name: unit_at(start[name], bounds.get(name, (None, None))) for name in free}
    if STRENGTH in known or STRENGTH in beliefs.bounds:
        coordinates = Coordinates(free, known, bounds, units)
    else:
        coordinates = Straightened(free, known, bounds, units, pivot)
    problem = Problem(model, coordinates, priors, lives)

    search = Checks()
    search.require(checks.ok, "")
    best = maximize(search, problem, start, forward=True)
    parameters = problem.reported(best.point)
    _check_end(checks, parameters, best.found, free)
    # A law that does not hold is the likeliest cause of a search that fails.
    judged = {name: jnp.where(best.found, parameters[name], start[name]) for name in _NAMES}
    model.check(checks, lax.stop_gradient(judged), loads, jnp.bool_(False))
    checks.verdicts += search.verdicts[1:]
    solution, log_likelihood = conclude(checks, problem, best)
    check_slope(checks, "the fitted slope", parameters["slope"])
    errors = standard_errors(solution)
    covariance = covariance_of(lambda p: jnp.stack([p[name] for name in _NAMES]), solution)
    curve = _curve(parameters, jnp.zeros_like(pivot))
    return VibrationFit(
        parameters, errors, covariance, log_likelihood, checks.status, solution, curve
    )


def _check_beliefs(checks: Checks, model: VibrationModel, beliefs: Beliefs, dtype: Any) -> Beliefs:
    """Check the beliefs, and keep the strength and the scatter positive."""
    known, bounds = beliefs.known, beliefs.bounds
    for name, value in known.items():
        optional = name == "scatter_ln" and isinstance(model, Continuous)
        (checks.not_negative if optional else checks.positive)(f"known[{name!r}]", value)
    if "slope" in known:
        checks.require(
            (known["slope"] >= 1) & (known["slope"] < GREATEST_SLOPE),
            f"known['slope'] must be at least 1 and below {GREATEST_SLOPE:g}, got {{:g}}",
            known["slope"],
        )
    check_inside(checks, "known", known, bounds)
    bounds = kept_positive(checks, bounds, ("scatter_ln", STRENGTH), dtype)
    for law in beliefs.priors.values():
        law._check(checks)
    return Beliefs(known, bounds, beliefs.priors)


def _check_levels(checks: Checks, loads: Array, failed: Array) -> None:
    """Require failures at two loads. Replayed blocks hint at the slope from one, but unsoundly."""
    level = loads[jnp.argmax(failed)]
    other = ~same_load(loads, level)
    cure = "or give the slope a prior or hold it with known="
    checks.require(
        jnp.any(other),
        "load must hold two or more levels, but every specimen ran at {:g}, which fixes only one "
        f"combination of the strength and the slope; test at another, {cure}",
        level,
    )
    checks.require(
        jnp.any(other & failed),
        "failures must occur at two or more loads, but all are at {:g}, which fixes only one "
        f"combination of the strength and the slope; test longer, {cure}",
        level,
    )


def _check_end(checks: Checks, parameters: Parameters, found: Array, free: tuple[str, ...]) -> None:
    """Name the edges at which a search may end."""
    slope = parameters["slope"]
    checks.require(
        found | ~((slope < 1.05 * LEAST_SLOPE) | (slope > 0.97 * GREATEST_SLOPE)),
        f"the slope must lie within the bank's range of {LEAST_SLOPE:g} to {GREATEST_SLOPE:g}, but "
        "the likelihood still rises at {:.3g}; check that life falls as the load rises, and that "
        "the load is an amplitude, or hold the slope with known=",
        slope,
    )
    if "scatter_ln" in free:
        checks.converged(
            found | ~(parameters["scatter_ln"] < 1e-3),
            "the lives scatter no more than the load alone explains, so they do not fix "
            "'scatter_ln'; hold it with known=, or give it a prior",
        )


def _curve(parameters: Parameters, g: Array) -> SNCurve:
    cycles = jnp.exp(parameters["scatter_ln"] * g) / 2
    return SNCurve(range=2 * parameters[STRENGTH], cycles=cycles, slope=parameters["slope"])


@estimator
def _curve_at(checks: Checks, parameters: Parameters, status: Array, p: Array) -> SNCurve:
    checks.require(status == Status.OK, "the fit must have succeeded, but holds NaN")
    checks.require((p > 0) & (p < 1), "p must lie between 0 and 1, got {:g}", p)
    return _curve(parameters, normal.ppf(p))


@estimator(elementwise=True)
def _served(checks: Checks, model: Any, parameters: Parameters, status: Array, x: Array) -> Array:
    """Return the loads, with NaN for one at which the bank or the approximation does not hold."""
    model, parameters, loads = lax.stop_gradient((model, parameters, x.ravel()))
    ok = model.bank._check_load(checks, loads)
    ok &= model.check(checks, parameters, loads, status != Status.OK)
    return gate(ok.reshape(x.shape), x)
