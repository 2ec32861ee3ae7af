"""The problems that the benchmarks solve."""

from typing import Any

import numpy as np

import jaxalt as ja

KELVIN_PER_EV = 11604.518

# Meeker and Escobar's adhesive bond.
ARRHENIUS = ja.Model("weibull", "arrhenius_c(temp)")
BOND_THETA = np.array([-16.733193834778344, 0.7264433321248819, 0.6])
BOND_B10 = ja.Quantile(0.1, at={"temp": 50})
BOND_END = 183.0
BOND_LEVELS = (95.0, 107.0, 120.0)
BOND_PLAN = ja.Plan(*(ja.Group({"temp": temp}, end=BOND_END) for temp in BOND_LEVELS))

# Ma and Meeker's ramp.
POWER = ja.Model("weibull", "log(kv)")
POWER_THETA = np.array([6 + 9 * np.log(40), -9.0, 0.5])
POWER_B10 = ja.Quantile(0.1, at={"kv": 20})
RAMP_BOUNDS = {"start": (0, 39), "rate": (0.005, 0.1)}


def ramp(x: dict[str, Any]) -> ja.Plan:
    return ja.Plan(ja.Group({"kv": ja.Ramp(x["start"], x["rate"], cap=40)}, end=2400))


def ramp_grid(points: int) -> dict[str, np.ndarray]:
    """`points` ramps over the whole of the bounds."""
    return {
        "start": np.linspace(1, 39, points // 250)[:, None],
        "rate": np.linspace(*RAMP_BOUNDS["rate"], 250),
    }


def inverse_temperature(celsius: Any) -> Any:
    return KELVIN_PER_EV / (celsius + 273.15)


def bond_test(uniform: np.ndarray) -> dict[str, np.ndarray]:
    """A censored test of the bond, with a unit for each entry on the last axis of `uniform`."""
    temp = np.array(BOND_LEVELS)[np.arange(uniform.shape[-1]) * 3 // uniform.shape[-1]]
    a, energy, sigma = BOND_THETA
    life = np.exp(a + energy * inverse_temperature(temp)) * (-np.log1p(-uniform)) ** sigma
    temp = np.broadcast_to(temp, life.shape).copy()
    return {"time": np.minimum(life, BOND_END), "status": life < BOND_END, "temp": temp}
