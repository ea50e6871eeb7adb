import dataclasses
import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import jaxrel as rel
from jaxrel.io import Record, check_record
from jaxrel.plot import plot_rates, plot_record, plot_variation
from tests.support import oscillator

X = oscillator(0, 4000)
RECORD = Record(X, np.isfinite(X), 0.1, r"cost $\frac{$", "k$", (), np.arange(2, 4002))


@pytest.fixture
def ax():
    """Axes that must render afterwards, which a name read as a formula would not."""
    figure = Figure()
    yield figure.subplots()
    figure.savefig(io.BytesIO(), format="png", dpi=30)


def lines(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_record_with_levels_gaps_and_spikes(ax):
    values = X.copy()
    values[1000:1200], values[3000] = np.nan, 20
    record = dataclasses.replace(RECORD, values=values, mask=np.isfinite(values), start=50.0)
    assert plot_record(record, upper=[4, 5], lower=-4, findings=check_record(record), ax=ax) is ax
    assert ax.get_ylabel() == r"cost $\frac{$ (k$)"
    assert_allclose(lines(ax)["spikes"], [[350, 20]])
    assert [line.get_ydata()[0] for line in ax.lines[-3:]] == [4, 5, -4]
    (gap,) = ax.collections[0].get_paths()
    assert_allclose(gap.get_extents().intervalx, [149.95, 169.95])


def test_a_long_record_keeps_its_extremes_in_few_points(ax):
    x = np.random.default_rng(0).normal(size=1_000_003)
    drawn = plot_record(x, dt=1.0, ax=ax).lines[0].get_ydata()
    assert (drawn.min(), drawn.max()) == (x.min(), x.max())
    assert drawn.size <= 8000


def test_rates_on_a_log_axis(ax):
    levels = np.array([-1.0, -6, -2])
    model = rel.TranslationModel(rel.Normal(), omega=1.0)
    rates = np.exp(-(levels**2) / 2) / (2 * np.pi)
    interval = rel.Interval(rates, rates / 3, rates * 2, rel.Status.OK)
    plot_rates(RECORD, lower=levels, model=model, interval=interval, ax=ax)
    counted = [np.sum((X[:-1] >= a) & (X[1:] < a)) / 399.9 or np.nan for a in (-6, -2, -1)]
    assert_allclose(lines(ax)["counted"][:, 1], counted)
    assert_allclose(lines(ax)["model"][:, 1], np.sort(rates))
    assert_allclose(ax.collections[0].get_paths()[0].vertices[:, 1].max(), 2 * rates[0])
    assert (ax.get_yscale(), ax.get_ylabel()) == ("log", "downcrossings per second")


def test_variation(ax):
    values = np.random.default_rng(0).normal([10, 5, 2], 1, (400, 3))
    values[:40, 2] = np.nan
    plot_variation({"$^": rel.summarize(values)}, against=[1, 2, 3], label="$^", ax=ax)
    assert_allclose(lines(ax)["$^"][:, 1], np.nanstd(values, 0, ddof=1) / np.nanmean(values, 0))
    assert ax.lines[1].get_xdata().tolist() == [3]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot_record(X), "dt must"),
        (lambda: plot_record(RECORD, dt=1), "its own dt"),
        (lambda: plot_rates(RECORD, upper=3.0), r"shape \(k,\)"),
        (lambda: plot_variation(X, against=[1]), "from summarize"),
    ],
)
def test_bad_arguments_raise(call, message):
    with pytest.raises(ValueError, match=message):
        call()
