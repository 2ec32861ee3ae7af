"""Tables keep the unit of time that they give, and refuse a second."""

import jax
import numpy as np
import pytest

import jaxalt as ja
from jaxalt.files.cells import numerals


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("Hours (x1000)\n5", "1000 h"),
        ("khrs\n5", "1000 h"),
        ("Millions of cycles\n5", "megacycles"),
        ("Hours,status\n(thousands),\n5,F", "1000 h"),
        ("time,status\nkh,\n5,F", "1000 h"),
        ("Hours (x1000),status\nkh,\n5,F", "1000 h"),
        ("time,Time unit\n5,wk", "weeks"),
        ("time,UoM\n5,days\n5,d", "days"),
        ("Hours,kh\n5,0.005", "h"),
        ("Number in State,State F or S,Time to State\n1,F,5", ""),
        ("Number in State,State F or S,Time to State (Hr)\n1,F,5", "h"),
    ],
)
def test_lives_keep_their_unit(saved, text, unit):
    data = ja.read(saved(text))
    assert (data.upper[0], data.time_unit) == (5, unit)


def test_other_layouts_keep_their_unit():
    readouts = {"Hours (000s)": [1, 2], "On test": [80, 79], "Rejects": [1, 4]}
    assert ja.read(readouts).time_unit == "1000 h"
    assert ja.read({"khrs at 85 C": [1], "khrs at 95 C": [2]}, across="temp").time_unit == "1000 h"
    assert ja.read({"Hours (100)": [1], "Hours (120)": [2]}, across="temp").time_unit == "h"
    assert ja.read({"time": 5}, profile={"Start (min)": 0, "kv": 5}).time_unit == "min"


@pytest.mark.parametrize(
    ("table", "profile"),
    [
        ({"Hours (x1000)": 5}, {"Start (h)": 0, "kv": 5}),
        ({"Hours": 5}, {"start": 0, "kv": 5, "time unit": "days"}),
        ({"time": 5}, {"Start (h)": 0, "End (min)": 60, "kv": 5}),
        ({"Hours": 5, "Time unit": "days"}, None),
        ({"time": [5, 6], "time unit": ["h", "days"]}, None),
        ({"time": [5, 6], "Unit": ["h", "kh"]}, None),
    ],
)
@pytest.mark.parametrize("reader", [ja.read, ja.read_measurements])
def test_two_units_are_refused(reader, table, profile):
    with pytest.raises(ja.InputError, match="same unit"):
        reader(table | {"response": 1.5}, profile=profile)


def test_a_row_of_units_may_not_contradict_its_header(saved):
    with pytest.raises(ja.InputError, match="'Hours' has 'days' below it"):
        ja.read(saved("Hours,temp\ndays,C\n5,85"))


def test_an_unknown_unit_is_not_passed_over():
    with pytest.raises(ja.InputError, match="'time unit' is 'fortnights'"):
        ja.read({"time": [5, 6], "time unit": ["h", "fortnights"]})
    with pytest.warns(ja.JaxaltWarning, match="fortnights"):
        ja.read({"Hours": 5}, profile={"Start (fortnights)": 0, "kv": 5})


def test_the_unit_of_a_response_is_no_unit_of_time():
    assert ja.read_measurements({"Hours": [0, 5], "value": 1.5, "UoM": "ms"}).time_unit == "h"


def test_traced_data_refuse_a_profile_in_another_unit():
    steps = {"Start (min)": 0, "kv": 5}
    with pytest.raises(ja.InputError, match="same unit"):
        jax.eval_shape(lambda t: ja.read({"Hours": t}, profile=steps), np.ones(3))


@pytest.mark.parametrize(
    ("headers", "times", "unit"),
    [
        ("Day 0,Week 1,Week 2,Month 3", [0, 7, 14, 365 / 4], "days"),
        ("0,90 min,1 d,1 wk", [0, 90, 1440, 10080], "min"),
        ("0 h,500 h,1 kh,2 kh", [0, 500, 1000, 2000], "h"),
        ("Day 0,Day 1,Day 2,Day 3", [0, 1, 2, 3], "days"),
        ('0,500,"1,000","2,000"', [0, 500, 1000, 2000], ""),
        ("0,500,1.000,2.000", [0, 500, 1000, 2000], ""),
        ("0,0.500,1.000,2.000", [0, 0.5, 1, 2], ""),
        ("0,500,1k,2K", [0, 500, 1000, 2000], ""),
        ("0,500,1 000,1E+04", [0, 500, 1000, 10000], ""),
    ],
)
def test_times_across(saved, headers, times, unit):
    data = ja.read_measurements(saved(f"unit,temp,{headers}\nA,85,100,99,97,95\n"))
    np.testing.assert_allclose(data.time, times, rtol=1e-14)
    assert data.time_unit == unit and list(data.columns) == ["temp"]


@pytest.mark.parametrize(
    ("headers", "message"),
    [
        ("0 h,5 h,9 cycles", "cannot be converted"),
        ("1 h,5,1 day", "cannot be converted"),
        ("Day 0,Day 1,M3", "cannot be converted"),
        ('0,"1,000","2,000"', "decimal mark"),
    ],
)
def test_times_across_that_are_unclear(saved, headers, message):
    with pytest.raises(ja.InputError, match=message):
        ja.read_measurements(saved(f"unit,{headers}\nA,100,99,97\n"))


@pytest.mark.parametrize("delimiter", [",", "\t"])
def test_the_work_on_a_wide_table_grows_as_its_width(saved, monkeypatch, delimiter):
    """Each column of three decimals asks the whole table whether 1.234 is a thousand."""
    parse = numerals.parse
    calls = []
    monkeypatch.setattr(numerals, "parse", lambda *word: calls.append(word) or parse(*word))

    def work(units):
        readings = np.random.default_rng(0).uniform(1, 9, (5, units)).round(3)
        rows = [["hours", *(f"U{unit}" for unit in range(units))]]
        rows += [[str(t), *(f"{y:.3f}" for y in row)] for t, row in enumerate(readings)]
        calls.clear()
        data = ja.read_measurements(saved("\n".join(map(delimiter.join, rows))))
        np.testing.assert_array_equal(data.response, readings.T.ravel())
        assert len(data.notes) < 5
        return len(calls)

    assert work(900) < 11 * work(90)
