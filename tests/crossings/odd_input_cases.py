"""A valid call of each public function of `crossings`, for tests/test_odd_inputs.py."""

import functools

import jax
import numpy as np

import jaxrel as rel
from tests.contract_cases import MASK, RECORDS
from tests.odd_inputs import Call, or_refused, ordinary

X = 100 * RECORDS[0]
RECORD = {"x": X, "dt": 0.6, "mask": MASK}
LEVELS = {"upper": np.array([250.5, 300.5, 350.5]), "lower": np.array([-250.5, -300.5, -350.5])}
GAUSSIAN = functools.partial(rel.fit_translation, family=rel.Normal)
DRIFT = np.array([0.0, 10.0, 30.0, 20.0, 10.0])


def model():
    return rel.TranslationModel(rel.Normal(0.0, 100.0), omega=1.0)


def drifting():
    return rel.NonstationaryModel(model(), mean=DRIFT, dt=1.0)


def with_levels(function, valid=ordinary, **arguments):
    """The levels broadcast against each other. An infinite one is no barrier, on its own side."""
    call = Call(function, **LEVELS, **arguments)
    for side, absent in (("upper", "inf"), ("lower", "minus_inf")):
        call.accepts(side, constant=valid, column=valid, **{absent: valid})
    return call


def one_side(function, **arguments):
    return Call(function, upper=LEVELS["upper"], **arguments).elementwise("upper")


def levels(function):
    return [with_levels(function), one_side(function)]


def counts(function, value):
    call = with_levels(function, **RECORD).accepts("x", constant=lambda r: not value(r).any())
    return [call, one_side(functools.partial(function, **RECORD))]


def moving(name):
    method = getattr(drifting(), name)
    along = Call(method, upper=250.5 + DRIFT, moving=True)
    along.accepts("upper", constant=ordinary, inf=ordinary, minus_inf=ordinary)
    return [*levels(method), along]


def speed(build, name):
    call = Call(build, marginal=rel.Normal(np.zeros(3)), **{name: np.array([1.0, 2.0, 3.0])})
    return call.accepts(name, constant=ordinary, column=ordinary)


def failure_probability():
    call = Call(rel.failure_probability, rate=np.array([0.1, 1, 2]), duration=np.array([1.0, 2, 3]))
    call.accepts("rate", nan=lambda p: np.isnan(p).tolist() == [False, True, False])
    call.accepts("rate", inf=lambda p: p[1] == 1, constant=ordinary, column=ordinary)
    return call.accepts("duration", constant=ordinary, column=ordinary)


def fit_nonstationary():
    fit = functools.partial(rel.fit_nonstationary, fit=GAUSSIAN)
    return [
        Call(fit, terms=6.0, **RECORD),
        Call(functools.partial(fit, **RECORD), window=60.0),
    ]


def spread():
    comparison = rel.compare_crossings(**RECORD)

    def rates(**barriers):
        found = comparison.spread(**barriers)
        return found.value, found.lower, found.upper

    return levels(rates)


def blend(name):
    fit = getattr(rel, name)
    stops = Call(functools.partial(fit, **RECORD), bounds=np.array([-900.0, 900.0]))
    stops.accepts("bounds", inf=or_refused(ordinary), minus_inf=or_refused(ordinary))
    return [Call(fit, **RECORD), stops]


def rate_interval():
    interval = functools.partial(rel.rate_interval, fit=GAUSSIAN)
    options = {"key": jax.random.key(0), "confidence": 0.7, "replicates": 19}
    return [
        with_levels(interval, **RECORD, **options),
        one_side(functools.partial(interval, **RECORD, **options)),
    ]


def mission():
    segments = [model(), drifting()]
    call = with_levels(rel.mission_probability, segments=segments, durations=np.array([9.0, 5.0]))
    return call.accepts("durations", constant=ordinary)


def nonstationary():
    mask = np.array([False, True, True, True, True])
    call = Call(
        rel.NonstationaryModel, stationary=model(), mean=DRIFT, std=1 + DRIFT, dt=1.0, mask=mask
    )
    return call.accepts("mean", constant=ordinary).accepts("std", constant=ordinary)


METHODS = "rate", "log_rate", "rate_history", "expected_crossings", "failure_probability"
FITS = "fit_acer", "fit_max_entropy", "fit_score_matching"

CALLS = {
    **{name: functools.partial(Call, getattr(rel, name), **RECORD) for name in FITS},
    **{name: functools.partial(blend, name) for name in ("fit_crossings", "compare_crossings")},
    **{f"NonstationaryModel.{name}": functools.partial(moving, name) for name in METHODS},
    "fit_translation": lambda: [
        Call(GAUSSIAN, **RECORD),
        Call(lambda loc: GAUSSIAN(**RECORD, known={"loc": loc}), loc=1.0).named(loc="known"),
    ],
    "fit_nonstationary": fit_nonstationary,
    "counted_rate": lambda: counts(rel.counted_rate, lambda rate: rate),
    "count_crossings": lambda: counts(rel.count_crossings, lambda found: found.count),
    "CrossingModel.rate": lambda: levels(model().rate),
    "CrossingModel.log_rate": lambda: levels(model().log_rate),
    "CrossingModel.level": lambda: Call(model().level, rate=np.array([1e-3, 1e-6])).elementwise(
        "rate"
    ),
    "CrossingComparison.spread": spread,
    "TranslationModel": lambda: speed(rel.TranslationModel, "omega"),
    "RiceModel": lambda: speed(rel.RiceModel, "velocity_std"),
    "NonstationaryModel": nonstationary,
    "failure_probability": failure_probability,
    "vanmarcke_probability": lambda: with_levels(
        rel.vanmarcke_probability, model=model(), duration=100.0, bandwidth=0.6
    ),
    "mission_probability": mission,
    "rate_interval": rate_interval,
}
