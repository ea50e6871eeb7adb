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
from jaxrel.multinormal.bivariate import bivariate_normal_cdf, bivariate_normal_logcdf
from jaxrel.multinormal.cdf import multinormal_cdf
from jaxrel.multinormal.totals import Probability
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
from jaxrel.systems.approximation import SystemApproximation, system_form, system_sorm
from jaxrel.systems.cut_sets import k_out_of_n_cut_sets, parallel_cut_sets, series_cut_sets
from jaxrel.systems.lifetime import LifetimeProbability, lifetime_probability
from jaxrel.systems.linearize import JointDesignPoint, joint_design_point, linearize_system
from jaxrel.systems.outcrossing import OutcrossingRate, outcrossing_rate, system_probability
from jaxrel.systems.response import GaussianResponse, gaussian_response
from jaxrel.systems.sources import PartFailure, RectangularWave, Shock, SmoothGaussian, Source
from jaxrel.systems.surface import surface_outcrossing_rate
from jaxrel.systems.system import CutSetSystem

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
    "CutSetSystem",
    "Distribution",
    "Duffing",
    "Empirical",
    "Estimate",
    "FirstOrder",
    "Fit",
    "Gamma",
    "GaussianResponse",
    "Gumbel",
    "Hermite",
    "HermiteProcess",
    "Interval",
    "InverseDesign",
    "JointDesignPoint",
    "KarhunenLoeveProcess",
    "LifetimeProbability",
    "LinearOscillator",
    "Lognormal",
    "MatrixOscillator",
    "ModelSpread",
    "Moments",
    "Nataf",
    "NonstationaryModel",
    "Normal",
    "Oscillator",
    "OutcrossingRate",
    "PartFailure",
    "Probability",
    "Process",
    "RectangularWave",
    "Response",
    "RiceModel",
    "RoadSpectrum",
    "SampledProbability",
    "SecondOrder",
    "Shock",
    "SimulatedCrossings",
    "SmoothGaussian",
    "Source",
    "SpectralMoments",
    "SpectralProcess",
    "Status",
    "StudentT",
    "Summary",
    "SystemApproximation",
    "TranslationModel",
    "TranslationProcess",
    "Uniform",
    "VibroImpact",
    "Weibull",
    "autocorrelation",
    "bivariate_normal_cdf",
    "bivariate_normal_logcdf",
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
    "gaussian_response",
    "importance_sampling",
    "inverse_form",
    "joint_design_point",
    "k_out_of_n_cut_sets",
    "lifetime_probability",
    "linearize_system",
    "mission_probability",
    "modal_beam",
    "moments",
    "multinormal_cdf",
    "outcrossing_rate",
    "parallel_cut_sets",
    "parameter_for_beta",
    "quarter_car",
    "rate_interval",
    "replicate",
    "respond",
    "response_psd",
    "series_cut_sets",
    "simulate",
    "simulate_crossings",
    "sobol_normal",
    "sorm",
    "spectral_moments",
    "subset_simulation",
    "summarize",
    "surface_outcrossing_rate",
    "system_form",
    "system_probability",
    "system_sorm",
    "vanmarcke_probability",
]
