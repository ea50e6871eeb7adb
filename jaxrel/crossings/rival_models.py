"""The crossing models with which a record's blend is compared."""

from collections.abc import Callable

import equinox as eqx

from jaxrel._contract.checks import Checks
from jaxrel._contract.estimator import estimator
from jaxrel._contract.results import Status
from jaxrel.crossings.acer import match_profile
from jaxrel.crossings.max_entropy import match_moments
from jaxrel.crossings.model import CrossingModel
from jaxrel.crossings.survey import Survey
from jaxrel.crossings.translation import TranslationModel
from jaxrel.distributions.normal import Normal


def gaussian(found: Survey) -> TranslationModel:
    """Return the Gaussian process with a record's mean, variance and frequency."""
    record = found.record
    return TranslationModel(Normal(record.mean, record.std), omega=record.omega)


_FITS: dict[str, Callable[[Checks, Survey], CrossingModel]] = {
    "Gaussian": lambda _, found: gaussian(found),
    "maximum entropy": lambda checks, found: match_moments(checks, found.record),
    "ACER": lambda checks, found: match_profile(checks, found.record, found.profile),
}


@estimator(elementwise=True)
def fit_rivals(checks: Checks, found: Survey) -> dict[str, CrossingModel]:
    """Fit each. Being compiled, one that does not fit gives a status and does not raise."""
    return {name: _rival(found, name=name) for name in _FITS}


@estimator
def _rival(checks: Checks, found: Survey, *, name: str) -> CrossingModel:
    checks.require(found.status == Status.OK, "x, dt and bounds must be valid")
    model = _FITS[name](checks, found)
    return eqx.tree_at(lambda m: m.status, model, checks.status)
