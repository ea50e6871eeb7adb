"""The fit of `jaxrel alt` to a test whose run-outs show a fatigue limit.

The stresses go to the library as ranges and come back so, which leaves them as the file has them.
"""

import argparse
import functools
import math
import re
from collections.abc import Callable
from typing import Any

import jaxrel as rel
from jaxrel.alt.regression.fatigue_limit import fit_from_evidence
from jaxrel.alt.regression.limit_model import SHOWN, limit_evidence
from jaxrel.alt.regression.specimens import as_specimens
from jaxrel.cli.alt.estimates import cause_of, outcomes
from jaxrel.cli.alt.stresses import Stress
from jaxrel.cli.shared.arguments import QUANTILES
from jaxrel.io import LifeTable

Entry = dict[str, Any]
_HINTED = 3.0
_CYCLES = re.compile(r"cyc|revers|^2?n_?f?\b", re.IGNORECASE)
_ONE_LINE = "give --no-fatigue-limit for one line, which the run-outs flatten"


def fit_limit(
    table: LifeTable, stresses: list[Stress], options: argparse.Namespace, warnings: list[str]
) -> rel.FatigueLimitFit | None:
    """Fit a limit if the test is one of fatigue whose lives call for it. Say if they may."""
    relations = [stress.relation for stress in stresses]
    if options.no_fatigue_limit or relations != ["inverse-power"]:
        return None
    given = {"range": stresses[0].values}, {"cycles": table.life}
    lives, names = as_specimens(*given, **outcomes(table), mask=None)
    found = limit_evidence(lives, {}, names)
    evidence, heading = float(found.statistic), stresses[0].heading
    fatigue = rel.stress_unit_factor(heading.unit, "Pa") or _CYCLES.search(
        f"{table.life_column.name} {table.life_column.unit or ''}"
    )
    if evidence > SHOWN and not fatigue:
        warnings.append(
            f"The run-outs last longer than one power of {heading.name} explains, so the exponent "
            "may not hold in service. If this is a fatigue test, head the lives cycles, and a "
            "fatigue limit is fitted."
        )
    elif _HINTED < evidence <= SHOWN and fatigue:
        warnings.append(
            f"The run-outs hint at a fatigue limit, but do not show one (likelihood ratio "
            f"{evidence:.1f}, of {SHOWN:g} needed). If there is one, the exponent is too high for "
            "stresses above it: fit the levels with no run-outs alone, or test more near the limit."
        )
    if not (fatigue and evidence > SHOWN):
        return None
    if options.family not in (None, "lognormal"):
        raise ValueError(
            "the run-outs show a fatigue limit, which is fitted with a lognormal life; leave "
            f"--family out, or {_ONE_LINE}"
        )
    try:
        return fit_from_evidence(lives, {}, found, names=names)
    except ValueError as error:
        raise ValueError(
            f"the run-outs show a fatigue limit, which cannot be fitted: {cause_of(error)}; add "
            f"specimens near the limit and well above it, or {_ONE_LINE}"
        ) from None


def estimate_limit(
    test: rel.FatigueLimitFit, table: LifeTable, stress: Stress, options: argparse.Namespace
) -> tuple[list[Entry], list[Entry], Entry]:
    """Return the parameters, the quantiles in service, and the limit."""

    def entry(find: Callable[..., rel.Interval]) -> Entry:
        """An infinite number is None."""
        try:
            found = find(confidence=options.confidence)
        except ValueError as error:
            raise ValueError(f"{cause_of(error)}; lower --confidence, or add specimens") from None
        numbers = (float(a) for a in (found.value, found.lower, found.upper))
        value, *limits = (None if number == math.inf else number for number in numbers)
        return {"value": value, "interval": limits}

    def parameter(name: str, own: str) -> Entry:
        return {
            "name": name,
            "column": stress.heading.name if own == "slope" else None,
            **entry(functools.partial(test.interval, own)),
            "standard_error": float(test.standard_error[own]),
        }

    def quantiles(method: Callable[..., rel.Interval], **at: float) -> list[Entry]:
        shares = sorted(set(options.quantiles or QUANTILES))
        return [{"probability": p, **entry(functools.partial(method, p, **at))} for p in shares]

    names = {"exponent": "slope", "sigma": "scatter_ln", "limit_scatter_ln": "limit_scatter_ln"}
    parameters = [parameter(*pair) for pair in names.items()]
    limit = {
        **entry(functools.partial(test.interval, "limit_range")),
        "quantiles": quantiles(test.range_quantile),
        "line": {"stress": float(test.curve.range), "life": float(test.curve.cycles)},
        "evidence": float(test.evidence),
        "evidence_needed": SHOWN,
        "longest_run_out": float(table.life[table.censored & (table.counts > 0)].max()),
    }
    return parameters, quantiles(test.cycles_quantile, range=stress.service), limit
