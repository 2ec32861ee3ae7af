import numpy as np
import pytest

import jaxalt as ja
from jaxalt.papers import ma_meeker

MODEL, END = ja.Model("weibull", "log(kv)"), 2400


def ramp(rng, rise_times, from_zero):
    start = 0 if from_zero else rng.uniform(1, 35)
    design = {"start": start, "rate": (40 - start) / (END * rng.uniform(*rise_times)), "cap": 40}
    return [ja.Group({"kv": ja.Ramp(**design)}, end=END)], ma_meeker.ramp_information, design


def steps(rng):
    design = {"levels": rng.uniform(20, 40, 3), "changes": np.sort(rng.uniform(0, 1.1 * END, 2))}
    return [ja.Group({"kv": ja.Steps(**design)}, end=END)], ma_meeker.step_information, design


def constant(rng):
    levels, shares = rng.uniform(20, 40, 2), rng.uniform(1, 5, 2)
    groups = [ja.Group({"kv": v}, share=s, end=END) for v, s in zip(levels, shares, strict=True)]
    return groups, ma_meeker.constant_information, {"levels": levels, "shares": shares}


PLANS = {
    "scheme (a)": lambda rng: ramp(rng, (0.1, 1), False),
    "scheme (a) from 0": lambda rng: ramp(rng, (0.1, 1), True),
    "scheme (b)": lambda rng: ramp(rng, (1, 2), False),
    "scheme (b) from 0": lambda rng: ramp(rng, (1, 2), True),
    "steps": steps,
    "constant": constant,
}


def random_guesses(rng):
    return 10 ** rng.uniform(-6, -2), rng.uniform(0.1, 0.9999), 10 ** rng.uniform(-1, 0.5)


@pytest.mark.parametrize("kind", PLANS)
def test_engine_information_is_the_score_integral(kind):
    rng = np.random.default_rng(list(PLANS).index(kind))
    for _ in range(25):
        theta = ma_meeker.planning_values(*random_guesses(rng), use=20, high=40, end=END)
        groups, information, design = PLANS[kind](rng)
        closed = information(theta, **design, end=END)
        np.testing.assert_allclose(
            ja.information(MODEL, theta, ja.Plan(*groups)), closed, rtol=1e-6
        )


def test_engine_planning_values_are_the_closed_form():
    rng = np.random.default_rng(0)
    for p_use, p_high, sigma in (random_guesses(rng) for _ in range(10)):
        guesses = [(p_use, {"kv": 7}), (p_high, {"kv": 40})]
        closed = ma_meeker.planning_values(p_use, p_high, sigma, use=7, high=40, end=END)
        engine = ja.planning_values(MODEL, guesses, time=END, sigma=sigma)
        np.testing.assert_allclose(engine, closed, rtol=1e-12)


def test_complete_data_have_the_extreme_value_information():
    matrix = ma_meeker.constant_information([3, -2, 0.5], levels=[1], shares=[1])
    cross = 1 - np.euler_gamma
    expected = [[1, cross], [cross, np.pi**2 / 6 + cross**2]]
    np.testing.assert_allclose(matrix[::2, ::2] * 0.25, expected, rtol=1e-13)


def test_a_slow_ramp_is_a_constant_stress():
    theta = [39.2, -9, 0.5]
    slow = ma_meeker.ramp_information(theta, start=30, rate=1e-14, end=END)
    steady = ma_meeker.step_information(theta, levels=[30], changes=[], end=END)
    np.testing.assert_allclose(slow, steady, rtol=1e-9)


@pytest.mark.parametrize("end", [END, np.inf])
def test_a_ramp_from_zero_without_a_cap_is_singular(end):
    rng = np.random.default_rng(0)
    for _ in range(20):
        theta = ma_meeker.planning_values(*random_guesses(rng), use=20, high=40, end=END)
        matrix = ma_meeker.ramp_information(theta, start=0, rate=rng.uniform(0.01, 0.05), end=end)
        assert ma_meeker.scaled_variance(theta, matrix, 0.1, use=20) == np.inf
