"""Reliability of dynamic systems in JAX."""

from jaxrel._numerics.results import ConvergenceError, Estimate, Interval, Status
from jaxrel._numerics.sobol import sobol_normal
from jaxrel.crossings.acer import fit_acer
from jaxrel.crossings.automatic import fit_crossings
from jaxrel.crossings.blend import BlendedModel
from jaxrel.crossings.comparison import CrossingComparison, ModelSpread, compare_crossings
from jaxrel.crossings.counting import CrossingCount, count_crossings, counted_rate
from jaxrel.crossings.drifting import fit_nonstationary
from jaxrel.crossings.first_passage import failure_probability, vanmarcke_probability
from jaxrel.crossings.intervals import rate_interval
from jaxrel.crossings.max_entropy import fit_max_entropy
from jaxrel.crossings.mission import mission_probability
from jaxrel.crossings.model import CrossingModel
from jaxrel.crossings.nonstationary import NonstationaryModel
from jaxrel.crossings.rice import RiceModel
from jaxrel.crossings.score_matching import fit_score_matching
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
from jaxrel.limit_states.form import FirstOrder, form
from jaxrel.limit_states.importance import importance_sampling
from jaxrel.limit_states.inverse import InverseDesign, inverse_form, parameter_for_beta
from jaxrel.limit_states.nataf import Nataf
from jaxrel.limit_states.sampled import SampledProbability
from jaxrel.limit_states.sorm import SecondOrder, sorm
from jaxrel.limit_states.subset import subset_simulation
from jaxrel.oscillators.base import Oscillator
from jaxrel.oscillators.duffing import Duffing
from jaxrel.oscillators.frequency import frequency_response, response_psd
from jaxrel.oscillators.impact import VibroImpact
from jaxrel.oscillators.linear import LinearOscillator
from jaxrel.oscillators.multiple import CustomOscillator, MatrixOscillator
from jaxrel.oscillators.respond import Response, respond
from jaxrel.oscillators.simulate import simulate
from jaxrel.oscillators.simulate_crossings import SimulatedCrossings, simulate_crossings
from jaxrel.oscillators.structures import modal_beam, quarter_car
from jaxrel.processes.autoregressive import AR1Process
from jaxrel.processes.base import Process
from jaxrel.processes.fitting import fit_process
from jaxrel.processes.hermite import HermiteProcess
from jaxrel.processes.karhunen_loeve import KarhunenLoeveProcess
from jaxrel.processes.road import RoadSpectrum
from jaxrel.processes.spectral import SpectralProcess
from jaxrel.processes.translation import TranslationProcess
from jaxrel.records.autocorrelation import autocorrelation
from jaxrel.records.empirical_cdf import empirical_cdf
from jaxrel.records.moments import Moments, central_moment, moments
from jaxrel.records.spectral_moments import SpectralMoments, spectral_moments
from jaxrel.studies.replicate import replicate
from jaxrel.studies.summarize import Summary, summarize

__version__ = "0.1.0"

__all__ = [
    "AR1Process",
    "Beta",
    "BlendedModel",
    "ConvergenceError",
    "CrossingComparison",
    "CrossingCount",
    "CrossingModel",
    "CustomOscillator",
    "Distribution",
    "Duffing",
    "Empirical",
    "Estimate",
    "FirstOrder",
    "Fit",
    "Gamma",
    "Gumbel",
    "Hermite",
    "HermiteProcess",
    "Interval",
    "InverseDesign",
    "KarhunenLoeveProcess",
    "LinearOscillator",
    "Lognormal",
    "MatrixOscillator",
    "ModelSpread",
    "Moments",
    "Nataf",
    "NonstationaryModel",
    "Normal",
    "Oscillator",
    "Process",
    "Response",
    "RiceModel",
    "RoadSpectrum",
    "SampledProbability",
    "SecondOrder",
    "SimulatedCrossings",
    "SpectralMoments",
    "SpectralProcess",
    "Status",
    "StudentT",
    "Summary",
    "TranslationModel",
    "TranslationProcess",
    "Uniform",
    "VibroImpact",
    "Weibull",
    "autocorrelation",
    "central_moment",
    "compare_crossings",
    "count_crossings",
    "counted_rate",
    "empirical_cdf",
    "failure_probability",
    "fit_acer",
    "fit_crossings",
    "fit_max_entropy",
    "fit_nonstationary",
    "fit_process",
    "fit_score_matching",
    "fit_translation",
    "form",
    "frequency_response",
    "importance_sampling",
    "inverse_form",
    "mission_probability",
    "modal_beam",
    "moments",
    "parameter_for_beta",
    "quarter_car",
    "rate_interval",
    "replicate",
    "respond",
    "response_psd",
    "simulate",
    "simulate_crossings",
    "sobol_normal",
    "sorm",
    "spectral_moments",
    "subset_simulation",
    "summarize",
    "vanmarcke_probability",
]
