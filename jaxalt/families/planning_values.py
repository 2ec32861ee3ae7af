"""`ja.planning_values`: theta from what an engineer is willing to guess."""

from collections.abc import Iterable, Mapping
from typing import Any

from jaxalt.families.table import family_of
from jaxalt.model.base import AbstractModel, expect_model
from jaxalt.numerics.pytree import Array


def planning_values(
    model: AbstractModel,
    failures: Iterable[Any],
    *,
    time: Any,
    sigma: Any = None,
    shape: Any = None,
    activation_energy: Any = None,
    coefficients: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> Array:
    """theta from guessed failure probabilities. It is differentiable in every guess.

    `failures` lists (probability of failure by `time`, constant conditions), one for each
    coefficient that is not given in `coefficients` or as the `activation_energy` (eV). Each
    says that mu = log(time) - sigma·z_p there. `time` may be a list, one for each.

    `shape` is the law's own if it has one, and otherwise 1 / sigma. `parameters` gives any others,
    such as {"lambda": 0.5} or {"p": 0.1}.

    For a `ja.Competing`, `failures` maps each mode to the guesses for that mode alone. So may any
    other argument; a number holds for every mode.

    For a `ja.Degradation`, each guess is (the typical response at `time`, conditions), and
    `parameters` has the rest of theta, with `start` in the response's own units.

    >>> model = ja.Model("weibull", "log(kv)")
    >>> guesses = [(0.001, {"kv": 20}), (0.9, {"kv": 40})]
    >>> ja.planning_values(model, guesses, time=2400, sigma=0.5).round(3)
    array([27.965, -5.584,  0.5  ])
    """
    options = {"time": time, "sigma": sigma, "shape": shape, "parameters": parameters}
    options |= {"activation_energy": activation_energy, "coefficients": coefficients}
    expect_model(model)
    return family_of(model).planning_values(model, failures, **options)
