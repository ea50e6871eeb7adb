"""Reliability of dynamic systems in JAX."""

from jaxrel._numerics.results import ConvergenceError, Estimate, Interval, Status
from jaxrel.crossings.automatic import fit_crossings
from jaxrel.crossings.counting import CrossingCount, count_crossings, counted_rate
from jaxrel.crossings.first_passage import failure_probability, vanmarcke_probability
from jaxrel.crossings.intervals import rate_interval
from jaxrel.crossings.model import CrossingModel
from jaxrel.crossings.rice import RiceModel
from jaxrel.crossings.translation import TranslationModel, fit_translation
from jaxrel.distributions.base import Distribution
from jaxrel.distributions.beta import Beta
from jaxrel.distributions.empirical import Empirical
from jaxrel.distributions.extreme_value import Gumbel, Weibull
from jaxrel.distributions.fitting import Fit
from jaxrel.distributions.gamma import Gamma
from jaxrel.distributions.hermite import Hermite
from jaxrel.distributions.normal import Lognormal, Normal
from jaxrel.distributions.student_t import StudentT
from jaxrel.distributions.uniform import Uniform
from jaxrel.records.autocorrelation import autocorrelation
from jaxrel.records.empirical_cdf import empirical_cdf
from jaxrel.records.moments import Moments, central_moment, moments
from jaxrel.records.spectral_moments import SpectralMoments, spectral_moments

__version__ = "0.1.0"

__all__ = [
    "Beta",
    "ConvergenceError",
    "CrossingCount",
    "CrossingModel",
    "Distribution",
    "Empirical",
    "Estimate",
    "Fit",
    "Gamma",
    "Gumbel",
    "Hermite",
    "Interval",
    "Lognormal",
    "Moments",
    "Normal",
    "RiceModel",
    "SpectralMoments",
    "Status",
    "StudentT",
    "TranslationModel",
    "Uniform",
    "Weibull",
    "autocorrelation",
    "central_moment",
    "count_crossings",
    "counted_rate",
    "empirical_cdf",
    "failure_probability",
    "fit_crossings",
    "fit_translation",
    "moments",
    "rate_interval",
    "spectral_moments",
    "vanmarcke_probability",
]
