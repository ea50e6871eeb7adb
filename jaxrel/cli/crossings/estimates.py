"""The models behind `jaxrel crossings`."""

import argparse
import contextlib
import dataclasses
import functools
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

import jaxrel as rel
from jaxrel._contract.arrays import scalar
from jaxrel._contract.results import EstimatorError
from jaxrel.cli.crossings.findings import check_stops
from jaxrel.crossings.drifting import GUST_CURE
from jaxrel.crossings.rival_models import fit_rivals
from jaxrel.crossings.survey import as_bounds, survey
from jaxrel.crossings.tail_rivals import long_on
from jaxrel.io import Record
from jaxrel.records.samples import as_samples

Barriers = dict[str, Any]


@dataclasses.dataclass(frozen=True)
class Estimates:
    """A record's model with its rivals.

    Attributes:
        model: The model that the options ask for.
        comparison: Its rivals.
        interval: Finds the sampling interval for `upper` and `lower`.
        level: Finds the return levels for a `period`.
    """

    model: Any
    comparison: rel.CrossingComparison
    interval: Callable[..., rel.Interval]
    level: Callable[..., rel.ReturnLevel]


def estimate(
    record: Record, options: argparse.Namespace, barriers: Barriers, warnings: list[str]
) -> tuple[Estimates, dict[str, np.ndarray]]:
    """Fit the models. Return them, and the rate with its interval."""
    x, fit = record.values, chosen_fit(options)
    if options.bounds:
        check_stops(x[record.mask], options.bounds)
    sampling: dict[str, Any] = {"dt": record.dt, "mask": None if record.mask.all() else record.mask}
    settings = {"confidence": options.confidence, "replicates": replicates(options.confidence)}
    given = {"key": jax.random.key(options.seed), "x": x, **settings, **sampling}
    interval = functools.partial(rel.rate_interval, fit=fit, **given)
    named = None if fit is rel.fit_crossings else fit
    level = functools.partial(rel.return_level, fit=named, side=options.side, **given)
    # Compiling takes most of the time, so the rivals do theirs meanwhile.
    with _helper() as pool:
        samples = as_samples(x, sampling["mask"])
        pool.submit(long_on, samples, "upper")
        with contextlib.suppress(ValueError):  # The fit says what is wrong.
            found = survey(samples, scalar("dt", record.dt), as_bounds(options.bounds))
            pool.submit(fit_rivals, found)
        try:
            model = fit(x, **sampling)
        except EstimatorError as error:
            if error.cure != GUST_CURE:
                raise
            cure = "if it is a spike, give --mask-spikes; if not, assess each stretch with --span"
            raise EstimatorError(error.cause, cure) from None
        drift = model if isinstance(model, rel.NonstationaryModel) else None
        comparison = pool.submit(
            rel.compare_crossings, x, drift=drift, bounds=options.bounds, **sampling
        )
        rates = {}
        if barriers:
            pool.submit(lambda: comparison.result().spread(**barriers))
            rate = np.exp(np.asarray(model.log_rate(**barriers)))
            try:
                band = interval(**barriers)
                rate, ends = band.value, (band.lower, band.upper)
            except ValueError as error:
                warnings.append(
                    f"the interval is unknown, and is given as the widest possible: {error}"
                )
                ends = np.zeros_like(rate), np.full_like(rate, 1 / record.dt)
            rates = {"value": rate, "lower": ends[0], "upper": ends[1]}
    return Estimates(model, comparison.result(), interval, level), jax.tree.map(np.asarray, rates)


@contextlib.contextmanager
def _helper() -> Iterator[ThreadPoolExecutor]:
    """Start a thread that takes its turns only while this one waits for the compiler."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1.0)
    try:
        with ThreadPoolExecutor(1) as pool:
            yield pool
    finally:
        sys.setswitchinterval(interval)


def chosen_fit(options: argparse.Namespace) -> Callable[..., Any]:
    """Return the `fit` that the options ask for."""
    drifting = options.nonstationary or options.terms is not None or options.window is not None
    if drifting and (options.bounds or options.cases):
        flag = "--bounds" if options.bounds else "--cases"
        raise ValueError(f"{flag} is for a stationary record, so it cannot go with --nonstationary")
    if options.bounds:
        return functools.partial(rel.fit_crossings, bounds=options.bounds)
    if drifting:
        return functools.partial(rel.fit_nonstationary, terms=options.terms, window=options.window)
    return rel.fit_crossings


def replicates(confidence: float) -> int:
    """Return the library's default, or enough to put ten beyond each end of the interval."""
    return max(200, round(20 / (1 - confidence))) - 1
