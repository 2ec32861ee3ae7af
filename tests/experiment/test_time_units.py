"""How units of time are spelled, and what one is in another."""

import pytest

from jaxalt.errors import InputError, JaxaltWarning
from jaxalt.experiment.time_units import conversion, ratio, split_time, unit_of

SPELLINGS = {
    "1000 h": "Hours (x1000)|Hours (thousands)|Hours (000s)|Hours ('000)|Time (1e3 h)|kh|khrs"
    "|K Hours|Time (1000 h)|Time [1000h]|Hours x10^3|Hours ×10³|t / 10^3 h|Hours/1000"
    "|Hours (in 1,000s)|hours_x1000|hours_1000|Hours (k)|Stunden (Tsd.)",
    "megacycles": "millions of cycles|Cycles (M)|Mcycles|Cycles (10^6)|Cycles x 1,000,000",
    "kilocycles": "kilo_cycles|k-cycles|Cycles (1E+03)",
    "h": "Time to F or S (Hr)|Hours at 100 C|Hours at 1000|Hours (1000 V)|Hours at 350 K"
    "|Time to 10% drop (h)|Min time (h)|Hours (lot A)|hours_a|Zeit [Std.]|TestHours",
    "weeks": "Start (wk)|Weeks",
    "years": "Time (y)|Age in yrs",
    "ms": "Time (ms)",
    "x1000": "Time (x1000)",
    "": "time|Life A|Time to F or S|State F/S|Time to State",
}


@pytest.mark.parametrize("unit", SPELLINGS)
def test_spellings(unit):
    headers = [unit, *SPELLINGS[unit].split("|")]
    assert {header: unit_of(header) for header in headers} == dict.fromkeys(headers, unit)


@pytest.mark.parametrize(
    ("unit", "other", "expected"),
    [
        ("days", "h", 24),
        ("min", "1000 h", 1 / 60_000),
        ("wk", "days", 7),
        ("years", "hours", 8760),
        ("megacycles", "kilocycles", 1000),
        ("miles", "km", 1.609344),
    ],
)
def test_conversions(unit, other, expected):
    assert conversion("one", unit, "another", other) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("header", ["Cycles", "Time (m)", "Time (x1000)", "Hours (x10^-3)", "km"])
def test_what_cannot_be_hours_is_refused(header):
    assert ratio(unit_of(header), "h") is None
    with pytest.raises(InputError, match="cannot be converted"):
        conversion("one", unit_of(header), "another", "h")


def test_an_unknown_unit_is_doubted():
    with pytest.warns(JaxaltWarning, match="fortnights.*no known unit"):
        assert conversion("one", "fortnights", "another", "h") == 1


def test_a_number_with_its_unit():
    expected = {
        "1,000": ("1,000", ""),
        "Day 7": ("7", "days"),
        "1.5 kh": ("1.5", "1000 h"),
        "t=2k": ("2", "x1000"),
        "1E+04 (min)": ("1E+04", "min"),
    } | dict.fromkeys(["85C", "300K", "5 A", "UN1", "Y1"])
    assert {text: split_time(text) for text in expected} == expected
