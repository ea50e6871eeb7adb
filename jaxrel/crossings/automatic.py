"""The model for a record whose marginal distribution is unknown."""

from jax.typing import ArrayLike

from jaxrel.crossings.model import CrossingModel
from jaxrel.crossings.translation import fit_translation
from jaxrel.distributions.hermite import CautiousHermite


def fit_crossings(x: ArrayLike, *, dt: ArrayLike, mask: ArrayLike | None = None) -> CrossingModel:
    """Fit a crossing model to a record, assuming nothing about its marginal distribution.

    The model is a Hermite translation, which follows the record's skewness and kurtosis and
    includes the Gaussian. It takes the short-tailed form only if the kurtosis is below 3 by more
    than four times the squared skewness. Rely only on what `CrossingModel` offers; call
    `fit_translation` to fix the method.

    Args:
        x: A stationary record, of shape `(n,)`, with ten or more samples per cycle.
        dt: The time between samples, in seconds.
        mask: True where a sample is valid.
    """
    return fit_translation(x, dt=dt, family=CautiousHermite, mask=mask)
