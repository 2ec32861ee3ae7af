import numpy as np
import pytest

import jaxalt as ja
from jaxalt.papers import bai_kim_lee as bai

DIODES = ((1300, 150), 1.5)
KINDS = {"D1": (False, False), "D2": (False, True), "D3": (True, False), "D4": (True, True)}


def random_tests(kind, count):
    """(r, h, mean lives, xi, the keywords that give the kind of data)."""
    is_periodic, is_censored = KINDS[kind]
    rng = np.random.default_rng(list(KINDS).index(kind))
    for _ in range(count):
        low = 10 ** rng.uniform(-1, 4)
        means = (low, low / rng.uniform(1.5, 30))
        h = means[1] * rng.uniform(0.1, 2)
        r = int(np.ceil(low * rng.uniform(0.1, 2.5) / h))
        end = (r + rng.integers(1, 30)) * h if is_censored else np.inf
        yield r, h, means, rng.uniform(0.1, 4), {"end": end, "interval": h if is_periodic else None}


@pytest.mark.parametrize("kind", KINDS)
def test_engine_information_is_the_closed_form(kind):
    model, rng = ja.Model("exponential", "x"), np.random.default_rng(4)
    for r, h, means, xi, data in random_tests(kind, 25):
        x = np.sort(rng.uniform(0.1, 3, 2)) + np.array([0, 0.5])
        theta = np.polyfit(x, np.log(means), 1)[::-1]
        group = ja.Group({"x": ja.Steps(x, [r * h])}, end=data["end"], inspect=data["interval"])
        matrix = np.asarray(ja.information(model, theta, ja.Plan(group)))
        closed = bai.information(r * h, means, stresses=x, **data)
        np.testing.assert_allclose(matrix, closed, rtol=1e-9)
        use = np.array([1, x[0] - xi * (x[1] - x[0])])
        variance = bai.variance(r * h, means, xi, **data)
        assert use @ np.linalg.solve(matrix, use) == pytest.approx(variance, rel=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_best_change_is_the_minimum(kind):
    for _, _, means, xi, data in random_tests(kind, 25):
        change = bai.best_change(means, xi, **data)
        before, best, after = bai.variance(
            change * np.array([0.9999, 1, 1.0001]), means, xi, **data
        )
        assert before > best < after


@pytest.mark.parametrize("kind", ["D3", "D4"])
def test_best_inspection_is_the_best_of_all(kind):
    for _, h, means, xi, data in random_tests(kind, 50):
        r = np.arange(1, round(min(data["end"] / h, 3000)))
        expected = r[np.argmin(bai.variance(r * h, means, xi, **data))]
        assert bai.best_inspection(means, xi, **data) == expected


def test_the_optima_solve_the_equations_as_printed():
    (low, high), xi = DIODES
    ratio, h, end = (1 + xi) / xi, 60, 1440
    assert bai.best_change(*DIODES) == pytest.approx(low * np.log((1 + 2 * xi) / xi), rel=1e-14)

    tau = bai.best_change(*DIODES, end=end)
    a1, a2 = 1 - np.exp(-tau / low), np.exp(-tau / low) * (1 - np.exp(-(end - tau) / high))
    eq_4 = (a1 / a2) ** 2 * (a2 + low / high * (1 - a1 - a2)) / (1 - a1)
    assert eq_4 == pytest.approx(ratio**2, rel=1e-12)

    sinh = np.sinh(h / 2 / low) / np.sinh(h / 2 / high)
    theorem_2 = low * np.log(1 + ratio * low / high * sinh)
    assert bai.best_change(*DIODES, interval=h) == pytest.approx(theorem_2, rel=1e-12)

    tau = bai.best_change(*DIODES, interval=h, end=end)
    (total, c2), _ = bai.information(tau, (low, high), interval=h, end=end)
    left = np.exp(-(end - tau) / high)
    theorem_3 = (total - c2) / c2 * np.expm1(tau / low) * (1 + low / high * left / (1 - left))
    assert theorem_3 == pytest.approx(ratio**2, rel=1e-12)


@pytest.mark.parametrize(
    ("near", "limit"),
    [
        ({"end": 1e6}, {}),
        ({"interval": 1e-3}, {}),
        ({"interval": 60, "end": 6e5}, {"interval": 60}),
        ({"interval": 1e-3, "end": 1440}, {"end": 1440}),
        ({"interval": 1e-3, "end": 1e7}, {}),
    ],
    ids=["D2 to D1", "D3 to D1", "D4 to D3", "D4 to D2", "D4 to D1"],
)
def test_the_limits_join_the_four_kinds(near, limit):
    for function, given in ((bai.best_change, DIODES), (bai.variance, (960, *DIODES))):
        assert function(*given, **near) == pytest.approx(function(*given, **limit), rel=1e-10)


def test_one_stress_alone_has_no_finite_variance():
    assert bai.variance([0, 1440], *DIODES, end=1440).tolist() == [np.inf, np.inf]
