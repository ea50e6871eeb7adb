"""Every public estimator, as a function of one member's data and of a parameter that all share."""

import dataclasses
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

import jaxrel as rel
from tests.support import oscillator, soften

RECORDS = soften(oscillator(0, (2, 600), dt=0.4))
BAD_RECORD = np.where(np.arange(600) == 7, np.nan, RECORDS[0])
MASK = np.arange(600) % 250 < 240


@dataclasses.dataclass
class Case:
    """`run(data, shared)` returns an array and a status, or None if the result has none.

    `gradient_rtol` is how far the gradient may be from a finite difference. Widen it only for a
    sampled estimator whose gradient holds its sampling plan fixed.
    """

    covers: str
    run: Callable
    good: np.ndarray
    bad: np.ndarray
    differentiable: bool = True
    gradient_rtol: float = 2e-5
    step: float = 1e-6  # Of the finite difference.


def on_record(covers, run, **options):
    return Case(covers, run, RECORDS, BAD_RECORD, **options)


def on_number(covers, run):
    return Case(covers, lambda p, s: (run(p, s), None), np.array([1.5, 2.5]), np.array(-1.0))


@jax.jit
def scaled(x, s):
    """X * s, but without the caller's own 0 * NaN in the gradient."""
    return x + (s - 1) * jnp.nan_to_num(x)


def estimate(result):
    return jnp.stack([result.value, result.standard_error]), result.status


def law(covers, build):
    def run(p, s):
        law = build(p, s)
        return jnp.stack([law.logsf(s), law.logpdf(s), law.isf(1e-4 * s), law.std()])

    return on_number(covers, run)


def fit(family, transform=lambda x: x, **known):
    def run(x, s):
        result = family.fit(transform(scaled(x, s)), known=known, mask=MASK)
        return jnp.stack([result.distribution.mean(), result.log_likelihood]), result.status

    return on_record(f"{family.__name__}.fit Fit", run)


def empirical(x, s):
    result = rel.Empirical.fit(scaled(x, s), mask=MASK)
    return result.distribution.sf(s + 0.5), result.status


def translation(x, s):
    model = rel.fit_translation(scaled(x, s), dt=0.4 * s, family=rel.Empirical, mask=MASK)
    return model.rate(upper=2 * s, lower=-2.5), model.status


def gaussian_image(family, known):
    """A family's own way to a record's image. Its fit and its tails have their own cases."""

    def run(x, s):
        model = rel.fit_translation(x, dt=0.4, family=family, known=known(s), mask=MASK)
        return model.omega, model.status

    return on_record("fit_translation", run)


def compare(x, s):
    spread = rel.compare_crossings(scaled(x, s), dt=0.4 * s, mask=MASK).spread(upper=3 * s)
    return jnp.stack(
        [spread.value, spread.lower, spread.upper, *spread.rates.values()]
    ), spread.status


def fit_nonstationary(x, s):
    fit = functools.partial(rel.fit_score_matching, symmetric=True)
    smooth = rel.fit_nonstationary(scaled(x, s), dt=0.4, fit=fit, mask=MASK)
    window = rel.fit_nonstationary(scaled(x, s), dt=0.4, fit=fit, mask=MASK, window=61 * s)
    rate = smooth.stationary.rate(upper=3 * s)
    return jnp.stack([rate, smooth.mean[300], smooth.std[9], window.std[300]]), smooth.status


def moving_level(p, s):
    wave = jnp.sin(s * jnp.arange(20, dtype=s.dtype))
    z = rel.TranslationModel(rel.Gumbel(0.0, s), omega=s)
    model = rel.NonstationaryModel(z, mean=wave, std=p, dt=s, mask=MASK[230:250])
    moving = model.failure_probability(upper=9 + wave**2, moving=True)
    return jnp.stack([moving, rel.mission_probability([model], upper=9 * s)]), model.status


def moments(x, s):
    result = rel.moments(scaled(x, s), mask=MASK)
    return jnp.stack([result.std.value, result.kurtosis.value]), result.status


def rival_fits(x, s):
    fits = rel.fit_max_entropy, rel.fit_acer
    first, second = (fit(scaled(x, s), dt=0.4 * s, mask=MASK) for fit in fits)
    return jnp.stack([first.velocity_std, first.marginal.force[3], second.omega]), first.status


def spectral_moments(x, s):
    result = rel.spectral_moments(x, dt=s, mask=MASK)
    return jnp.stack([result.m0, result.m1, result.m2, result.m4]), result.status


def interval(x, s):
    fit = functools.partial(rel.fit_translation, family=rel.Normal)
    result = rel.rate_interval(
        jax.random.key(0), scaled(x, s), dt=s, upper=3 * s, fit=fit, replicates=39
    )
    return jnp.stack([result.value, result.lower, result.upper]), result.status


def model(build):
    def run(p, s):
        model = build(rel.Gumbel(0.0, s), p)
        return jnp.stack([model.rate(upper=4 * s), model.level(1e-4 * s)])

    return run


def vanmarcke(p, s):
    model = rel.TranslationModel(rel.Normal(0.0, s), omega=s)
    return rel.vanmarcke_probability(model, duration=p, bandwidth=s / 4, upper=3.0, lower=-4.0)


def positive(x):
    return 5 + x / 2


KEY = jax.random.key(0)
OSCILLATORS = {
    "LinearOscillator": lambda p, s: rel.LinearOscillator(p, s / 5),
    "Duffing": lambda p, s: rel.Duffing(p, s / 5, s / 3),
    "VibroImpact": lambda p, s: rel.VibroImpact(p, s / 2, s / 3, 0.6 * s, s),
    "MatrixOscillator quarter_car": lambda p, s: rel.quarter_car(
        wheel_mass=p, body_mass=3, tire_stiffness=9, stiffness=5 * s, damping=4, nonlinearity=s
    ),
}


def simulate(covers, build):
    # Steps run in blocks of 24. A part block is a second copy to compile, so one case has it.
    n = 40 if covers == "LinearOscillator" else 49
    dt = 0.02 if covers == "VibroImpact" else 0.05  # Its heavy damping needs the shorter step.

    def run(p, s):
        result = rel.simulate(KEY, build(p, s), n=n, dt=dt * s, intensity=s)
        return result.output[:: (n - 1) // 3], result.status

    if covers != "VibroImpact":
        return with_status(f"{covers} simulate", run)
    # Impacts bend a path sharply, and on a softer spring are so frequent that it is chaotic.
    return Case(f"{covers} simulate", run, np.array([2.1, 2.5]), np.array(-1.0), step=1e-7)


def with_status(covers, run, **options):
    return Case(covers, run, np.array([1.5, 2.5]), np.array(-1.0), **options)


def respond(covers, build):
    def run(x, s):
        result = rel.respond(build(s), dt=0.1 * s, force=x[:50], base_displacement=x[:50] / 9)
        return jnp.stack([result.output[-1], result.velocity[-2].sum()]), result.status

    return on_record(f"{covers} respond Response", run)


def pendulum(x, v, force, damping, stiffness):
    return force - damping * v - stiffness * jnp.sin(x)


def simulate_crossings(p, s):
    result = rel.simulate_crossings(KEY, rel.Duffing(p, s / 5, 0.4), n=409, dt=0.05, upper=s / 9)
    return jnp.stack([result.count, result.first_time]), result.status


def stationary(p, s):
    models = rel.Duffing(p, s / 5, s).stationary(), rel.VibroImpact(p, s / 5, s, 1, s).stationary()
    return jnp.stack([model.rate(upper=s / 2) for model in models])


def frequency(p, s):
    beam = rel.modal_beam(length=p, damping_ratio=s / 50)
    gain = rel.frequency_response(beam, freq_hz=9 * s)
    return jnp.stack([gain.real, gain.imag, rel.response_psd(beam, freq_hz=9 * s)])


def process(covers, build):
    def run(p, s):
        process = build(p, s)
        z = jnp.cos(jnp.arange(process.dim, dtype=s.dtype) ** 2)
        return process.from_normal(z)[1:4], process.status

    return with_status(covers, run)


def fit_process(x, s):
    process = rel.fit_process(scaled(x, s), dt=s, family=rel.Gumbel, n=100, mask=MASK)
    return process.covariance[:3], process.status


def summarize(x, s):
    result = rel.summarize(x + s, truth=scaled(x[7], s))
    fields = (
        result.coefficient_of_variation,
        result.quantiles[0],
        result.bias,
        result.std_standard_error,
    )
    return jnp.stack(fields), result.status


CASES = {
    **{f"simulate-{name.split()[0]}": simulate(name, build) for name, build in OSCILLATORS.items()},
    "respond-linear": respond("LinearOscillator", lambda s: rel.LinearOscillator(s, s / 9)),
    "respond-custom": respond(
        "CustomOscillator", lambda s: rel.CustomOscillator(pendulum, args=(s / 4, s))
    ),
    "simulate_crossings": with_status(
        "simulate_crossings SimulatedCrossings", simulate_crossings, differentiable=False
    ),
    "stationary": on_number("Oscillator", stationary),
    "frequency": on_number("frequency_response response_psd modal_beam", frequency),
    "AR1Process": process("AR1Process Process", lambda p, s: rel.AR1Process(s / 2, n=8, dt=p)),
    "SpectralProcess": process(
        "SpectralProcess RoadSpectrum",
        lambda p, s: rel.SpectralProcess(rel.RoadSpectrum(p, speed=9 * s), n=32, dt=s / 9),
    ),
    "KarhunenLoeveProcess": process(
        "KarhunenLoeveProcess",
        lambda p, s: rel.KarhunenLoeveProcess(lambda a, b: jnp.minimum(a + s, b + s), n=6, dt=p),
    ),
    "TranslationProcess": process(
        "TranslationProcess",
        lambda p, s: rel.TranslationProcess(rel.AR1Process(s / 2, n=8), rel.Gumbel(s, p)),
    ),
    "HermiteProcess": process(
        "HermiteProcess",
        lambda p, s: rel.HermiteProcess(
            rel.AR1Process(s / 2, n=8), std=p, skewness=s, kurtosis=4 + p, quartic=s / 500
        ),
    ),
    "fit_process": on_record("fit_process", fit_process),
    "summarize": on_record("summarize Summary", summarize),
    "Normal": law("Normal Distribution FourMoments", lambda p, s: rel.Normal(s, p)),
    "Lognormal": law("Lognormal", lambda p, s: rel.Lognormal.from_moments(p, s)),
    "StudentT": law("StudentT", lambda p, s: rel.StudentT(2 * p * s, 0.0, s)),
    "Beta": law("Beta", lambda p, s: rel.Beta(p, 3 * s, 0.0, 2 + s)),
    "Gamma": law("Gamma", lambda p, s: rel.Gamma(p * s, s)),
    "Gumbel": law("Gumbel", lambda p, s: rel.Gumbel.from_moments(s, p)),
    "Weibull": law("Weibull", lambda p, s: rel.Weibull.from_moments(p, s)),
    "Uniform": law("Uniform", lambda p, s: rel.Uniform(s - 1, p)),
    "Hermite": law("Hermite", lambda p, s: rel.Hermite.from_moments(0.0, s, s / 5, 1 + p)),
    "Normal.fit": fit(rel.Normal),
    "Lognormal.fit": fit(rel.Lognormal, positive),
    "StudentT.fit": fit(rel.StudentT),
    "Beta.fit": fit(rel.Beta, lower=-12.0, upper=12.0),
    "Gamma.fit": fit(rel.Gamma, positive),
    "Gumbel.fit": fit(rel.Gumbel),
    "Weibull.fit": fit(rel.Weibull, positive),
    "Uniform.fit": fit(rel.Uniform),
    "Hermite.fit": fit(rel.Hermite),
    "Empirical.fit": on_record("Empirical Empirical.fit", empirical),
    "moments": on_record("moments Moments", moments),
    "central_moment": on_record(
        "central_moment Estimate", lambda x, s: estimate(rel.central_moment(scaled(x, s), order=4))
    ),
    "autocorrelation": on_record(
        "autocorrelation",
        lambda x, s: estimate(
            rel.autocorrelation(x + s * jnp.nan_to_num(x) ** 2, max_lag=3, mask=MASK)
        ),
    ),
    "empirical_cdf": on_record(
        "empirical_cdf", lambda x, s: estimate(rel.empirical_cdf(x, s)), differentiable=False
    ),
    "spectral_moments": on_record("spectral_moments SpectralMoments", spectral_moments),
    "counted_rate": on_record(
        "counted_rate",
        lambda x, s: (rel.counted_rate(x, dt=0.4, upper=s), None),
        differentiable=False,
    ),
    "count_crossings": on_record(
        "count_crossings CrossingCount",
        lambda x, s: estimate(rel.count_crossings(x, dt=0.4, upper=s, mask=MASK)),
        differentiable=False,
    ),
    "translation-StudentT": gaussian_image(
        rel.StudentT, lambda s: {"df": 5 * s, "loc": s - 1, "scale": s}
    ),
    "translation-Beta": gaussian_image(
        rel.Beta, lambda s: {"a": 30 * s, "b": 25 * s**2, "lower": -11 * s, "upper": 11 + s}
    ),
    "translation-Empirical": on_record("fit_translation", translation),
    "compare_crossings": on_record(
        "compare_crossings CrossingComparison ModelSpread fit_crossings BlendedModel", compare
    ),
    "rival_fits": on_record("fit_max_entropy fit_acer", rival_fits),
    "fit_nonstationary": on_record("fit_nonstationary fit_score_matching", fit_nonstationary),
    "NonstationaryModel": with_status("NonstationaryModel mission_probability", moving_level),
    "rate_interval": on_record("rate_interval Interval", interval),
    "TranslationModel": on_number(
        "TranslationModel CrossingModel", model(lambda m, p: rel.TranslationModel(m, omega=p))
    ),
    "RiceModel": on_number("RiceModel", model(lambda m, p: rel.RiceModel(m, velocity_std=p))),
    "failure_probability": on_number(
        "failure_probability", lambda p, s: rel.failure_probability(p / 10, duration=s)
    ),
    "vanmarcke_probability": on_number("vanmarcke_probability", vanmarcke),
}

# `replicate` is a driver on the host. `sobol_normal` takes no numbers, and has its own test.
NOT_ESTIMATORS = {"ConvergenceError", "EstimatorError", "Status", "replicate", "sobol_normal"}
