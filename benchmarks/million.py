"""`ja.read` and `ja.fit` on 1,000,000 rows in memory, against each peer."""

import warnings

import numpy as np

import jaxalt as ja
from benchmarks import survreg
from benchmarks.measure import Row, timed, versus
from benchmarks.problems import ARRHENIUS, KELVIN_PER_EV, bond_test, inverse_temperature

ROWS = 1_000_000
Test = dict[str, np.ndarray]


def with_surpyval(test: Test) -> list[float]:
    import surpyval

    x = inverse_temperature(test["temp"])
    fit = surpyval.WeibullAFT.fit(x=test["time"], Z=(x - x.mean())[:, None], c=1 - test["status"])
    scale, shape, slope = fit.params
    return [np.log(scale) + slope * x.mean(), -slope, 1 / shape]


def with_lifelines(test: Test) -> list[float]:
    import pandas
    from lifelines import WeibullAFTFitter

    x = inverse_temperature(test["temp"])
    frame = pandas.DataFrame({"time": test["time"], "status": test["status"], "x": x - x.mean()})
    slope, intercept, log_shape = (
        WeibullAFTFitter()
        .fit(frame, "time", "status")
        .params_[[("lambda_", "x"), ("lambda_", "Intercept"), ("rho_", "Intercept")]]
    )
    return [intercept - slope * x.mean(), slope, np.exp(-log_shape)]


def with_reliability(test: Test) -> list[float]:
    from reliability.ALT_fitters import Fit_Weibull_Exponential

    failed, kelvin = test["status"], test["temp"] + 273.15
    fit = Fit_Weibull_Exponential(
        failures=test["time"][failed],
        failure_stress=kelvin[failed],
        right_censored=test["time"][~failed],
        right_censored_stress=kelvin[~failed],
        show_probability_plot=False,
        show_life_stress_plot=False,
        print_results=False,
    )
    return [np.log(fit.b), fit.a / KELVIN_PER_EV, 1 / fit.beta]


def run() -> list[Row]:
    warnings.simplefilter("ignore")
    test = bond_test(np.random.default_rng(0).random(ROWS))
    ours = timed(lambda: ja.fit(ARRHENIUS, ja.read(test)).theta)
    peers = {"survreg": survreg.fit({name: column[None] for name, column in test.items()})}
    for peer in (with_surpyval, with_lifelines, with_reliability):
        peers[peer.__name__.removeprefix("with_")] = timed(lambda peer=peer: peer(test), 1)
    np.testing.assert_allclose(peers["survreg"].answer[0], ours.answer, rtol=1e-6)
    return [
        versus(name, ours, theirs, 10)
        if np.allclose(theirs.answer, ours.answer, rtol=2e-3)
        else {"against": name, "target": f"no ratio: it stops at {np.round(theirs.answer, 3)}"}
        for name, theirs in peers.items()
    ]
