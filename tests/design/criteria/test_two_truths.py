"""A sequel that is planned far from the estimate of the finished test."""

import functools
import re

import numpy as np
import pytest

import jaxalt as ja

LINE = ja.Model("exponential", "x")
GOAL = ja.MeanLife(at={"x": -1.0})
FAR = np.array([2.0, -1.0])
END = 1.0
EARLIER_UNITS = 60  # at each of x = 0 and 1
UNITS = 20


def sequel(x):
    low = ja.Group({"x": 0.0}, share=x["share"], end=END)
    return ja.Plan(low, ja.Group({"x": 1.0}, share=1 - x["share"], end=END)).after(fit(), n=UNITS)


@functools.cache
def fit():
    x = np.repeat([0.0, 1.0], EARLIER_UNITS)
    life = np.random.default_rng(0).exponential(np.exp(0.5 - x))
    return ja.fit(LINE, ja.read({"time": np.minimum(life, END), "status": life < END, "x": x}))


def consistent(theta, share=0.5):
    """The log mean at -1 is 2·mu(0) - mu(1), and each mu has the variance 1 / failures."""
    failing = -np.expm1(-END / np.exp([theta[0], theta[0] + theta[1]]))
    units = EARLIER_UNITS + UNITS * np.array([share, 1 - share])
    return UNITS * np.sum([4, 1] / (units * failing))


def offered(message, where="the planning values"):
    return float(re.search(rf"about ([\d.]+) with both tests at {where}", str(message))[1])


def test_the_warning_offers_the_criterion_under_each_single_truth():
    with pytest.warns(ja.JaxaltWarning, match="far from the finished test's estimate") as caught:
        mixed = ja.variance(LINE, FAR, sequel({"share": 0.5}), GOAL)
    (warning,) = caught
    assert mixed < consistent(FAR) / 2
    assert offered(warning.message) == pytest.approx(consistent(FAR), rel=0.03)
    at_estimate = float(ja.variance(LINE, fit(), sequel({"share": 0.5}), GOAL))
    assert offered(warning.message, "the estimate") == pytest.approx(at_estimate, rel=0.005)


def test_planning_values_near_the_estimate_are_not_warned_of():
    near = fit().theta + fit().se * [1, -1]
    plan = sequel({"share": 0.5})
    assert ja.variance(LINE, near, plan, GOAL) == pytest.approx(consistent(near), rel=0.25)
    assert ja.variance(LINE, FAR, plan, ja.Average(GOAL, [near])) > 0


def test_an_average_and_a_summary_are_warned_of():
    plan = sequel({"share": 0.5})
    with pytest.warns(ja.JaxaltWarning, match="far from"):
        ja.variance(LINE, fit(), plan, ja.Average(GOAL, [FAR]))
    summary = ja.Summary(dict(zip(fit().names, fit().theta, strict=True)), fit().cov)
    with pytest.warns(ja.JaxaltWarning, match=r"would be about [\d.]+ with both tests at the est"):
        ja.variance(LINE, FAR, ja.Plan(*plan.groups).after(summary, n=UNITS), GOAL)


def test_a_review_warns_once_and_gives_the_consistent_factor():
    with pytest.warns(ja.JaxaltWarning) as caught:
        found = ja.review(LINE, FAR, sequel({"share": 0.5}), GOAL, n=UNITS)
    (warning,) = caught
    assert str(warning.message) in found.notes
    factor = float(re.search(r"limits on life is about (\d+\.\d+)", str(warning.message))[1])
    assert factor == pytest.approx(np.exp(1.96 * np.sqrt(consistent(FAR) / UNITS)), rel=0.03)


def test_a_search_warns_and_its_review_has_the_note():
    with pytest.warns(ja.JaxaltWarning, match="far from") as caught:
        best = ja.optimize(LINE, FAR, sequel, GOAL, bounds={"share": (0.1, 0.9)})
    wanted = consistent(FAR, best.x["share"])
    assert offered(caught[0].message) == pytest.approx(wanted, rel=0.03)
    notes = " ".join(ja.review(LINE, FAR, best, GOAL, n=UNITS).notes)
    assert offered(notes) == pytest.approx(wanted, rel=0.04)
