"""Measurements as laboratories keep them."""

import numpy as np
import pandas as pd
import pytest

import jaxalt as ja

LONG = "unit,hours,response,temp\nA,0,5.0,80\nA,50,4.5,80\nB,0,5.1,90\nB,50,3.9,90\n"


def as_frame(data):
    columns = {"time": data.time, "response": data.response, **data.columns}
    return pd.DataFrame({"unit": data.unit} | columns)


@pytest.mark.parametrize(
    "text",
    [
        "Aged in oven 3\n\nSpecimen;Hours;Reading;temp\n"
        "A;50;4,5;80\nA;0;5,0;80\nB;0;5,1;90\nB;50;3,9;90\n",
        "unit,temp,0 h,50 h\nA,80,5.0,4.5\nB,90,5.1,3.9\n",
        "unit\ttemp\tt0\tt50\nA\t80\t5.0\t4.5\nB\t90\t5.1\t3.9\n",
        "unit,hours,response,temp\nA,0,5.0,80\n,50,4.5,\nB,0,5.1,90\n,50,3.9,\n",
        LONG + "B,100,,90\n",
    ],
)
def test_every_layout_gives_the_same_readings(text, saved):
    expected = as_frame(ja.read_measurements(saved(LONG, "long.csv")))
    pd.testing.assert_frame_equal(as_frame(ja.read_measurements(saved(text))), expected)


def test_bounds_are_read_from_marks_and_from_a_status(saved):
    text = "time,response,status\n1,>90,\n2,<5,\n3,40,right\n4,41,exact\n5,42,broke\n"
    data = ja.read_measurements(saved(text), codes={"broke": "skip"})
    assert data.censoring.tolist() == [1, -1, 1, 0]
    assert "Left out 1 readings by their status" in " ".join(data.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "time,1,2,spare\n1,.1,.2,.15\n2,.4,.5,.45\n3,.6,.8,.7\n4,.9,1.2,1.1\n",
            "'spare' .* looks",
        ),
        ("time,response,Count\n0,5.0,3\n9,4.1,1\n", "whatever 'Count' says"),
    ],
)
def test_a_column_that_may_be_misread_is_warned_of(text, message, saved):
    with pytest.warns(ja.JaxaltWarning, match=message):
        ja.read_measurements(saved(text))


def test_readings_after_the_end_are_left_out_with_a_note(saved):
    data = ja.read_measurements(saved(LONG), end=20)
    assert data.response.tolist() == [5.0, 5.1]
    assert "Left out 2 readings after the end" in " ".join(data.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG.replace("4.5", "4.5.1"), "line 3"),
        (LONG.replace("A,50", "A,-50"), "line 3"),
        ("time,force,temp\n0,5.5,80\n9,4.1,80\n", "'response': 'force'|response=force"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(text, message, saved):
    with pytest.raises(ja.InputError, match=message):
        ja.read_measurements(saved(text))


@pytest.mark.parametrize(
    ("file", "options", "tidy", "rows", "hours", "digits"),
    [
        ("Stress.csv", {}, "stress_relaxation", lambda f: f, 1, 9),
        ("laser.txt", {}, "gaas_laser", lambda f: f[f.time > 0], 1, 2),
        ("LED_ITR.txt", {}, "led_current", lambda f: f[(f.time > 0) & (f.current_ma == 40)], 1, 9),
        ("LED-data.xlsx", {}, "led_current", lambda f: f, 1, 9),
        (
            "resistor_SMRD.txt",
            {"columns": {"response": "percent", "unit": "resistor"}},
            "carbon_film_resistors",
            lambda f: f,
            1000,
            9,
        ),
    ],
)
def test_files_as_saved_hold_the_tidy_readings(file, options, tidy, rows, hours, digits, shared):
    folder = shared / "data" / "more"
    data = ja.read_measurements(folder / "degradation-as-saved" / file, **options)
    expected = rows(pd.read_csv(folder / "degradation" / f"{tidy}.csv"))
    found = as_frame(data).assign(time=hours * data.time)
    # A file may list its units in another order, and may lack the stress.
    assert len(found.columns) == 3 + (file in ("Stress.csv", "resistor_SMRD.txt"))
    ours, theirs = (
        sorted(
            (own.to_numpy()[:, 1 : len(found.columns)] for _, own in f.groupby("unit")), key=np.sum
        )
        for f in (found, expected)
    )
    for own, tidy_own in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(own, tidy_own, rtol=0, atol=10.0**-digits)


@pytest.mark.parametrize("last", ["1000 h", "1,000 h", "10000 hours"])
def test_a_round_time_among_the_headers_is_not_a_unit(last):
    data = ja.read_measurements({"unit": ["A"], "0 h": [9], "500 h": [8], last: [7]})
    assert data.time[:2].tolist() == [0, 500] and data.response.tolist() == [9, 8, 7]
    assert data.time_unit == "h"
