"""Outcomes under a ramp or a curve, watched continuously.

The same Gauss nodes give the exposure, by integrating its rate's interpolant, and the expectation
over failure times. Panels are split until both are resolved wherever there is probability.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from jaxalt.design.outcomes import Evaluate, Listing, Outcomes, scores, tail_limits
from jaxalt.model.course import PANEL_RULE, first_mesh, spare_panels
from jaxalt.model.laws import Law
from jaxalt.model.likelihood import log_density, log_survival
from jaxalt.model.model import Model
from jaxalt.model.pieces import Pieces, sigma_at
from jaxalt.numerics.implicit import constant
from jaxalt.numerics.linalg import gram, matmul, whiten
from jaxalt.numerics.logspace import preceding
from jaxalt.numerics.mesh import Mesh, refine, spread
from jaxalt.numerics.pytree import Array, namespace
from jaxalt.numerics.rules import running_weights

_RUNNING = running_weights(len(PANEL_RULE.nodes))
# The mesh of resolution 0, which is not refined: for the first piece, and for each later one.
_FIRST_CUTS, _LATER_CUTS = (1e-4, 0.03, 0.2, 0.5), (0.1, 0.4)
# No unit outlives such a rate, and a greater one could overflow.
_LOG_FASTEST = 300.0
_LEAST_SHARE = 1e-6
_TOLERANCE = 1e-9


class _Panels(NamedTuple):
    """On [panel, node]."""

    loglik: Array
    log_w: Array
    live: Array
    probability: Array
    time: Array
    gain: Array  # each node's part of the exposure
    total: Array  # the exposure at each panel's end
    sigma: Array


def _panels(model: Model, theta: Array, pieces: Pieces, mesh: Mesh, live: Array | None) -> _Panels:
    xp, empty = namespace(mesh), mesh.high <= mesh.low
    ends = (xp.where(empty, 0.5, side) for side in (mesh.low, mesh.high))
    fraction, jacobian = spread(*ends, PANEL_RULE.nodes)
    piece = mesh.piece[:, None]
    length = pieces.length[piece]
    log_rate = jnp.minimum(pieces.log_rate(model, theta, piece, length * fraction), _LOG_FASTEST)
    slope = jnp.exp(log_rate) * (length * jacobian)
    gain = slope * PANEL_RULE.weights[None]
    total = jnp.cumsum(jnp.sum(gain, axis=1))
    w = preceding(total, 0.0)[:, None] + slope @ _RUNNING.T
    sigma = sigma_at(model, theta, pieces.conditions)
    if live is None:
        lowest, highest = (jnp.exp(lax.stop_gradient(sigma) * z) for z in tail_limits(model.law))
        # Far below its panel's total, an interpolated exposure is mostly error. Such a node is
        # left out, and the mass that goes missing has the panel split.
        live = (w > lowest) & (w < highest) & (w > _LEAST_SHARE * total[:, None])
    live &= w > 1e-290
    log_w = _log(jnp.where(live, w, 1.0))
    loglik = log_density(model.law, sigma, log_w, log_rate, live)
    weight = length * (jacobian * PANEL_RULE.weights[None])
    probability = jnp.where(live, jnp.exp(loglik) * weight, 0.0)
    time = pieces.start[piece] + length * fraction
    return _Panels(loglik, log_w, live, probability, time, gain, total, sigma)


def _log(x: Array) -> Array:
    """log x, with derivatives that do not overflow for a tiny x."""
    size = lax.stop_gradient(x)
    change = (x - size) / size
    # `change` is zero, so this series is exact in the value and the first four derivatives.
    return jnp.log(size) + change * (1 - change * (1 / 2 - change * (1 / 3 - change / 4)))


def _on_mesh(pieces: Pieces, mesh: Mesh) -> Evaluate:
    def evaluate(model: Model, theta: Array, live: Array | None) -> tuple[Array, Array, Listing]:
        nodes = None if live is None else live[:-1].reshape(len(mesh.piece), -1)
        panels = _panels(model, theta, pieces, mesh, nodes)
        log_w = _log(jnp.maximum(panels.total[-1], 1e-290))
        z, (lowest, highest) = log_w / panels.sigma, tail_limits(model.law)
        ends_inside = (z > lowest) & (z < highest) if live is None else live[-1]
        survival = log_survival(model.law, z, ends_inside)
        listing = Listing(
            jnp.append(panels.probability, jnp.where(z < highest, jnp.exp(survival), 0.0)),
            jnp.append(panels.live, ends_inside),
            jnp.append(panels.time, pieces.end),
            (panels.gain, panels.total, panels.sigma),
        )
        return jnp.append(panels.loglik, survival), jnp.append(panels.log_w, log_w), listing

    return evaluate


def _errors(law: Law, listing: Listing, slopes: Array, measure: Callable[[Array], Array]) -> Array:
    """Each panel's share of the error in any variance, for whitened scores `slopes`."""
    gain, total, sigma = listing.detail
    total, weighted = jnp.maximum(total, 1e-290), listing.probability * jnp.sum(slopes**2, axis=0)
    leverage = weighted[:-1].reshape(gain.shape)
    mass, pull = listing.probability[:-1].reshape(gain.shape).sum(axis=1), leverage.sum(axis=1)
    # The nodes can miss a narrow density altogether, but its mass is known exactly.
    failed, alive = law.tails(jnp.clip(jnp.log(total) / sigma, *tail_limits(law)))
    exact = jnp.where(failed < 0.5, failed - preceding(failed, 0.0), preceding(alive, 1.0) - alive)
    missed = jnp.abs(exact - mass) * jnp.maximum(1 / failed[-1], pull / (mass + 1e-6 * exact + 1e-50))
    # An error in one panel's exposure shifts every later outcome.
    exposed = jnp.cumsum((pull.at[-1].add(weighted[-1]) / total)[::-1])[::-1]
    return missed + measure(leverage) + measure(gain) * exposed / jnp.minimum(sigma, 1.0)


def _mesh(model: Model, theta: Array, pieces: Pieces, resolution: int) -> Mesh:
    if resolution == 0:
        return Mesh.of([_FIRST_CUTS, *[_LATER_CUTS] * (len(pieces.start) - 1)])
    theta, pieces = constant((theta, pieces))
    tolerance = _TOLERANCE if resolution == 1 else _TOLERANCE / 100

    def excess(mesh: Mesh) -> Array:
        slopes, listing = scores(_on_mesh(pieces, mesh), model, theta, None)
        basis, _ = whiten(gram(slopes, listing.probability), 1e-13)
        return _errors(model.law, listing, matmul(basis, slopes), PANEL_RULE.roughness) / tolerance

    return refine(first_mesh(pieces), excess, spare_panels(pieces, resolution))


def outcomes(truth: Model, theta: Array, pieces: Pieces, resolution: int) -> Outcomes:
    def error(listing: Listing, slopes: Array) -> Array:
        return jnp.sum(_errors(truth.law, listing, slopes, PANEL_RULE.error))

    return Outcomes(_on_mesh(pieces, _mesh(truth, theta, pieces, resolution)), error)
