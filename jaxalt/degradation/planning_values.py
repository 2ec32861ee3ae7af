"""Planning values for a degradation test, from guessed responses."""

from collections.abc import Iterable, Mapping
from typing import Any

import jax.numpy as jnp

from jaxalt.arguments import floats, require
from jaxalt.degradation.core import DegradationCore
from jaxalt.degradation.model import Degradation
from jaxalt.errors import InputError
from jaxalt.experiment.conditions import as_conditions
from jaxalt.formulas.formula import Formula
from jaxalt.life.planning_values import solve_formula
from jaxalt.model.base import Theta
from jaxalt.model.plans.match import bind_levels
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, to_host


@kernel()
def _log_exposure(core: DegradationCore, theta: Theta, response: Array) -> Array:
    change = core.kind.sign * (core.scaled(response) - core.start(theta))
    return core.path.log_exposure(theta, jnp.log(change))


def degradation_values(
    model: Degradation,
    responses: Iterable[Any],
    *,
    time: Any,
    sigma: Any,
    shape: Any,
    activation_energy: Any,
    coefficients: Mapping[str, Any] | None,
    parameters: Mapping[str, Any] | None,
) -> Array:
    """As `ja.planning_values` describes. `start` is guessed in the response's own units."""
    try:
        guesses = [
            (floats(y, "A response", 0), as_conditions(at, "Conditions", 0)) for y, at in responses
        ]
    except (TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError("The guesses must be pairs such as (60, {'temp': 70}).") from None
    model = bind_levels(model, (at for _, at in guesses))
    core = model._core
    if not isinstance(core.rate.location, Formula):
        raise InputError("These guesses fix a formula. For this model, give theta.")
    given = {**(parameters or {}), **({} if sigma is None else {"sigma": sigma})}
    wanted = [name for name in model.names if name not in core.rate.space.names]
    if {*given} != {*wanted} or shape is not None:
        raise InputError(f"{model!r} needs {wanted} in `parameters` or as `sigma`, and no shape.")
    others = {name: floats(given[name], name, 0) for name in wanted}
    if "start" in others:
        require(
            (others["start"] > 0) | (not core.is_logged),
            "A start of {} has no log.",
            others["start"],
        )
        others["start"] = core.scaled(others["start"])
    log_ws = [to_host(_log_exposure(core, others, y)) for y, _ in guesses]
    for (y, _), log_w in zip(guesses, log_ws, strict=True):
        require(abs(log_w) < 1e300, "The path from its start never comes to a response of {}.", y)
    conditions = [at for _, at in guesses]
    solved = solve_formula(core.rate, conditions, log_ws, time, coefficients, activation_energy)
    return model.space.vector(solved | others)
