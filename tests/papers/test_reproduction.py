"""The expected values were computed with SciPy, by other code than the package's."""

import dataclasses
import decimal
import json

import numpy as np
import pytest

import jaxalt as ja
from jaxalt.cli import main
from jaxalt.papers import figures, ma_meeker
from jaxalt.papers.reproduction import PAPERS, choi_yum, reproduce
from jaxalt.papers.reproduction.rows import Row

RECOMPUTED = {
    "bai_kim_lee": {
        "D1: best change (min)": "1275.0780",
        "D1: n times variance": "16.000000",
        "D2: best change (min)": "1047.1113",
        "D2: n times variance": "16.730081",
        "D3: unrounded r": "21.16245",
        "D3: best r": "21",
        "D3: n times variance": "16.082589",
        "D4: unrounded r": "17.41655",
        "D4: best r": "17",
        "D4: n times variance": "16.817916",
        "D4: n times variance at r = 14": "17.566321",
    },
    "nelson": {
        "Table 2.1: V0": "1615.380",
        "Table 2.1: p": "19.94590",
        "Table 2.1: beta": "0.731182",
        "Table 2.1: log-likelihood": "-104.253233",
        "Table 2.1: 1% point at 400 V/mil": "2.28658e9",
        "Table 2.1: 1% point, LR limit, lower": "8.51327e5",
        "Table 2.1: 1% point, LR limit, upper": "1.74137e19",
        "amended: V0": "1616.243",
        "amended: p": "19.94282",
        "amended: beta": "0.755691",
        "amended: log-likelihood": "-103.533149",
        "amended: 1% point at 400 V/mil": "2.82201e9",
        "two cables: difference in p": "10.336",
        "two cables: difference in p, lower": "-3.955",
        "two cables: difference in p, upper": "24.627",
        "two cables: likelihood ratio": "39.92",
    },
    "choi_yum": {
        "units at 30 kV": "37",
        "units at 40 kV": "13",
        "exact variance": "0.08162934",
        "bias, for a curvature of 1": "-3.000000",
    },
    "ma_meeker": {
        "best ramp from 0": "1634.697",
        "best ramp from 0: V/s": "24.055",
        "best ramp": "1493.500",
        "best ramp: start (kV)": "13.887",
        "best ramp: V/s": "18.849",
        "the same: % failing": "99.99",
        "ramp from 0 that never reaches 40 kV": "inf",
        "best step up": "115.404",
        "best step up: low (kV)": "31.636",
        "best step up: up at (s)": "2184.3",
        "best high, low, high": "78.722",
        "best high, low, high: down at (s)": "97.0",
        "best high, low, high: low (kV)": "30.575",
        "best high, low, high: up at (s)": "2068.5",
        "best two levels": "44.262",
        "best two levels: low (kV)": "31.904",
        "best two levels: % of units low": "68.6",
        "section 4.3: two levels, p = 0.01": "95.189",
        "section 4.3: two levels, p = 0.1": "119.951",
        "section 4.3: two levels, p = 0.5": "149.414",
        "Figure 3: alpha = 2, p = 0.1, sigma = 0.5": "1986.41",
        "Figure 3: alpha = 2, p = 0.1, sigma = 1": "579.62",
        "Figure 3: alpha = 2, p = 0.1, sigma = 1.5": "364.75",
    },
}
MISPRINTS = {"bai_kim_lee": ["D4: best r"], "choi_yum": [], "ma_meeker": ["best ramp from 0"]}


@pytest.mark.heavy_batch
@pytest.mark.parametrize("paper", PAPERS)
@pytest.mark.slow
def test_every_figure_is_reproduced_to_its_digits(paper):
    found = reproduce(paper)
    assert found.agrees, found
    rows = {row.figure: row for row in found.rows[paper]}
    for figure, text in RECOMPUTED[paper].items():
        engine, expected = decimal.Decimal(float(rows[figure].engine)), decimal.Decimal(text)
        assert (engine.quantize(expected) if expected.is_finite() else engine) == expected, figure
    misprints = [row for row in rows.values() if row.verdict == "known misprint"]
    assert all(row.note[:40] in repr(found) for row in misprints)
    if paper in MISPRINTS:
        assert [row.figure for row in misprints] == MISPRINTS[paper]


@pytest.mark.parametrize(
    ("row", "verdict"),
    [
        (Row("", 1.234, 1.234, "1.23"), "agrees"),
        (Row("", 1.236, 1.236, "1.23"), "DISAGREES"),
        (Row("", 1.236, 1.236, "1.23", last_digit="why"), "agrees"),
        (Row("", 1.241, 1.241, "1.23", last_digit="why"), "DISAGREES"),
        (Row("", 1.234, 1.234, "1.230"), "DISAGREES"),
        (Row("", 2.814e9, 2.814e9, "2.81e9"), "agrees"),
        (Row("", 1.234, 1.233, "1.23"), "DISAGREES"),
        (Row("", 17, 17, "14", "why"), "known misprint"),
        (Row("", 14, 17, "14", "why"), "DISAGREES"),
        (Row("", np.nan, 17, "14", "why"), "DISAGREES"),
        (Row("", 1e15, np.inf), "DISAGREES"),
    ],
)
def test_verdict(row, verdict):
    assert row.verdict == verdict


def test_the_command_prints_json(capsys):
    assert main(["reproduce", "choi-yum", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["agrees"] and printed["verdicts"]["DISAGREES"] == 0
    assert printed["rows"][0] == {
        **{"paper": "choi_yum", "figure": "units at 30 kV", "printed": "37"},
        **{"engine": 37, "closed_form": 37, "verdict": "agrees", "note": None},
    }


def test_the_command_fails_when_the_engine_is_wrong(monkeypatch, capsys):
    def slightly_wrong(*given, **named):
        right = ja.exact_allocation(*given, **named)
        return dataclasses.replace(right, variance=right.variance * 1.0001)

    monkeypatch.setattr(choi_yum, "exact_allocation", slightly_wrong)
    assert main(["reproduce", "choi_yum"]) == 1
    lines = capsys.readouterr().out.splitlines()
    assert [line.split("  ")[1] for line in lines if line.endswith("DISAGREES")] == [
        "exact variance"
    ]


def test_the_command_names_an_unknown_paper(capsys):
    assert main(["reproduce", "nelsen"]) == 2
    assert "Did you mean 'nelson'?" in capsys.readouterr().err


@pytest.mark.heavy_search
@pytest.mark.slow
def test_bai_kim_lee_figure_1():
    table = figures.bai_kim_lee_figure_1(mean_lives=[200, 450, 1000, 2000])
    np.testing.assert_array_equal(table["r"], table["closed_form"])
    slopes = np.diff(np.log(table["r"]).reshape(3, 4)) / np.diff(np.log([200, 450, 1000, 2000]))
    np.testing.assert_allclose(slopes, 1, atol=0.02)  # the paper's straight lines


@pytest.mark.heavy_batch
@pytest.mark.slow
def test_ma_meeker_figure_2():
    table = figures.ma_meeker_figure_2(sizes=[50, 200], reps=1000)
    # The expected values are themselves simulated, from at least 1500 tests each.
    error = table["se"] * np.sqrt(1 + table["reps"] / 1500)
    assert np.all(abs(table["variance"] - [2330, 1570]) < 3 * error)
    assert table["variance"][0] - 3 * table["se"][0] > table["large_sample"][0]
    np.testing.assert_allclose(table["expected_failures"] / table["n"], 0.9999, atol=5e-5)


@pytest.mark.slow
@pytest.mark.heavy_batch
def test_ma_meeker_figure_2_reaches_the_large_sample_line_at_5000_units():
    table = figures.ma_meeker_figure_2(sizes=[5000], reps=100)
    error = table["se"] * np.sqrt(1 + table["reps"] / 1500)
    assert np.all(abs(table["variance"] - 1500) < 3 * error)
    np.testing.assert_allclose(table["expected_failures"] / table["n"], 0.9999, atol=5e-5)


@pytest.mark.slow
def test_ma_meeker_figure_3():
    table = figures.ma_meeker_figure_3(sigmas=[0.5, 1, 1.5])
    variance = table["variance"].reshape(2, 3, 3)  # alpha, p, sigma
    assert variance[0, 1].round(2).tolist() == [1986.41, 579.62, 364.75]
    # What section 4.3 says of the figure.
    assert np.all(np.diff(variance, axis=0) > 0) and np.all(np.diff(variance, axis=1) > 0)
    assert np.all(np.diff(variance, axis=2) < 0) and np.all(table["constant"] < table["variance"])
    for row in table.rows:
        setting = {"use": 1, "high": row["alpha"], "end": 1}
        theta = ma_meeker.planning_values(0.001, 0.9, row["sigma"], **setting)
        closed = ma_meeker.best_ramp(theta, row["p"], **setting)
        assert row["variance"] == pytest.approx(closed.variance, rel=1e-6)
