"""A check that a user's own relation is fit for the engine."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.arguments import floats
from jaxalt.display import Table
from jaxalt.errors import InputError
from jaxalt.experiment.conditions import as_conditions
from jaxalt.life.model import Model, location_scale
from jaxalt.model.matching.stresses import check_names, pick
from jaxalt.model.parts import inputs_of
from jaxalt.numerics.pytree import Array


def check_relation(model: Model, at: Mapping[str, Any]) -> Table:
    """Check a relation at its starting values, over the stresses in `at` (arrays of one length).

    It must be finite with finite derivatives, treat each stress on its own, and have no
    parameter that the others can stand in for. Raises `ja.InputError` otherwise.

    >>> def mu(stress, a=20.0, b=3.0, limit=5.0):
    ...     return a - b * jnp.log(stress["kv"] - limit)
    >>> len(ja.check_relation(ja.Model("weibull", mu), {"kv": [20, 25, 30, 40]}))
    3
    """
    conditions = as_conditions(at, "`at`")
    relation = location_scale(model, "ja.check_relation")._core.location
    check_names([inputs_of(model)], conditions)
    picked = pick(inputs_of(model), conditions)
    columns = np.broadcast_arrays(*(np.atleast_1d(floats(v, n)) for n, v in picked.items()))
    values = dict(zip(picked, columns, strict=True))
    start = jnp.asarray(relation.start)

    def mu(coefficients: Array, stress: dict[str, Array] = values) -> Array:
        return jnp.atleast_1d(relation.predict(coefficients, relation.features(stress)))

    jacobian = np.asarray(jax.jacfwd(mu)(start))  # [condition, parameter]
    hessian = jax.hessian(lambda c: mu(c).sum())(start)
    if not all(np.isfinite(part).all() for part in (mu(start), jacobian, hessian)):
        raise InputError(
            f"{relation.text} or a derivative is not finite at {at}: mu = {mu(start)}."
        )
    as_given = getattr(relation, "function", None)
    named = dict(zip(relation.names, start, strict=True))
    if as_given and not np.allclose(as_given(dict(values), **named), mu(start)):
        raise InputError(f"{relation.text} mixes the stresses of different units, as a mean would.")
    sizes = np.linalg.norm(jacobian, axis=0)
    for count, name in enumerate(relation.names, 1):
        if np.linalg.matrix_rank((jacobian / np.maximum(sizes, 1e-300))[:, :count], 1e-10) < count:
            raise InputError(
                f"At its starting value, {name} does nothing that earlier parameters cannot. "
                "Remove it, start it elsewhere, or give more distinct stresses."
            )
    shown: dict[str, Any] = {
        "parameter": relation.names,
        "start": relation.start,
        "effect on mu": sizes,
    }
    return Table(shown, f"The relation {relation.text} passes")
