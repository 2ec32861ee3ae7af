"""Global minimisation in the unit box, by rounds of multistart.

Rounds start from different points, and go on until two agree.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxalt.numerics.pytree import Array, select
from jaxalt.numerics.solvers.local_search import Descent, Evaluate, Point, on_simplex
from jaxalt.numerics.solvers.search_round import Round
from jaxalt.numerics.solvers.search_state import Effort, Found, compress, rank

# Relative, between two rounds that count as finding one value.
_AGREEMENT = 1e-4


def low_discrepancy_points(count: int, dimensions: int) -> np.ndarray:
    """The R_d sequence (Roberts, 2018) in the unit box, from its centre, as [point, dimension].

    Every fourth is pulled towards zero, for a variable whose bounds are far too wide.
    """
    # The loop solves ratio^(d + 1) = ratio + 1.
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    points = (0.5 + np.arange(count)[:, None] * ratio ** -np.arange(1.0, dimensions + 1)) % 1
    if dimensions > 8:  # where that sequence needs far more points to look even
        points[1:] = np.random.default_rng(0).random((count - 1, dimensions))
    points[3::4] **= 4
    return points


def search(
    evaluate: Evaluate,
    shapes: tuple[Array, Array, Any],
    points: Array,
    spans: Array,
    whole: np.ndarray,
    effort: Effort,
    region: Callable[[Array], Array] | None = None,
) -> Found:
    """Minimise the largest value subject to the constraints.

    `shapes` is like a result of `evaluate`, and `points` is [round, point, variable]. `spans` is
    each variable's range in its own units, 0 if it is pinned. Where `evaluate` has kinks, `region`
    gives a point some whole numbers that change at each. With the whole-number variables, those
    name the point's cell. `finishes` is padded to the number of points.
    """
    values, constraints, extra = shapes
    no = jnp.asarray(False)
    blank = Point(
        x=points[0, 0],
        merit=jnp.inf,
        gradient=jnp.zeros(len(whole)),
        values=values,
        constraints=constraints,
        extra=extra,
        weights=values,
        prices=constraints,
    )
    nothing = Found(Descent(blank, no, no), jnp.full(points.shape[1], jnp.inf), extra, no)

    def next_round(carry: tuple[Array, Found]) -> tuple[Array, Found]:
        number, earlier = carry
        # Even rounds take the first half of the starts, and odd ones the rest.
        half = jnp.where(effort.rounds > 1, (effort.starts + 1) // 2, effort.starts)
        first = jnp.where(number % 2 == 0, 0, half)
        own = effort._replace(starts=jnp.where(number % 2 == 0, half, effort.starts - half))
        new = Round(evaluate, nothing, points[number], spans, whole, own, region).run()
        gain = rank(earlier.best) - rank(new.best)
        return number + 1, Found(
            best=select((gain > 1e-9) | (number == 0), new.best, earlier.best),
            finishes=jnp.minimum(earlier.finishes, jnp.roll(new.finishes, first)),
            extras=jax.tree.map(jnp.fmax, earlier.extras, new.extras),
            is_confirmed=jnp.abs(gain) < _AGREEMENT,
        )

    def is_unsure(carry: tuple[Array, Found]) -> Array:
        return (carry[0] < effort.rounds) & ~carry[1].is_confirmed

    return lax.while_loop(is_unsure, next_round, (jnp.asarray(0), nothing))[1]


def optimality(evaluate: Evaluate, free: Array, solution: Array) -> Array:
    """The conditions of Karush, Kuhn and Tucker, as a residual that is zero at a minimum.

    `solution` joins the point, the values' weights, the constraints' prices and the compressed
    minimum. A variable that is not `free` is at a bound, and stays there.
    """
    x = solution[: len(free)]
    x_moving = jnp.where(free, x, lax.stop_gradient(x))

    def scaled(x: Array) -> tuple[Array, Array]:
        values, constraints, _ = evaluate(x)
        return compress(values), constraints

    (values, constraints), pullback = jax.vjp(scaled, x_moving)
    weights, prices = jnp.split(solution[len(free) : -1], [len(values)])
    (gradient,) = pullback((weights, prices))
    return jnp.concatenate(
        [
            jnp.where(free, gradient, x - lax.stop_gradient(x)),
            weights - on_simplex(weights + values),
            jnp.where(prices + constraints > 0, constraints, prices),
            solution[-1:] - values[jnp.argmax(weights)],
        ]
    )
