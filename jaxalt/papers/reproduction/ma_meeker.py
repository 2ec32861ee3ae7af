"""Ma and Meeker's plans, with stress in kV and time in seconds."""

import math
from collections.abc import Mapping
from typing import Any

from jaxalt.design.criteria.evaluate import assess, information
from jaxalt.design.criteria.expected_failures import expected_failures
from jaxalt.design.search.optimize import Optimum, optimize
from jaxalt.design.simulate import simulate
from jaxalt.experiment.plan import Group, Plan
from jaxalt.experiment.stress import Ramp, Steps
from jaxalt.families.planning_values import planning_values
from jaxalt.life.model import Model
from jaxalt.model.quantities import Quantile
from jaxalt.papers import ma_meeker
from jaxalt.papers.reproduction.rows import POSITION_TOLERANCE, Row, hessian_rows

MODEL = Model("weibull", "log(kv)")
USE = 20.0
HIGH = 40.0
END = 2400.0

_SIGMA = 0.5
_P = 0.1
_THETA = (6 + 9 * math.log(HIGH), -9.0, _SIGMA)
_GOAL = Quantile(_P, at={"kv": USE})
_SETTING: dict[str, Any] = {"use": USE, "high": HIGH, "end": END}
_PRINTED_START = 13.9
_PRINTED_RATE = 0.0189
_FAILURE_PROBABILITIES = (0.001, 0.9)  # in use and at the top stress, in section 4.3

_FROM_ZERO = (
    "No ramp from 0 gives 1632: the engine and the score integral both find a larger variance, at "
    "the printed rate and at the best one."
)
_FLAT = "Within one unit of the last printed digit, though not rounding to it. The optimum is flat."


def _ramp_plan(start: Any, rate: Any) -> Plan:
    return Plan(Group({"kv": Ramp(start, rate, cap=HIGH)}, end=END))


def _ramp(x: Mapping[str, Any]) -> Plan:
    return _ramp_plan(x["start"], (HIGH - x["start"]) / x["rise_time"])


def _high_low_high(x: Mapping[str, Any]) -> Plan:
    changes = [x["up"] * x["share_high_first"], x["up"]]
    return Plan(Group({"kv": Steps([HIGH, x["low"], HIGH], changes)}, end=END))


def _two_levels(x: Mapping[str, Any]) -> Plan:
    low = Group({"kv": x["low"]}, share=x["share"], end=END)
    return Plan(low, Group({"kv": HIGH}, share=1 - x["share"], end=END))


def guessed_theta(sigma: float, use: float = USE) -> Any:
    guesses = zip(_FAILURE_PROBABILITIES, ({"kv": use}, {"kv": HIGH}), strict=True)
    return planning_values(MODEL, guesses, time=END, sigma=sigma)


def best_ramp(theta: Any, p: float, use: float = USE, from_zero: bool = False) -> Optimum:
    """A rise time beyond the end is the paper's scheme (b)."""
    bounds = {"start": (0, 0 if from_zero else 0.975 * HIGH), "rise_time": (END / 100, 2 * END)}
    return optimize(MODEL, theta, _ramp, Quantile(p, at={"kv": use}), bounds=bounds)


def best_constant(theta: Any, p: float, use: float = USE) -> Optimum:
    bounds = {"low": (use, HIGH), "share": (0, 1)}
    return optimize(MODEL, theta, _two_levels, Quantile(p, at={"kv": use}), bounds=bounds)


def ramp_variance(start: float = _PRINTED_START, rate: float = _PRINTED_RATE) -> float:
    """Scaled, and infinite if the plan is singular."""
    return float(assess(MODEL, _THETA, _ramp_plan(start, rate), _GOAL).value) / _SIGMA**2


def simulated(n: int, reps: int, seed: int) -> dict[str, Any]:
    """One point of Figure 2."""
    plan = _ramp_plan(_PRINTED_START, _PRINTED_RATE)
    tests = simulate(MODEL, _THETA, plan, _GOAL, n=n, reps=reps, seed=seed)
    found = tests.estimates[tests.converged]
    error = math.nan
    if len(found) > 1:
        # The standard error of a variance, as a mean of squared deviations.
        error = n * ((found - found.mean()) ** 2).std(ddof=1) / math.sqrt(len(found))
    return {
        "expected_failures": n * _failure_probability(),
        "variance": float(tests.variance) / _SIGMA**2,
        "se": float(error) / _SIGMA**2,
        "no_estimate": float(tests.no_estimate),
    }


def _failure_probability() -> float:
    plan = _ramp_plan(_PRINTED_START, _PRINTED_RATE)
    return float(expected_failures(MODEL, _THETA, plan, n=1)["failures"][-1])


def _closed_ramp_variance(start: float = _PRINTED_START, rate: float = _PRINTED_RATE) -> float:
    matrix = ma_meeker.ramp_information(_THETA, start=start, rate=rate, cap=HIGH, end=END)
    return ma_meeker.scaled_variance(_THETA, matrix, _P, use=USE)


def _volts_per_second(best: Optimum) -> float:
    return 1000 * (HIGH - best.x["start"]) / best.x["rise_time"]


def _best_ramp_from_zero() -> list[Row]:
    best = best_ramp(_THETA, _P, from_zero=True)
    closed = ma_meeker.best_ramp(_THETA, _P, **_SETTING, start=0)
    return [
        Row(
            "best ramp from 0",
            best.value / _SIGMA**2,
            closed.variance,
            printed="1632",
            misprint=_FROM_ZERO,
        ),
        Row(
            "best ramp from 0: V/s",
            _volts_per_second(best),
            1000 * closed.design["rate"],
            printed="24.0",
            last_digit=_FLAT,
            tolerance=POSITION_TOLERANCE,
        ),
    ]


def _best_ramp_from_any_start() -> list[Row]:
    best = best_ramp(_THETA, _P)
    closed = ma_meeker.best_ramp(_THETA, _P, **_SETTING)
    return [
        Row("best ramp", best.value / _SIGMA**2, closed.variance, printed="1493", last_digit=_FLAT),
        Row(
            "best ramp: start (kV)",
            best.x["start"],
            closed.design["start"],
            printed="13.9",
            tolerance=POSITION_TOLERANCE,
        ),
        Row(
            "best ramp: V/s",
            _volts_per_second(best),
            1000 * closed.design["rate"],
            printed="18.9",
            last_digit=_FLAT,
            tolerance=POSITION_TOLERANCE,
        ),
    ]


def _given_ramps() -> list[Row]:
    failing = ma_meeker.ramp_failure_probability(
        _THETA, start=_PRINTED_START, rate=_PRINTED_RATE, cap=HIGH, end=END
    )
    return [
        Row("ramp from 0 at 24.0 V/s", ramp_variance(0, 0.024), _closed_ramp_variance(0, 0.024)),
        Row("ramp from 13.9 kV at 18.9 V/s", ramp_variance(), _closed_ramp_variance()),
        Row("the same: % failing", 100 * _failure_probability(), 100 * failing, printed="99.99"),
        Row(
            "ramp from 0 that never reaches 40 kV",
            ramp_variance(0, 0.015),
            _closed_ramp_variance(0, 0.015),
        ),
    ]


def _simulation() -> Row:
    """The far end of Figure 2, which must meet the large-sample line within 3 standard errors."""
    units = 1000
    reps = 600
    found = simulated(units, reps, seed=0)
    limit = _closed_ramp_variance()
    tolerance = 3 * math.sqrt(2 / reps)
    name = f"Figure 2: {reps} tests of {units} units, to {tolerance:.0%}"
    return Row(name, found["variance"], limit, tolerance=tolerance)


def _optimum(name: str, variance: tuple[float, float], design: Mapping[str, Any]) -> list[Row]:
    """`variance` and each value of `design` are pairs: the engine's, then the closed form's."""
    positions = (
        Row(f"{name}: {part}", a, b, tolerance=POSITION_TOLERANCE)
        for part, (a, b) in design.items()
    )
    return [Row(name, *variance), *positions]


def _steps(name: str, high_first: bool) -> list[Row]:
    # A single step up is the same pattern with no time in its first step, so both share a program.
    bounds = {"low": (USE, HIGH), "up": (0, END), "share_high_first": (0, int(high_first))}
    best = optimize(MODEL, _THETA, _high_low_high, _GOAL, bounds=bounds)
    closed = ma_meeker.best_steps(_THETA, _P, **_SETTING, high_first=high_first)
    levels = closed.design["levels"]
    changes = closed.design["changes"]
    down = {"down at (s)": (best.x["up"] * best.x["share_high_first"], changes[0])}
    design = {"low (kV)": (best.x["low"], levels[-2]), "up at (s)": (best.x["up"], changes[-1])}
    variance = (best.value / _SIGMA**2, closed.variance)
    return _optimum(name, variance, down | design if high_first else design)


def _constant() -> list[Row]:
    best = best_constant(_THETA, _P)
    closed = ma_meeker.best_constant(_THETA, _P, **_SETTING)
    design = {
        "low (kV)": (best.x["low"], closed.design["levels"][0]),
        "% of units low": (100 * best.x["share"], 100 * closed.design["shares"][0]),
    }
    return _optimum("best two levels", (best.value / _SIGMA**2, closed.variance), design)


def _from_probabilities() -> list[Row]:
    def closed_theta(sigma: float) -> Any:
        return ma_meeker.planning_values(*_FAILURE_PROBABILITIES, sigma, **_SETTING)

    found = []
    # At constant stress the scaled variance is the same for any sigma.
    for p, printed in ((0.01, "95"), (0.1, "120"), (0.5, "149")):
        engine = best_constant(guessed_theta(1.0), p).value
        closed = ma_meeker.best_constant(closed_theta(1.0), p, **_SETTING).variance
        found.append(Row(f"section 4.3: two levels, p = {p}", engine, closed, printed))
    for sigma in (0.5, 1.0, 1.5):
        engine = best_ramp(guessed_theta(sigma), _P).value / sigma**2
        closed = ma_meeker.best_ramp(closed_theta(sigma), _P, **_SETTING).variance
        found.append(Row(f"Figure 3: alpha = 2, p = 0.1, sigma = {sigma:g}", engine, closed))
    return found


def _information_rows() -> list[Row]:
    ramp = {"start": _PRINTED_START, "rate": _PRINTED_RATE}
    engine = information(MODEL, _THETA, _ramp_plan(**ramp))
    closed = ma_meeker.ramp_information(_THETA, **ramp, cap=HIGH, end=END)
    return hessian_rows("the printed ramp", engine, closed)


def rows() -> list[Row]:
    return [
        *_best_ramp_from_zero(),
        *_best_ramp_from_any_start(),
        *_given_ramps(),
        _simulation(),
        *_steps("best step up", high_first=False),
        *_steps("best high, low, high", high_first=True),
        *_constant(),
        *_from_probabilities(),
        *_information_rows(),
    ]
