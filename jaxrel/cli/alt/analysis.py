"""The work of `jaxrel alt`. Its result is the JSON object, from which the report is made."""

import argparse
from typing import Any

from jaxrel.cli.alt.estimates import estimate, fit
from jaxrel.cli.alt.fatigue_limit import estimate_limit, fit_limit
from jaxrel.cli.alt.figure import draw
from jaxrel.cli.alt.stresses import Stress, gather, service_values
from jaxrel.cli.alt.warnings import stress_doubts, table_doubts
from jaxrel.cli.shared.arguments import TABLE_OPTIONS
from jaxrel.cli.shared.figure import check_plot
from jaxrel.io import LifeTable, read_life_table

_READING = (
    *("life_column", "status_column", "count_column", "failed_after_column"),
    *("failed", "run_out", "all_failed"),
    *TABLE_OPTIONS,
)


def analyze(options: argparse.Namespace) -> dict[str, Any]:
    """Read the test, fit it, and carry the life to the service stress."""
    service_values(options)
    check_plot(options.plot, options.file)
    table = read_life_table(
        options.file,
        stress_columns=[column for _, column in options.stresses],
        **{name: getattr(options, name) for name in _READING},
    )
    stresses = gather(options, table)
    warnings, limit, causes = [*table.warnings, *table_doubts(table)], None, []
    test = fit_limit(table, stresses, options, warnings)
    if test is not None:
        options.family = "lognormal"
        parameters, quantiles, limit = estimate_limit(test, table, stresses[0], options)
    else:
        options.family = options.family or "weibull"
        test = fit(table, stresses, options.family)
        parameters, quantiles, causes = estimate(test, stresses, options)
    slopes = (parameter for parameter in parameters if parameter["column"] is not None)
    for stress, slope in zip(stresses, slopes, strict=False):
        warnings += stress_doubts(stress, slope | {"interval": None} if limit else slope, table)
    if options.plot:
        warnings += draw(table, stresses, test, quantiles, options)
    return {
        "table": {"file": options.file, **_describe_table(table)},
        "stresses": [_describe_stress(stress, table) for stress in stresses],
        "model": {"family": options.family, "log_likelihood": float(test.log_likelihood)},
        "method": {"interval": "profile" if limit else options.interval},
        "confidence": options.confidence,
        "parameters": parameters,
        "quantiles": quantiles,
        "fatigue_limit": limit,
        "errors": [{"file": options.file, "message": cause} for cause in causes],
        "warnings": warnings,
    }


def _describe_table(table: LifeTable) -> dict[str, Any]:
    return {
        "life_column": table.life_column.name,
        "life_unit": table.life_column.unit,
        "status_column": table.status_column and table.status_column.name,
        "count_column": table.count_column and table.count_column.name,
        "failed_after_column": table.failed_after_column and table.failed_after_column.name,
        "rows": table.rows.size,
        "failures": int(table.counts[~table.censored].sum()),
        "interval_failures": int(table.counts[table.failed_after < table.life].sum()),
        "run_outs": int(table.counts[table.censored].sum()),
        "status_words": [
            {"word": w.word, "run_out": w.censored, "source": w.source, "count": w.count}
            for w in table.status_words
        ],
        "notes": list(table.notes),
    }


def _describe_stress(stress: Stress, table: LifeTable) -> dict[str, Any]:
    tested = stress.values[table.counts > 0]
    return {
        "column": stress.heading.name,
        "unit": stress.heading.unit,
        "relation": stress.relation,
        "level_count": len(set(tested.tolist())),
        "min": float(tested.min()),
        "max": float(tested.max()),
        "service": stress.service,
    }
