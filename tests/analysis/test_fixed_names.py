"""Fixing a parameter under the name that the table prints, and with the wrong sign."""

import numpy as np
import pytest

import jaxalt as ja
from jaxalt.analysis.fixed import fixed_values

PECK = ja.Model("weibull", "arrhenius_c(temp) + log(rh)")
TWO_POWERS = ja.Model("lognormal", "log(rh) + log(kv)")
MODES = ja.Competing({"wear": PECK, "shock": TWO_POWERS})
FADING = ja.Degradation("destructive", "arrhenius_c(temp)", threshold=50, falling=True)


@pytest.mark.parametrize(
    ("model", "given", "name", "wanted"),
    [
        (PECK, "inverse power exponent of rh", "log(rh)", -4),
        (PECK, "exponent of rh", "log(rh)", -4),
        (PECK, "exponent(rh)", "log(rh)", -4),
        (PECK, "exponent", "log(rh)", -4),
        (PECK, "activation energy of temp (eV)", "arrhenius_c(temp)", 4),
        (PECK, "beta", "sigma", 0.25),
        (PECK, "beta (shape)", "sigma", 0.25),
        (PECK, "shape (1 / sigma)", "sigma", 0.25),
        (ja.Model("weibull"), "eta", "intercept", np.log(4)),
        (TWO_POWERS, "exponent_kv", "log(kv)", -4),
        (MODES, "wear.exponent", "wear.log(rh)", -4),
        (MODES, "shock: inverse power exponent of kv", "shock.log(kv)", -4),
        (FADING, "activation energy of life, in temp (eV)", "arrhenius_c(temp)", 4),
    ],
)
def test_a_printed_row_gives_its_parameter(model, given, name, wanted):
    assert fixed_values(model, {given: 4}) == {name: pytest.approx(wanted)}


def test_fixing_each_derived_row_at_its_estimate_gives_the_fit_again():
    model = ja.Model("weibull", "arrhenius_c(temp_c) + log(voltage_v)")
    fit = ja.fit(model, ja.example("glass_capacitor"))
    derived = {row["parameter"]: row["estimate"] for row in fit.parameters().rows[4:]}
    again = ja.fit(model, fit.data, fixed=derived)
    assert again.fixed == model.names[1:]
    np.testing.assert_allclose(again.theta, fit.theta, rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "fixed", "words"),
    [
        (TWO_POWERS, {"exponent": 2}, "could be 'inverse power exponent of rh' or"),
        (PECK, {"exponent": 2, "log(rh)": -2}, "fixed twice"),
        (PECK, {"beta": 0}, "must be positive"),
        (TWO_POWERS, {"exponent of temp": 2}, "Unknown parameter"),
    ],
)
def test_refusals(model, fixed, words):
    with pytest.raises(ja.InputError, match=words):
        fixed_values(model, fixed)


@pytest.mark.parametrize(
    ("model", "fixed", "words"),
    [
        (PECK, {"log(rh)": 2.66}, "rises with rh.*'exponent of rh' at 2.66"),
        (PECK, {"exponent": -2.66}, "rises with rh"),
        (PECK, {"activation_energy": -0.7}, "rises with temp.*give it 0.7"),
        (MODES, {"shock.log(kv)": 3}, "rises with kv.*'shock.exponent of kv'"),
        (FADING, {"activation_energy": -0.7}, "rises with temp"),
        (ja.Model("weibull", "log10(kv/mils)"), {"log10(kv/mils)": 3}, "rises with kv"),
    ],
)
def test_life_that_rises_with_stress_is_warned_of(model, fixed, words):
    with pytest.warns(ja.JaxaltWarning, match=words):
        fixed_values(model, fixed)


@pytest.mark.parametrize("formula", ["log(1/kv)", "log(per_day)", "log(kv) + kv"])
def test_a_positive_coefficient_that_may_well_be_meant_is_not(formula):
    model = ja.Model("weibull", formula)
    assert fixed_values(model, {model.names[1]: 2}) == {model.names[1]: 2}


def test_a_sign_that_the_data_contradict_is_warned_of():
    rate = np.repeat([1.0, 2.0], 10)
    data = ja.read({"time": np.random.default_rng(0).weibull(2, 20) / rate**3, "rate": rate})
    with pytest.warns(ja.JaxaltWarning, match=r"fixed at 3, .* the data estimate it as -\d"):
        ja.fit(ja.Model("weibull", "log(rate)"), data, fixed={"log(rate)": 3})
