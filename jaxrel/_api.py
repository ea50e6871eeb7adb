"""The public names of `jaxrel`."""

from jaxrel._numerics.results import ConvergenceError, Estimate, InfeasibleError, Interval, Status
from jaxrel._numerics.sobol import sobol_normal
from jaxrel.alt.engine import LifeFit, fit_life
from jaxrel.alt.planning import AltPlan, evaluate_alt_plan, plan_alt
from jaxrel.alt.regression import AltFit, fit_alt
from jaxrel.alt.rehearsal import AltSimulation, simulate_alt_plan
from jaxrel.alt.sn import SNFit, fit_sn_curve
from jaxrel.alt.stresses import arrhenius, inverse_power
from jaxrel.alt.vibration import VibrationFit, fit_vibration_test
from jaxrel.alt.vibration_bank import VibrationBank
from jaxrel.copulas.correlation import (
    RepairedCorrelation,
    correlation_to_tau,
    repair_correlation,
    tau_to_correlation,
)
from jaxrel.copulas.gaussian import GaussianCopula
from jaxrel.copulas.kendall import kendall_tau
from jaxrel.copulas.series import SeriesBounds, series_bounds, series_probability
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
from jaxrel.design.optimize import OptimalDesign, optimize_design
from jaxrel.distributions.base import Distribution, FourMoments
from jaxrel.distributions.beta import Beta
from jaxrel.distributions.empirical import Empirical
from jaxrel.distributions.extreme_value import Gumbel, Weibull
from jaxrel.distributions.fitting import Fit
from jaxrel.distributions.gamma import Gamma
from jaxrel.distributions.hermite import Hermite
from jaxrel.distributions.normal import Lognormal, Normal
from jaxrel.distributions.pearson import Pearson
from jaxrel.distributions.student_t import StudentT
from jaxrel.distributions.uniform import Uniform
from jaxrel.fatigue.block_life import BlockLife
from jaxrel.fatigue.chain import SimulatedLife, simulate_life
from jaxrel.fatigue.continuous import ContinuousLife
from jaxrel.fatigue.curve import SNCurve
from jaxrel.fatigue.cycles import Cycles
from jaxrel.fatigue.damage import equivalent_range, miner_damage
from jaxrel.fatigue.matrix import RangeMeanMatrix, range_mean_matrix
from jaxrel.fatigue.mean_stress import goodman, smith_watson_topper
from jaxrel.fatigue.metamodel import MetamodelLife, metamodel_life
from jaxrel.fatigue.rainflow import rainflow
from jaxrel.fatigue.replayed import ReplayedLife
from jaxrel.fatigue.simulated_damage import spectral_damage
from jaxrel.fatigue.spectral import dirlik_damage, narrow_band_damage, tovo_benasciutti_damage
from jaxrel.fatigue.table import cycles_from_table
from jaxrel.limit_states.form import FirstOrder, form
from jaxrel.limit_states.importance import importance_sampling
from jaxrel.limit_states.inverse import InverseFirstOrder, inverse_form, parameter_for_beta
from jaxrel.limit_states.nataf import Nataf
from jaxrel.limit_states.sampled import SampledProbability
from jaxrel.limit_states.sorm import SecondOrder, sorm
from jaxrel.limit_states.subset import subset_simulation
from jaxrel.limit_states.tangent import LinearizedSaddlepoint, linearized_saddlepoint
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
from jaxrel.perturbation.instants import PerturbationMargins, perturbation_margins
from jaxrel.perturbation.moments import PerturbationMoments, perturbation_moments
from jaxrel.perturbation.monte_carlo import MonteCarloCheck, monte_carlo_check
from jaxrel.perturbation.probability import PerturbationProbability, perturbation_probability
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
from jaxrel.saddlepoint.cgf import CGF
from jaxrel.saddlepoint.distribution import Saddlepoint
from jaxrel.saddlepoint.four_moments import FourMomentProbability, four_moment_probability
from jaxrel.saddlepoint.laws import distribution_cgf
from jaxrel.saddlepoint.quadratic import quadratic_cgf
from jaxrel.saddlepoint.sample import sample_cgf
from jaxrel.saddlepoint.sums import sum_cgf
from jaxrel.saddlepoint.truncated import TruncatedSeries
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

__all__ = [
    "CGF",
    "AR1Process",
    "AltFit",
    "AltPlan",
    "AltSimulation",
    "Beta",
    "BlendedModel",
    "BlockLife",
    "ContinuousLife",
    "ConvergenceError",
    "CrossingComparison",
    "CrossingCount",
    "CrossingModel",
    "CustomOscillator",
    "CutSetSystem",
    "Cycles",
    "Distribution",
    "Duffing",
    "Empirical",
    "Estimate",
    "FirstOrder",
    "Fit",
    "FourMomentProbability",
    "FourMoments",
    "Gamma",
    "GaussianCopula",
    "GaussianResponse",
    "Gumbel",
    "Hermite",
    "HermiteProcess",
    "InfeasibleError",
    "Interval",
    "InverseFirstOrder",
    "JointDesignPoint",
    "KarhunenLoeveProcess",
    "LifeFit",
    "LifetimeProbability",
    "LinearOscillator",
    "LinearizedSaddlepoint",
    "Lognormal",
    "MatrixOscillator",
    "MetamodelLife",
    "ModelSpread",
    "Moments",
    "MonteCarloCheck",
    "Nataf",
    "NonstationaryModel",
    "Normal",
    "OptimalDesign",
    "Oscillator",
    "OutcrossingRate",
    "PartFailure",
    "Pearson",
    "PerturbationMargins",
    "PerturbationMoments",
    "PerturbationProbability",
    "Probability",
    "Process",
    "RangeMeanMatrix",
    "RectangularWave",
    "RepairedCorrelation",
    "ReplayedLife",
    "Response",
    "RiceModel",
    "RoadSpectrum",
    "SNCurve",
    "SNFit",
    "Saddlepoint",
    "SampledProbability",
    "SecondOrder",
    "SeriesBounds",
    "Shock",
    "SimulatedCrossings",
    "SimulatedLife",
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
    "TruncatedSeries",
    "Uniform",
    "VibrationBank",
    "VibrationFit",
    "VibroImpact",
    "Weibull",
    "arrhenius",
    "autocorrelation",
    "bivariate_normal_cdf",
    "bivariate_normal_logcdf",
    "central_moment",
    "compare_crossings",
    "correlation_to_tau",
    "count_crossings",
    "counted_rate",
    "cycles_from_table",
    "dirlik_damage",
    "distribution_cgf",
    "empirical_cdf",
    "equivalent_range",
    "evaluate_alt_plan",
    "failure_probability",
    "fit_acer",
    "fit_alt",
    "fit_crossings",
    "fit_life",
    "fit_max_entropy",
    "fit_nonstationary",
    "fit_process",
    "fit_score_matching",
    "fit_sn_curve",
    "fit_translation",
    "fit_vibration_test",
    "form",
    "four_moment_probability",
    "frequency_response",
    "gaussian_response",
    "goodman",
    "importance_sampling",
    "inverse_form",
    "inverse_power",
    "joint_design_point",
    "k_out_of_n_cut_sets",
    "kendall_tau",
    "lifetime_probability",
    "linearize_system",
    "linearized_saddlepoint",
    "metamodel_life",
    "miner_damage",
    "mission_probability",
    "modal_beam",
    "moments",
    "monte_carlo_check",
    "multinormal_cdf",
    "narrow_band_damage",
    "optimize_design",
    "outcrossing_rate",
    "parallel_cut_sets",
    "parameter_for_beta",
    "perturbation_margins",
    "perturbation_moments",
    "perturbation_probability",
    "plan_alt",
    "quadratic_cgf",
    "quarter_car",
    "rainflow",
    "range_mean_matrix",
    "rate_interval",
    "repair_correlation",
    "replicate",
    "respond",
    "response_psd",
    "sample_cgf",
    "series_bounds",
    "series_cut_sets",
    "series_probability",
    "simulate",
    "simulate_alt_plan",
    "simulate_crossings",
    "simulate_life",
    "smith_watson_topper",
    "sobol_normal",
    "sorm",
    "spectral_damage",
    "spectral_moments",
    "subset_simulation",
    "sum_cgf",
    "summarize",
    "surface_outcrossing_rate",
    "system_form",
    "system_probability",
    "system_sorm",
    "tau_to_correlation",
    "tovo_benasciutti_damage",
    "vanmarcke_probability",
]
