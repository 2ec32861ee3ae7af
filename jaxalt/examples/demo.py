"""`make demo`: the README's two examples, and the results of two of the papers."""

import math
import textwrap
from typing import Any

from jaxalt.analysis.fit import fit
from jaxalt.design.sample_size import sample_size
from jaxalt.design.search.optimize import optimize
from jaxalt.design.search.sensitivity import sensitivity
from jaxalt.examples import example
from jaxalt.experiment.plan import Group, Plan
from jaxalt.experiment.stress import Ramp, Steps
from jaxalt.life.model import Model
from jaxalt.model.quantities import Quantile
from jaxalt.numerics.compiling.cache import use_cache

_HOURS_A_YEAR = 8766
_SIGMA = 0.5
# Ma and Meeker's planning problem.
_POWER_LAW = Model("weibull", "log(kv)"), [6 + 9 * math.log(40), -9, _SIGMA]
_B10 = Quantile(0.1, at={"kv": 20})


def _say(text: str) -> None:
    print(textwrap.fill(text, 96), end="\n\n", flush=True)


def analyse() -> None:
    _say("1. An ordinary test: 60 simulated capacitors ran at 85, 105 and 125 C for 4000 hours.")
    found = fit(Model("weibull", "arrhenius_c(temp)"), example("simulated_capacitors"))
    print(found, end="\n\n")
    life = found.quantile(0.1, at={"temp": 55}, method="lr")
    _say(
        f"In use at 55 C, 10% fail by {life.estimate:,.0f} hours, or "
        f"{life.estimate / _HOURS_A_YEAR:.1f} years. The 95% confidence limits are "
        f"{life.lower:,.0f} and {life.upper:,.0f} hours."
    )


def _dip(x: dict[str, Any]) -> Plan:
    kv = Steps([40, x["low"], 40], [x["down"], x["up"]])
    return Plan(Group({"kv": kv}, end=2400))


def plan() -> None:
    _say(
        "2. A new pattern of stress: start at 40 kV, dip, and return to 40 before the test ends at "
        "2400 s. Which dip best estimates the time by which 10% of units fail at 20 kV?"
    )
    bounds = {"low": (20, 40), "down": (1, 1000), "up": (1000, 2400)}
    best = optimize(*_POWER_LAW, _dip, _B10, bounds=bounds)
    units = sample_size(*_POWER_LAW, best.plan, _B10, factor=2)
    _say(
        f"Hold {best.x['low']:.1f} kV from {best.x['down']:.0f} to {best.x['up']:.0f} s. With n "
        f"units, the log of that time then has the variance {best.value:.2f} / n, so 95% limits at "
        f"half and twice the estimate need {units} units."
    )
    longer = sensitivity(best).elasticities["end"]
    _say(f"The optimum has derivatives: a test 1% longer needs {-longer:.2f}% fewer units.")


def _ramp(x: dict[str, Any]) -> Plan:
    return Plan(Group({"kv": Ramp(x["start"], x["rate"], cap=40)}, end=2400))


def reproduce() -> None:
    best = optimize(*_POWER_LAW, _ramp, _B10, bounds={"start": (0, 39), "rate": (0.005, 0.1)})
    _say(
        f"3. For that problem, Ma and Meeker found the best ramp. It starts at "
        f"{best.x['start']:.1f} kV and rises by {1000 * best.x['rate']:.1f} V/s, for a variance of "
        f"{best.value:.1f} / n. Their paper divides by sigma² and prints 1493; we get "
        f"{best.value / _SIGMA**2:.1f}."
    )
    cable = fit(Model("weibull", "log(1000*kv/mils)"), example("cable"))
    life = cable.quantile(0.01, at={"kv": 12, "mils": 30}, method="lr")
    power = -cable.theta[cable.names.index("log(1000*kv/mils)")]
    _say(
        "4. Nelson (1980) raised the voltage on 21 cables in steps, until most broke down. Life "
        f"falls as the power {power:.1f} of the field. In use, at 400 V/mil, 1% of cables fail by "
        f"{life.estimate:.3g} minutes, with 95% limits of {life.lower:.3g} and {life.upper:.3g}: "
        f"so few specimens vouch for only {life.lower / 60 / _HOURS_A_YEAR:.1f} years."
    )
    _say("`jaxalt reproduce` recomputes the figures of all four papers.")


if __name__ == "__main__":
    use_cache()
    analyse()
    plan()
    reproduce()
