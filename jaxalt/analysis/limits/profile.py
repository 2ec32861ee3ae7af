"""Profile likelihood, for any function g of theta.

By a quadratic penalty: maximise loglik - k/2·(g - target)². The maximiser lies exactly on g's
profile, a little short of the target, and k times that gap is the profile's slope there. So the
unconstrained solver serves, and no parameter has to be solved for.

Limits are where the signed root of the deviance equals a normal quantile (Wilks, 1938).
"""

import dataclasses
import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxalt.errors import EstimationError
from jaxalt.model.base import AbstractModel
from jaxalt.model.coordinates import Coordinates, Estimate, maximise_from
from jaxalt.model.parts import Fitting
from jaxalt.model.quantities import Quantity
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, to_host
from jaxalt.numerics.status import Status

_PENALTY = 50.0  # k, for a g that is measured in standard errors
# A profile that has not met its threshold this many standard errors out is taken never to meet it.
_MOST_STANDARD_ERRORS = 1e7
# A profile is flat if, at its last slope, it would need 1 / _FLAT times as far again to meet it.
_FLAT = 0.01
_MOST_STEPS = 100
_CLEARLY_HIGHER = 1e-6  # of a log-likelihood
# A parameter that is this far from its estimate, on the solver's scale, may have run off to where
# the likelihood no longer feels it.
_RUN_OFF = 3.0


@kernel()
def _penalised_fit(
    model: AbstractModel,
    observed: Any,
    quantity: Quantity,
    index: Array,
    start: Coordinates,
    penalty: Array,
) -> tuple[Array, Array, Estimate]:
    """g, the log-likelihood without the penalty, and the maximum, for `penalty` = (target, k)."""
    loglik = Fitting.of(model).likelihood(observed).prepared()
    target, weight = penalty

    def gap(theta: Array) -> Array:
        return jnp.ravel(quantity.value(model, theta))[index] - target

    maximum = maximise_from(
        model.space, lambda t: loglik(t) - weight / 2 * gap(t) ** 2, start, 1000
    )
    shortfall = gap(maximum.theta)
    height = maximum.loglik + weight / 2 * shortfall**2
    if model.space._is_closed.any():
        # A maximum on a boundary comes from Taylor's series, whose error a stiff penalty magnifies.
        direct = loglik(maximum.theta)
        height = jnp.where(jnp.isfinite(direct), direct, height)
    return target + shortfall, height, maximum


class Point(NamedTuple):
    """A point on the profile, with the theta that attains it."""

    value: float  # of g
    root: float  # the square root of the deviance, which is twice the fall in log-likelihood
    slope: float  # of `root`, in `value`
    theta: Array
    coordinates: Coordinates
    merit: float  # the penalised log-likelihood


@dataclasses.dataclass(frozen=True)
class Profile:
    """The profile of element `index` of a quantity, about a fit."""

    model: AbstractModel
    observed: Any
    coordinates: Coordinates
    loglik: float
    quantity: Quantity
    index: int
    estimate: float
    se: float

    @property
    def _noise(self) -> float:
        """By how much one log-likelihood must pass another to count as higher."""
        return _CLEARLY_HIGHER * (1 + 1e-4 * abs(self.loglik))

    def at(self, target: float, scale: float, coordinates: Coordinates) -> Point | None:
        """A point within a small part of `scale` of `target`; None if the search fails."""
        weight = _PENALTY / scale**2
        penalty = np.array([target, weight])
        value, loglik, maximum = to_host(
            _penalised_fit(
                self.model, self.observed, self.quantity, self.index, coordinates, penalty
            )
        )
        # A supremum that is approached but never reached is still the profile's height.
        if maximum.status not in (Status.OK, Status.NO_MAXIMUM):
            return None
        if loglik > self.loglik + self._noise:
            raise EstimationError(
                f"The likelihood is higher at theta = {maximum.theta} than at the fit, so it has "
                "several peaks or none, and limits would mislead. "
                "Fix a parameter or simplify the model."
            )
        root = math.sqrt(max(2 * (self.loglik - loglik), 1e-300))
        return Point(
            value=value,
            root=root,
            slope=weight * abs(target - value) / root,
            theta=maximum.theta,
            coordinates=maximum.coordinates,
            merit=maximum.loglik,
        )

    def highest(self, target: float, scale: float, coordinates: Coordinates) -> Point | None:
        """`at`, made sure of from other starts."""
        point = self.at(target, scale, coordinates)
        return point and (self._higher(point, target, scale) or point)

    def _higher(self, point: Point, target: float, scale: float) -> Point | None:
        """A point for the same target with a clearly higher likelihood, if one can be found.

        A search that goes on from its last point can follow a lower ridge. And once the log of a
        variance has sunk towards minus infinity, no slope is left to bring it back.
        """
        estimate = self.coordinates.origin
        reached = point.coordinates.origin
        starts = [estimate]
        for index in np.flatnonzero(self._stuck(point)):
            starts.append(np.where(np.arange(len(reached)) == index, estimate, reached))
        basis = self._cautious_basis()
        others = (self.at(target, scale, Coordinates(start, basis)) for start in starts)
        best = max(filter(None, others), key=lambda other: other.merit, default=point)
        return best if best.merit > point.merit + self._noise else None

    def _stuck(self, point: Point) -> np.ndarray:
        """The parameters that have come to a boundary, or have run off towards an open end."""
        space = self.model.space
        distance = np.abs(point.coordinates.origin - self.coordinates.origin)
        has_run_off = space._solver_scale.is_curved & (distance > _RUN_OFF)
        return has_run_off | (space._on_boundary(point.theta) & (distance > 0))

    def _cautious_basis(self) -> np.ndarray:
        """The fit's, with no unit step that changes a bounded parameter by more than a factor e."""
        basis = self.coordinates.basis
        reach = np.max(np.abs(basis) * self.model.space._solver_scale.is_curved, axis=1)
        return basis / np.maximum(reach, 1.0)[:, None]

    def _is_end(self, point: Point, sign: float) -> bool:
        """Whether a boundary keeps g from going any farther that way, however hard it is pulled."""
        if not self.model.space._on_boundary(point.theta).any():
            return False
        pulled = self.at(point.value + sign * self.se / 100, self.se / 1000, point.coordinates)
        return pulled is not None and sign * (pulled.value - point.value) < 1e-7 * self.se

    def limit(self, z: float) -> Point | None:
        """Where the signed root of the deviance is `z`, or a boundary ends g's range before that.

        None if it never gets there.

        Newton's method in the distance from the estimate, safeguarded by bisection. `inside` and
        `outside` are the distances that bracket the limit so far.
        """
        sign = math.copysign(1, z)
        z = abs(z)
        inside = 0.0
        outside = math.inf
        coordinates = self.coordinates
        is_flat = False
        distance = z * self.se
        slope = 1 / self.se
        for _ in range(_MOST_STEPS):
            scale = min(1 / slope, max(self.se, distance / 4), 100 * (outside - inside))
            # Aim past the wanted point by as much as the maximiser is expected to fall short.
            overshoot = z * slope * scale**2 / _PENALTY
            target = self.estimate + sign * (distance + overshoot)
            point = self.at(target, scale, coordinates)
            if point is None:
                if is_flat:
                    break
                distance = (inside + distance) / 2
                continue
            # On a boundary g has fewer digits, and a tighter bracket would only magnify its error.
            narrowest = 1e-4 if self.model.space._on_boundary(point.theta).any() else 1e-9
            is_closed = outside - inside < narrowest * distance
            if abs(z - point.root) < (1e-4 if is_closed else 1e-7):
                higher = self._higher(point, target, scale)
                if higher is None:
                    return point
                point = higher
                outside = math.inf
            elif point.root > z and self._stuck(point).any():
                point = self._higher(point, target, scale) or point
            reached = sign * (point.value - self.estimate)
            root_error = z - point.root
            if root_error > 0 and (is_closed or reached >= outside):
                outside = math.inf  # the point that set it was short of its maximum
            is_stalled = root_error > 0 and reached < inside + 1e-7 * self.se
            if is_stalled and self._is_end(point, sign):
                return point
            slope = max(point.slope, 1e-300)
            if root_error > 0:
                inside = max(inside, reached)
                coordinates = point.coordinates
                is_flat = outside == math.inf and slope * reached < _FLAT * root_error
            else:
                outside = min(outside, reached)
                is_flat = False
            if inside > _MOST_STANDARD_ERRORS * self.se:
                return None
            # The distance at most triples, so that each fit starts near its answer.
            distance = min(reached + root_error / slope, 3 * reached)
            if not inside < distance < outside:
                distance = min((inside + outside) / 2, 3 * inside + self.se)
        # The solver fails far along a ridge. If the profile is flat by then, it stays so.
        if is_flat:
            return None
        raise EstimationError(
            "The search for a likelihood-ratio limit did not converge. The data may say almost "
            "nothing about this quantity: fix a parameter, or try the bootstrap."
        )
