"""A change of unit, a parameter on its boundary, and a save and a load, combined at random.

Whatever the route, the answers must be those of the plain fit in hours. JAXALT_COMBINATIONS and
JAXALT_SEED act as in `tests/design/test_combinations.py`.
"""

import warnings

import numpy as np
import pytest
from scipy import optimize

import jaxalt as ja
from tests.design.test_combinations import SEED, WIDTH
from tests.life.samples import KV, POWER

HOURS_IN = {"h": 1, "min": 1 / 60, "days": 24, "weeks": 168, "1000 h": 1000}


def reliability(theta, time, change, levels):
    """Of a limited Weibull population, after one step in stress."""
    a, b, sigma, p = theta
    spans = [min(time, change), max(time - change, 0)]
    exposure = np.sum(spans * np.exp(-a - b * np.log(levels)))
    return 1 + p * np.expm1(-(exposure ** (1 / sigma)))


@pytest.mark.parametrize("draw", range(12 * WIDTH))
def test_answers_do_not_depend_on_the_unit_or_on_saving(draw, tmp_path):
    rng = np.random.default_rng([SEED, draw])
    of_data, of_use = rng.choice(list(HOURS_IN), 2)
    life = 600 * (KV / 35) ** -5 * rng.weibull(2.5, len(KV))
    # Where every unit fails, p is estimated as 1.
    is_on_boundary = draw % 2 == 0
    end = 1e5 if is_on_boundary else 6000
    life[rng.random(len(KV)) < (0 if is_on_boundary else 0.3)] = np.inf

    def fitted(unit):
        rows = {f"time ({unit})": np.minimum(life, end) / HOURS_IN[unit], "status": life < end}
        return ja.fit(ja.Model("weibull", POWER, limited=True), ja.read(rows | {"kv": KV}))

    in_hours, fit = fitted("h"), fitted(of_data)
    assert (fit.theta[3] == 1) == is_on_boundary
    if draw % 3:
        fit.save(tmp_path / "fit.json")
        fit = ja.load_fit(tmp_path / "fit.json")
    change, levels = rng.uniform(500, 3000), rng.uniform(18, 28, 2)
    use = ja.read_stress({f"start ({of_use})": [0, change / HOURS_IN[of_use]], "kv": levels})
    hours = HOURS_IN[of_data]

    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        share = fit.reliability(4000 / hours, use)
        b10 = fit.quantile(0.1, use)
    assert bool(said) == (of_data != of_use)
    given = (change, levels)
    assert share.estimate == pytest.approx(reliability(in_hours.theta, 4000, *given), rel=1e-6)
    time = optimize.brentq(lambda t: reliability(in_hours.theta, t, *given) - 0.9, 1, 1e7)
    assert hours * b10.estimate == pytest.approx(time, rel=1e-6)
    plain = in_hours.quantile(0.1, {"kv": ja.Steps(levels, [change])})
    assert (hours * b10.lower, hours * b10.upper) == pytest.approx((plain.lower, plain.upper), 1e-4)
    limits, wanted = (each.limits("p", method="lr") for each in (fit, in_hours))
    assert (limits.lower, limits.upper) == pytest.approx((wanted.lower, wanted.upper), rel=1e-6)
    if is_on_boundary:
        assert limits.lower == pytest.approx(np.exp(-3.841459 / 2 / len(KV)), rel=1e-6)
