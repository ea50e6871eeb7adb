import json
import subprocess
import sys

import numpy as np
import pytest

from jaxrel.cli import main
from jaxrel.cli.command import parser
from jaxrel.cli.crossings.findings import level_warnings
from jaxrel.cli.shared.loading import load_record
from tests.support import oscillator

X = np.tanh(oscillator(0, 4000) / 3)


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", "")
    monkeypatch.setattr(
        "jaxrel.cli.crossings.estimates.replicates", lambda confidence: 39
    )  # For speed.
    path = tmp_path / "record.csv"
    np.savetxt(
        path,
        np.c_[0.1 * np.arange(X.size), X],
        delimiter=",",
        header="time (s),sway (m)",
        comments="",
    )

    def run(options, file=path, values=None):
        if values is not None:
            np.savetxt(path, np.c_[0.1 * np.arange(X.size), values], header="time $x^(kN)")
        return main(["crossings", str(file), *options.split()]), *capsys.readouterr()

    return run


def test_json_and_report(run):
    options = "--column sway --upper 0.5 0.9 --lower -6e-1 --duration 2min"
    status, out, _ = run(options + " --json")
    result = json.loads(out)
    assert (status, result["record"]["samples"], result["record"]["dt"]) == (0, 4000, 0.1)
    level = result["levels"][0]
    outside = (X > 0.5) | (X < -0.6)
    assert level["crossings"] == np.sum(outside[1:] & ~outside[:-1])
    assert level["probability"] == pytest.approx(1 - np.exp(-120 * level["rate"]))
    assert (
        level["probability_interval"][0] < level["probability"] < level["probability_interval"][1]
    )
    assert level["probability_spread"][0] <= level["probability"] <= level["probability_spread"][1]
    assert result["warnings"] == []
    report = run(options)[1]
    assert "spread between models" in report
    assert "Passing above 0.5 m" in report
    assert f"{level['crossings']} counted" in report


def test_barrier_on_the_wrong_side_is_a_certain_failure(run):
    result = json.loads(run("--upper -0.99 0.9 --lower -2 --duration 1h --json")[1])
    assert result["levels"][0]["probability"] == 1
    assert "already beyond --upper -0.99" in result["warnings"][0]
    assert result["levels"][1]["start_probability"] == 0


def test_faults_are_reported_by_row_and_not_mended_unasked(run):
    x = X.copy()
    x[[700, 2900]] = 5
    result = json.loads(run("--upper 2 --duration 1h --json", values=x)[1])
    assert result["levels"][0]["crossings"] == 2
    assert result["findings"][0]["rows"] == [[702, 702], [2902, 2902]]
    assert "rows 702 and 2902" in result["warnings"][0]
    assert "--mask-spikes" in result["warnings"][0]


def test_remedies_and_reading_options_reach_the_record(tmp_path):
    x = X + np.arange(X.size) / 1000
    x[700], x[900], x[1500:1530] = 50, 777, x[1500]
    np.savetxt(tmp_path / "a.txt", np.c_[100 * np.arange(X.size), x], header="t x")
    asked = "--time-unit ms --missing 777 --span 1min 5min --mask-spikes --mask-stuck --detrend"
    options = parser().parse_args(f"crossings a --duration 1 {asked} --low-pass 2".split())
    record = load_record(str(tmp_path / "a.txt"), options)
    assert (record.dt, record.start, record.values.size) == (0.1, 60, 2401)
    assert not record.mask[[100, 300, 910]].any()
    assert np.nanstd(record.values - X[600:3001]) < 0.05


def test_a_level_far_beyond_the_data_gets_a_warning(run):
    result = json.loads(run("--upper 0.9 3 --lower -9 --duration 1h --json")[1])
    assert [level["extrapolated"] for level in result["levels"]] == [False, True]
    assert "--upper 3 --lower -9 is far beyond the data" in result["warnings"][0]


@pytest.mark.optimized
@pytest.mark.slow
def test_drift_is_reported_or_modelled_and_drawn(run, tmp_path):
    x = X + np.arange(X.size) / 1000
    options = "--upper 4 --duration 1h --json"
    plain = json.loads(run(options, values=x)[1])
    assert "--nonstationary" in plain["warnings"][0]
    result = json.loads(run(f"{options} --nonstationary --plot {tmp_path / 'a.svg'}")[1])
    assert result["findings"] == []
    assert result["model"]["drift"]["mean"] == pytest.approx([0, 4], abs=0.15)
    level = result["levels"][0]
    assert abs(level["expected_crossings"] - level["crossings"]) < 3 * np.sqrt(level["crossings"])
    assert "level of $x^ (kN)" in (tmp_path / "a.svg").read_text()


@pytest.mark.slow
def test_a_gust_is_refused_with_a_cure_that_the_command_has(run):
    gust = 1 + 19 * 0.5 ** ((np.arange(X.size) - 2000) / 100) ** 2
    status, _, error = run("--upper 40 --duration 1h --nonstationary", values=X * gust)
    assert status == 2
    assert "gust" in error
    assert "--span" in error


def test_count_that_contradicts_the_model_is_reported():
    facts = {"mean": 0, "observed_duration": 100}
    level = {"upper": 3, "lower": None, "rate_interval": [0.01, 0.04], "expected_crossings": 2}
    level |= {"rate": 0.02, "start_probability": 0}
    level["extrapolated"] = False
    assert not level_warnings(level | {"crossings": 5}, facts)
    assert "30 were counted" in level_warnings(level | {"crossings": 30}, facts)[0]


@pytest.mark.slow
def test_a_level_beside_a_stop_is_passed_as_often_as_the_record_shows(run):
    x = np.clip(X, -0.6, 0.6)
    result = json.loads(
        run("--upper 0.59 0.61 --bounds -0.6 0.6 --duration 1h --json", values=x)[1]
    )
    near, beyond = result["levels"]
    assert "stops at -0.6 and 0.6" in result["model"]["reason"]
    assert abs(near["expected_crossings"] - near["crossings"]) < 2 * np.sqrt(near["crossings"])
    assert beyond["probability_interval"] == beyond["probability_spread"] == [0, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--duration 1h", "--upper"),
        ("--upper 1", "--duration"),
        ("--upper nan --duration 1h", "finite"),
        ("--upper 1 --duration 3m", "units are"),
        ("--upper 1 --duration 1h --column roll", "sway (m)"),
        ("--upper 1 --lower 2 --duration 1h", "below"),
        ("--upper 1 --duration 1h --bounds 0 1", "runs from"),
        ("--upper 1 --duration 1h --bounds -1 1 --nonstationary", "stationary record"),
        ("--upper 1 --duration 1h --terms 5 --window 9", "not allowed with"),
        ("--upper 1 --duration 1h --span 9 3", "start before"),
        ("--upper 1 --duration 1h --low-pass 80", "half the sampling rate"),
        ("--upper 1 --duration 1h --plot figure.txt", ".png"),
        ("--upper 1 --duration 1h --plot nowhere/figure.png", "folder that exists"),
    ],
)
def test_bad_input_gets_one_line(run, options, message):
    status, out, error = run(options)
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert message in error


def test_missing_file(run):
    assert run("--upper 1 --duration 1h", file="nowhere.csv")[:2] == (2, "")


@pytest.mark.slow
def test_sea_record(real_data):
    options = ["--upper", "1.5", "2.5", "--duration", "3h", "--json"]
    command = [sys.executable, "-m", "jaxrel", "crossings", real_data / "wafo_sea.dat", *options]
    low, high = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)[
        "levels"
    ]
    assert (low["crossings"], high["crossings"]) == (13, 0)
    assert abs(low["expected_crossings"] - 13) < 2 * np.sqrt(13)
    assert (
        0 < high["probability_interval"][0] < high["probability"] < high["probability_interval"][1]
    )
