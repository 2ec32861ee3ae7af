"""A safeguarded Newton method that tells a maximum from an asymptote."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxalt.numerics.arrays import Count, Flag, Mask, Matrix, Scalar, Vector
from jaxalt.numerics.linalg import eliminate, matmul
from jaxalt.numerics.pytree import select
from jaxalt.numerics.solvers.bounds import Bounds, Local, inverse_at_bounds
from jaxalt.numerics.status import Status

_RUNNING = -1
_FIRST_RADIUS = 2.0
# A step this short, in variables of unit scale, leaves an error of about its square.
LAST_STEP = 1e-6
# Curvature under this, relative to the diagonal or to 1, is rounding error.
_LEAST_CURVATURE = 1e-11
# After this many steps in a row that move without gaining, the function has no maximum.
_IDLE_STEPS = 5


class Maximum(NamedTuple):
    x: Vector
    value: Scalar | float
    inverse: Matrix  # of minus the Hessian
    step: Vector  # where the solver would go next; without a maximum, the way up
    status: Count


class _Landing(NamedTuple):
    """The last of the way to the bounds, and what that adds to the function."""

    move: Vector
    rise: Scalar


class _State(NamedTuple):
    best: Maximum
    gain: Scalar  # the slope along `best.step`
    radius: Scalar
    idle: Count  # steps in a row that gained nothing
    steps: Count
    landing: _Landing | None


def expand(function: Callable[[Vector], Scalar], x: Vector) -> Local:
    """Value, gradient and Hessian from one trace of `function`."""

    def gradient(x: Vector) -> tuple[Vector, tuple[Scalar, Vector]]:
        value, slope = jax.value_and_grad(function)(x)
        return slope, (value, slope)

    hessian, (value, slope) = jax.jacfwd(gradient, has_aux=True)(x)
    return Local(value, slope, hessian)


def maximise(
    local: Callable[[Vector], Local],
    start: Vector,
    most_steps: Count | int = 300,
    confirm: bool = False,
    bounds: Bounds | None = None,
) -> Maximum:
    """Maximise a function of variables that have about unit scale, within a trust radius.

    A small gradient proves nothing: it is small all along an asymptote. So success
    needs a short Newton step and real curvature in every direction. The Hessian is from before
    that last step, and so good to about six digits, unless `confirm` asks for one more.

    With `bounds`, a step stops at the first that it meets. A variable is held on its bound only
    while the function falls inwards, so it can leave again.
    """

    def advance(state: _State) -> _State:
        best = state.best
        length = jnp.max(jnp.abs(best.step))
        share = jnp.minimum(1.0, state.radius / length)
        # A step that a bound cuts short says nothing against the radius.
        allowed = share * length
        if bounds is None:
            x = best.x + share * best.step
        else:
            share = jnp.minimum(share, bounds.longest_share(best.x, best.step))
            x = bounds.inside(best.x + share * best.step)
        here = local(x)
        finite = jnp.isfinite(here.value + jnp.sum(here.gradient) + jnp.sum(here.hessian))
        expected = share * state.gain
        rise = here.value - best.value
        noise = 1e-9 + 1e-13 * jnp.abs(here.value)
        # Armijo's condition of sufficient increase, allowing for rounding.
        accept = finite & (rise >= 1e-4 * expected - noise)
        taken = share * length
        grown = jnp.where(rise > 0.25 * expected - noise, 3 * allowed, taken / 2)
        radius = jnp.where(
            accept, jnp.where(state.steps == 0, state.radius, grown), jnp.minimum(taken / 4, 1e3)
        )
        reach = jnp.maximum(radius, _FIRST_RADIUS)
        if bounds is None:
            step, inverse, curved = _newton_step(here, reach)
            landing = None
        else:
            step, inverse, curved, landing = _bounded_step(here, reach, bounds, x)
        gain = jnp.sum(step * here.gradient)
        idle = jnp.where(jnp.where(accept, gain, expected) < noise, state.idle + 1, 0)
        ahead = jnp.max(jnp.abs(step))
        done = accept & curved & (ahead < LAST_STEP) & (gain < noise)
        if confirm:
            done &= (taken < LAST_STEP) | (ahead < 1e-10)
        is_flat = jnp.where(accept, gain, state.gain) < 1e3 * noise
        ended = jnp.where(is_flat, Status.NO_MAXIMUM, Status.NOT_CONVERGED)
        status = jnp.where((idle >= _IDLE_STEPS) | (state.steps >= most_steps), ended, _RUNNING)
        status = jnp.where(~finite & (state.steps == 0), Status.INVALID, status)
        status = jnp.where(done, Status.OK, status)
        moved = Maximum(jnp.where(done, x + step, x), here.value, inverse, step, status)
        stayed = (best._replace(status=status), state.gain, state.landing)
        best, gain, landing = select(accept, (moved, gain, landing), stayed)
        return _State(best, gain, radius, idle, state.steps + 1, landing)

    size = len(start)
    zero = jnp.asarray(0)
    blank = Maximum(
        x=start,
        value=-jnp.inf,
        inverse=jnp.zeros((size, size)),
        step=jnp.zeros(size),
        status=zero + _RUNNING,
    )
    first = _State(
        blank,
        gain=jnp.asarray(0.0),
        radius=jnp.asarray(_FIRST_RADIUS),
        idle=zero,
        steps=zero,
        landing=None if bounds is None else _Landing(jnp.zeros(size), jnp.asarray(0.0)),
    )
    last = lax.while_loop(lambda state: state.best.status == _RUNNING, advance, first)
    best = last.best
    if last.landing is None:
        return best
    return best._replace(x=best.x + last.landing.move, value=best.value + last.landing.rise)


def _bounded_step(
    here: Local, reach: Scalar, bounds: Bounds, x: Vector
) -> tuple[Vector, Matrix, Flag, _Landing]:
    """`_newton_step` in the variables that are not held at a bound."""
    touches = bounds.touches(x)

    def attempt(held: Mask, _: None) -> tuple[Mask, tuple[Vector, Matrix, Flag, Mask]]:
        step, inverse, curved = _newton_step(here.holding(held), reach)
        # The others may pull a variable outwards, though its own slope points inwards.
        is_pulled_out = touches & (bounds.inwards * step < 0)
        return held | is_pulled_out, (step, inverse, curved, held)

    _, attempts = lax.scan(attempt, touches & (bounds.inwards * here.gradient <= 0), length=2)
    step, inverse, curved, held = (each[-1] for each in attempts)
    onto_bounds = jnp.where(held, bounds.position - x, 0.0)
    pull = jnp.where(held | ~curved, 0.0, matmul(here.hessian, onto_bounds))
    move = onto_bounds + matmul(inverse, pull)
    landed = here.after(move)
    inverse, falls_inwards = inverse_at_bounds(landed, held, inverse)
    return step, inverse, curved & falls_inwards, _Landing(move, landed.value - here.value)


def _newton_step(here: Local, reach: Scalar) -> tuple[Vector, Matrix, Flag]:
    """Newton's step where the function is concave, and an uphill step elsewhere.

    Also the inverse of the curvature used, and whether that is the function's own.
    """
    curvature = -here.hessian
    diagonal = jnp.abs(jnp.diagonal(curvature))
    largest = jnp.max(jnp.abs(curvature)) + _LEAST_CURVATURE

    def positive(pivot: Scalar, below: Vector, row: Vector) -> Scalar:
        # Modified Cholesky (Gill and Murray, 1974). Their bound keeps the factors small, and the
        # second keeps the step in reach.
        bound = jnp.maximum(
            jnp.max(below**2) / largest, jnp.abs(jnp.sum(row * here.gradient)) / (10 * reach)
        )
        return jnp.maximum(jnp.maximum(jnp.abs(pivot), bound), 1e-30)

    transform, found, used = eliminate(curvature, positive)
    inverse = matmul(transform.T, transform / used[:, None])
    real = found > _LEAST_CURVATURE * jnp.maximum(diagonal, 1.0)
    return matmul(inverse, here.gradient), inverse, jnp.all(real & (used <= found * (1 + 1e-9)))
