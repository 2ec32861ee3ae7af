"""What a fit says of data that may have been misread, and what following its advice gives."""

import argparse
import re
import shlex
import warnings

import pytest

import jaxalt as ja
from jaxalt.analysis.data_checks import check_data
from jaxalt.cli.reading import add_reading_arguments, read_data
from jaxalt.model.parts import inputs_of

TIMES = [120, 340, 415, 560, 610, 777, 905, 1010]
STATUS = [1, 0, 1, 1, 0, 1, 1, 0]
LEVELS = [125] * 4 + [85] * 4


def said(source, formula="1", **options):
    """All that reading and the checks say, as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            check_data(inputs_of(ja.Model("weibull", formula)), ja.read(source, **options))
        except ja.InputError as error:
            return str(error)
    return " ".join(str(warning.message) for warning in caught)


def as_csv(table):
    return "\n".join(",".join(map(str, row)) for row in [table, *zip(*table.values(), strict=True)])


def read_with(path, flags):
    parser = argparse.ArgumentParser()
    parser.add_argument("file")
    add_reading_arguments(parser)
    return read_data(parser.parse_args([str(path), *shlex.split(flags)]))


@pytest.mark.parametrize(
    "header", ["n_failed", "Devices", "DUTs", "Pcs", "Stückzahl", "#", "Freq", "darab", "my $n"]
)
@pytest.mark.parametrize(
    "counts", [[1, 3, 1, 2, 5, 4, 1, 12], [1, 9, 1, 1, 9, 1, 1, 9], [6, 40, 9, 7, 35, 11, 8, 50]]
)
def test_count_under_any_header(saved, header, counts):
    path = saved(as_csv({"time": TIMES, "status": STATUS, header: counts}))
    advice = re.search(r"\((--column [^()]*)\)", said(path))
    assert read_with(path, advice[1] if advice else "").units == sum(counts)
    assert not said(path, columns={"count": None})


@pytest.mark.parametrize(
    ("table", "units", "failures"),
    [
        ({"d": STATUS}, 8, 5),
        ({"Bruch": ["ja" if flag else "nein" for flag in STATUS]}, 8, 5),
        ({"time": [100, 200, 400], "Qty": [80, 80, 80], "Failed": [0, 0, 1]}, 80, 1),
        ({"zensiert": [1 - flag for flag in STATUS]}, 8, 5),
        ({"ok": [2, 0, 1, 1, 0, 3, 2, 0]}, 8, 5),
        ({"why": ["crack", "", "leak", "crack", "", "leak", "leak", ""]}, 8, 5),
        ({"Mode": ["crack", "none", "leak", "crack", "none", "leak", "leak", "none"]}, 8, 5),
        ({"note": ["", "did not fail", "", "", "", "", "", ""]}, 8, 7),
        ({"mark": ["", "x", "", "", "x", "", "", ""]}, 8, 6),
        ({"time": [*TIMES[:6], 990, 990], "tila": ["rikki"] * 6 + ["ehjä"] * 2}, 8, 6),
        ({"time": [*TIMES[:6], 990, 990], "k": [2] * 6 + [1] * 2}, 8, 6),
        ({"time": [*TIMES[:5], 2000, 2000, 2000]}, 8, 5),
        ({"time": [5, 6, 0, 9], "status": [1, 1, 0, 0]}, 4, 2),
        ({"time": [140, 265, 330, 470], "elossa": [600, 410, "", ""]}, 6, 4),
        ({"time": [100, 200, 400], "a": [50, 45, 30], "b": [0, 3, 7]}, 50, 10),
        ({"time": [100, 200, 400], "Qty": [50, 45, 30], "b": [2, 3, 7]}, 50, 12),
    ],
)
def test_advice_leads_to_the_right_reading(saved, table, units, failures):
    path = saved(as_csv({"time": TIMES} | table))
    remedy = re.search(r"\((--[^()]*)\)(?: and codes=.*? \((--[^()]*)\))?", said(path))
    data = read_with(path, " ".join(remedy.groups("")))
    assert (data.units, data.failures) == (units, failures)
    check_data(inputs_of(ja.Model("weibull")), data)


@pytest.mark.parametrize(
    "values", [STATUS, [1, 3, 1, 2, 5, 4, 1, 12], [0, 2, 1, 0, 2, 2, 1, 0]], ids=str
)
def test_column_that_the_formula_uses_raises_no_alarm(values):
    table = {"time": TIMES, "Number of layers": values}
    assert "Number of layers" in said(table)
    assert not said(table, "number_of_layers")


@pytest.mark.parametrize(
    "extra",
    [
        {"temp": LEVELS, "volts": [2, 5] * 4},
        {"No.": range(1, 9)},
        {"x": [3, 7, 1, 8, 2, 6, 4, 5]},
        {"x": [1, 2, 3, 4] * 2},
        {"Oven": [1, 2, 2, 3, 1, 1, 1, 2]},
        {"x": [27, 28, 27, 30, 29, 31, 27, 26]},
        {"Frequency": [1, 10] * 4},
        {"Suspension load": [400, 500] * 4},
        {"supplier": ["Acme", "Bolt"] * 4},
        {"remark": ["", "", "door opened", "", "", "", "", ""]},
    ],
    ids=str,
)
@pytest.mark.parametrize("status", [{}, {"status": STATUS}], ids=bool)
def test_ordinary_unused_columns_raise_no_alarm(extra, status):
    assert not said({"Time to failure": TIMES} | status | extra)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"time": [5, 8, 1e30], "status": [1, 1, 0]}, "1e+30"),
        ({"time": [500, 800, 99999]}, "--end T"),
        ({"time": [5, 8, 0], "status": [1, 1, 0]}, "--end T"),
        ({"time": [90, 300, 300, 300, 700, 900, 900, 900], "temp": LEVELS}, "(300, 900)"),
        ({"Start": [3, 10, 12], "End": [90, 170, 140]}, "--column lower=Start"),
        ({"time": [1, 2], "Failures": [1, 3], "Suspensions": [0, 9]}, "rows of their own"),
        ({"time": TIMES, "start": range(8)}, "--column entry=start"),
        ({"time": [100, 200, 400], "Tested": 50, "Failures": [2, 5, 9]}, "since the last readout"),
    ],
)
def test_suspect_times(table, expected):
    assert expected in said(table)


def test_both_estimators_raise_the_doubts():
    data = ja.read({"time": TIMES, "d": STATUS})
    for estimate in (ja.nonparametric, lambda data: ja.fit(ja.Model("weibull"), data)):
        with pytest.warns(ja.JaxaltWarning, match="--column status=d"):
            estimate(data)


def test_ties_that_are_no_sign():
    assert not said({"time": [1, 1, 1, 2, 2, 2, 2, 3, 3, 3]})
    assert not said({"time": [5, 9, 9, 9], "status": "failed"})
    assert not said({"time": [5, 9, 9, 9]}, columns={"status": None})


def test_steps_read_as_constant_stress():
    assert "--profile" in said({"time": TIMES, "kv": LEVELS[::-1]}, "log(kv)")
    twice = {"time": [1, 2, 3, 4, 5] * 2, "kv": [5, 5, 5, 9, 9, 5, 9, 9, 9, 9]}
    assert "--profile" in said(twice | {"rh": [50] * 5 + [85] * 5}, "kv + rh")
    assert not said({"time": TIMES, "kv": LEVELS}, "log(kv)")
    assert not said({"time": TIMES, "kv": [85, 125] * 4}, "log(kv)")
    assert not said({"time": TIMES, "thickness": LEVELS[::-1]}, "log(thickness)")


@pytest.mark.parametrize(
    ("header", "values", "term", "right"),
    [
        ("temp (K)", [400, 350], "eyring_c(temp)", "eyring_k(temp)"),
        ("temp [°F]", [300, 250], "arrhenius_c(temp)", "arrhenius_f(temp)"),
        ("temp_c", [300, 250], "arrhenius_k(temp_c)", "arrhenius_c(temp_c)"),
        ("temp", ["400 K", "350 K"], "arrhenius_c(temp)", "arrhenius_k(temp)"),
        ("temp", [398, 358], "arrhenius_c(temp)", "arrhenius_k(temp)"),
    ],
)
def test_temperature_in_another_unit(header, values, term, right):
    table = {"time": [5, 9], header: values}
    assert said(table, term).count(f"write {right}") == 1
    assert not said(table, right)


def test_temperatures_that_are_in_order():
    assert not said({"time": [5, 9], "temp": [350, 300]}, "arrhenius_c(temp)")
    assert not said({"time": [5, 9], "temp (K)": [398, 358]}, "arrhenius_c(temp - 273.15)")


def test_frequency_that_was_taken_for_a_count():
    table = {"time": [5, 7, 9], "Frequency": [20, 5, 1]}
    assert "--column count=" in said(table, "log(frequency)")
    assert not said(table, "log(frequency)", columns={"count": None})


def test_stress_that_changes_between_readouts_of_the_same_units():
    table = {"time": [1, 2, 3], "Qty": [50, 48, 43], "Rejects": [2, 5, 9], "kv": [20, 30, 40]}
    assert "--profile" in said(table, "log(kv)")
