"""From a model with random parameters to the probability that any of its modes fails."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrel._contract.arrays import concrete, random_key, whole_number
from jaxrel._contract.checks import Checks
from jaxrel._contract.derivatives import refuse_gradient
from jaxrel._contract.estimator import estimator
from jaxrel._contract.failed_gradients import spoil_gradient
from jaxrel._contract.rescues import when_needed
from jaxrel._contract.results import FailureProbability, Status
from jaxrel._numerics import normal
from jaxrel.copulas.correlation import correlation_to_tau
from jaxrel.copulas.series import series_from_betas
from jaxrel.distributions.base import Distribution, FourMoments
from jaxrel.limit_states.sampled import SampledProbability
from jaxrel.perturbation import peak_selection
from jaxrel.perturbation.audit import error_ratio
from jaxrel.perturbation.expansion import check_order
from jaxrel.perturbation.margins import Margins, choose_family, expand_problem
from jaxrel.perturbation.model import Model
from jaxrel.perturbation.sampling import SampledModes, sample_modes
from jaxrel.perturbation.thresholds import Problem
from jaxrel.saddlepoint.four_moments import FOUR_MOMENT_LIMIT

_TRUSTED_RATIO = 1.25
_LEAST_ERROR = 0.05  # Of the saddlepoint and the copula, which the check does not measure.
_NO_GRADIENT = (
    "perturbation_probability has no gradient here, since its expansion does not hold and the "
    "model was sampled; use form on the response's peak"
)


class PerturbationProbability(FailureProbability):
    """The probability that any of m responses leaves its safe set.

    Attributes:
        value: The system's failure probability.
        log_value: Its logarithm, which does not underflow.
        standard_error: For the expansion, 5% combined with the departure of `error_ratio` from 1
            and the error of the integration. Otherwise that of the sampling.
        lower: Ditlevsen's lower bound over the peaks, or the sampled value, less two standard
            errors on the scale of the logarithm.
        upper: Likewise above. The gradient of each holds that error fixed.
        error_ratio: An estimate of the true probability over the expansion's. It has no gradient.
        reliable: Whether the expansion passed its check. If not, the model was sampled instead.
        mode_probabilities: Each response's own failure probability, of shape `(m,)`. Sampling does
            not resolve one below a hundredth of `value`.
        mode_correlation: That between the expanded margins at the main peaks, `(m, m)`.
        kendall_tau: The same as Kendall's tau, under a Gaussian copula.
        margins: The four moments of those margins, each of shape `(m,)`.
        peak_indices: The instant of each peak that was counted, of shape `(m, peaks)`, with the
            likeliest to fail first. It is -1 where a response has no more.
        peak_probabilities: The failure probability of each alone. NaN if the model was sampled.
        status: A `Status` code.
    """

    standard_error: Array
    lower: Array
    upper: Array
    error_ratio: Array
    reliable: Array
    mode_probabilities: Array
    mode_correlation: Array
    kendall_tau: Array
    margins: FourMoments
    peak_indices: Array
    peak_probabilities: Array
    status: Array


def perturbation_probability(
    key: Array,
    response: Callable[..., Any],
    variables: Any,
    correlation: Any = None,
    *,
    upper: Any = None,
    lower: Any = None,
    magnitude: Any = None,
    mask: ArrayLike | None = None,
    args: Any = (),
    order: int = 2,
    family: type[Distribution] | None = None,
    peaks: int = 3,
    points: int = 512,
) -> PerturbationProbability:
    """Find the probability that any response ever leaves its safe set, by perturbation.

    The responses are expanded to second order in the random parameters. Each peak of a nominal
    history is refined by a parabola, so that its time can move, and is a way to fail of its own.
    A saddlepoint gives its probability, and a Gaussian copula joins them all.

    It holds while the peaks' heights are nearly quadratic in the parameters out to failure, which
    a wide scatter near a resonance, a jump or a kink spoils. So the answer is checked against the
    model, and where it is not `reliable` it comes from subset simulation of the model instead.

    The expansion is differentiable in `args`, in what `response` closes over, in the parameters of
    the variables and of the thresholds, and in the correlations. A sampled answer is not: its
    gradient raises `TypeError`, or is NaN under `jit` or `vmap`.

    For the perturbation method, see Kleiber and Hien (1992), The Stochastic Finite Element Method.

    Args:
        key: A JAX random key, for the integration over the copula and any sampling.
        response: A function `response(x, *args)` that JAX can differentiate twice. `x` is
            structured like `variables`. It returns one evenly sampled history of shape `(n,)`, with
            20 or more samples to a cycle, or m of them: as a list, or with shape `(n, m)`. For
            responses that have no time, return a number or a list of numbers.
        variables: A dict, or any pytree, of distributions; or a `Nataf`.
        correlation: Pearson correlations by name, as for `Nataf`.
        upper: A number or a distribution for each response, as a list or with array parameters, or
            one for all. Each response draws its own, independently of all else. For a threshold
            that depends on something, put it among the variables and subtract it in `response`.
        lower: Likewise. An infinite threshold is no barrier.
        magnitude: In place of both, a threshold on the absolute value.
        mask: True at the instants that count, such as `time <= 5`.
        args: Further arguments of `response`.
        order: As for `perturbation_moments`.
        family: A law to fit to each margin's four moments, such as `Pearson`, the default for
            `order=1`, or `TruncatedSeries`. By default `order=2` needs none.
        peaks: How many peaks of each response to count. They are those that add the most.
        points: As for `series_probability`.

    Returns:
        The system's failure probability with its error and bounds, and that of each response.

    Example:
        >>> time = jnp.linspace(0.0, 10.0, 201)
        >>> def sway(x):
        ...     return x["gust"] * jnp.exp(-0.1 * time) * jnp.sin(x["omega"] * time)
        >>> laws = {"gust": rel.Lognormal(0.0, 0.2), "omega": rel.Normal(2.0, 0.1)}
        >>> key, limit = jax.random.key(0), rel.Normal(1.6, 0.1)
        >>> result = rel.perturbation_probability(key, sway, laws, magnitude=limit)
        >>> print(f"{result.value:.0e} {result.reliable}")
        4e-03 True
    """
    model, order = Model(response, variables, correlation, args), check_order(order)
    problem = Problem(model, {"upper": upper, "lower": lower, "magnitude": magnitude}, mask)
    key = random_key(key)
    expanded = _probability(
        key,
        problem,
        order=order,
        family=choose_family(family, order),
        peaks=whole_number("peaks", peaks, 1),
        points=whole_number("points", points, 1),
    )
    needed = ~expanded.reliable & (expanded.status == Status.OK)
    known = concrete(needed)
    if known is not None and not known:
        return expanded
    frozen = refuse_gradient(problem, _NO_GRADIENT) if known else lax.stop_gradient(problem)
    zero = jnp.zeros_like(expanded.value)
    blank = SampledModes(
        SampledProbability(zero, zero, zero, zero, jnp.int32(0), None, jnp.int32(0)),
        jnp.zeros_like(expanded.mode_probabilities),
    )
    sampled = when_needed(needed, sample_modes, blank, key, frozen, alone=True)
    return _merge(needed, expanded, sampled, problem)


@estimator(elementwise=True)
def _merge(
    checks: Checks,
    needed: Array,
    expanded: PerturbationProbability,
    sampled: SampledModes,
    problem: Problem,
) -> PerturbationProbability:
    """Put the sampled figures in place of the expansion's, where they are needed."""
    total, error = sampled.total, sampled.total.standard_error
    factor = jnp.exp(2 * total.coefficient_of_variation)
    figures = {
        "value": total.value,
        "log_value": total.log_value,
        "standard_error": error,
        "lower": total.value / factor,
        "upper": jnp.minimum(jnp.where(total.value == 0, 3 * error, total.value * factor), 1),
        "error_ratio": jnp.exp(total.log_value - lax.stop_gradient(expanded.log_value)),
        "mode_probabilities": total.value * sampled.shares,
        "peak_probabilities": jnp.nan,
        "status": total.status,
    }
    figures = {k: jnp.where(needed, v, getattr(expanded, k)) for k, v in figures.items()}
    return dataclasses.replace(expanded, **spoil_gradient(figures, problem, needed))


def _trusted(ratio: Any) -> Any:
    return (ratio > 1 / _TRUSTED_RATIO) & (ratio < _TRUSTED_RATIO)


@estimator
def _probability(
    checks: Checks,
    key: Array,
    problem: Problem,
    *,
    order: int,
    family: Any,
    peaks: int,
    points: int,
) -> PerturbationProbability:
    jet, basis, limits = expand_problem(checks, problem, order)
    modes = jnp.arange(problem.shape[1], dtype=jnp.int32)
    choose = functools.partial(peak_selection.choose, basis=basis, problem=problem, count=peaks)
    choice = jax.vmap(choose, 1)(jet, limits)
    betas = choice.margins.betas(checks, basis, family)
    ranks = modes[:, None], jnp.argsort(lax.stop_gradient(betas), axis=1)
    betas, margins, sides, indices, found = _at((betas, *choice[:4]), ranks)

    count = betas.shape[1]
    owners = 2 * modes[:, None] + (0 * sides if problem.shared else sides)
    flat = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), margins)
    rho = peak_selection.correlation(flat, basis, owners.ravel(), 2 * len(modes))
    total, bounds, each = series_from_betas(
        checks,
        key,
        jnp.where(checks.ok, betas, 1).ravel(),
        jnp.where(checks.ok, rho, jnp.eye(len(rho), dtype=rho.dtype)),
        points=points,
        groups=len(modes),
    )

    main = _at(margins, (modes, 0))
    side, index = (
        jnp.concatenate([suspects, kept[:, 1:]], axis=1)
        for suspects, kept in zip(choice.suspects, (sides, indices), strict=True)
    )
    loads = jet.at((index, modes[:, None])).times(problem.signs[side])
    instants = Margins(limits.at((side, modes[:, None])), loads)
    varies = jnp.any(jet.gradient != 0, axis=-1) | jnp.any(jet.second != 0, axis=-1)
    still = ~jnp.any(varies & problem.valid[:, None], axis=0)
    frozen = lax.stop_gradient((problem, main, betas[:, 0], instants, choice.omitted, still))
    ratio = error_ratio(*frozen, order=order)
    fixed = (family is None) | (total.value >= FOUR_MOMENT_LIMIT)
    error = jnp.hypot(jnp.log(jnp.where(_trusted(ratio), ratio, 1)), _LEAST_ERROR)
    moments, rho = main.moments(basis), rho[::count, ::count]
    return PerturbationProbability(
        value=total.value,
        log_value=total.log_value,
        standard_error=jnp.hypot(total.standard_error, error * total.value),
        lower=bounds.lower * jnp.exp(-2 * error),
        upper=jnp.minimum(bounds.upper * jnp.exp(2 * error), 1),
        error_ratio=ratio,
        reliable=_trusted(ratio) & fixed & checks.ok,
        mode_probabilities=each,
        mode_correlation=rho,
        kendall_tau=correlation_to_tau(jnp.clip(rho, -1, 1)),
        margins=moments._replace(mean=jnp.where(main.limits.present, moments.mean, jnp.inf)),
        peak_indices=jnp.where(found, indices, -1),
        peak_probabilities=normal.sf(betas),
        status=checks.status,
    )


def _at(tree: Any, index: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf[index], tree)
