"""The best two-level plan for the adhesive bond, against SurPyval's planner."""

from typing import Any

import numpy as np

import jaxalt as ja
from benchmarks.measure import Row, timed, versus
from benchmarks.problems import ARRHENIUS, BOND_B10, BOND_END, BOND_THETA, KELVIN_PER_EV


def two_levels(x: dict[str, Any]) -> ja.Plan:
    return ja.Plan(
        ja.Group({"temp": x["low"]}, share=x["share"], end=BOND_END),
        ja.Group({"temp": 120}, share=1 - x["share"], end=BOND_END),
    )


def run() -> list[Row]:
    import surpyval
    from surpyval.test_planning import accelerated_test_plan

    a, energy, sigma = BOND_THETA
    bounds = {"low": (50, 120), "share": (0, 1)}
    ours = timed(
        lambda: ja.optimize(ARRHENIUS, BOND_THETA, two_levels, BOND_B10, bounds=bounds), 50
    )
    theirs = timed(
        lambda: accelerated_test_plan(
            surpyval.Weibull,
            surpyval.life_models.Exponential,
            {"a": energy * KELVIN_PER_EV, "b": np.exp(a)},
            1 / sigma,
            use_stress=323.15,
            high_stress=393.15,
            n=300,
            censor_time=BOND_END,
        )
    )
    np.testing.assert_allclose(ours.answer.x["low"], theirs.answer.stresses[0] - 273.15, rtol=1e-5)
    assert round(300 * ours.answer.x["share"]) == theirs.answer.units[0]
    return [versus("surpyval", ours, theirs, 50)]
