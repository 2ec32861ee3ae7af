"""Outcomes under a ramp or a curve, watched continuously.

The same Gauss nodes give the exposure, by integrating its rate's interpolant, and the expectation
over failure times. Panels are split until both are resolved wherever there is probability.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxalt.exposure.planned import PANEL_RULE, first_mesh, spare_panels
from jaxalt.exposure.segments import Pieces
from jaxalt.life.cores.base import LifeCore
from jaxalt.life.outcomes.nodes import (
    EDGE_LEVERAGE,
    LEAST_EXPOSURE,
    LEAST_SHARE,
    Nodes,
    carried_errors,
    safe_log,
)
from jaxalt.life.outcomes.span import tail_limits
from jaxalt.model.laws.censoring import log_density, log_survival
from jaxalt.model.laws.law import Law
from jaxalt.model.outcomes import Evaluate, OutcomeRule, Outcomes, Split, rotated, scores_of
from jaxalt.model.resolution import ADAPTIVE, COARSE
from jaxalt.numerics.linalg import whiten
from jaxalt.numerics.logspace import preceding
from jaxalt.numerics.mesh import Mesh, place_nodes, refine
from jaxalt.numerics.pytree import Array, constant

# The meshes that are not refined, as cuts of the first piece and of each later one.
_COARSE_CUTS = (4e-4, 0.22, 0.75), (0.08, 0.32)
_FIXED_CUTS = (
    (1e-16, 1e-11, 1e-8, 3e-6, 1e-4, 1.5e-3, 0.01, 0.04, 0.1, 0.2, 0.32, 0.46, 0.6, 0.75, 0.88),
    (2e-4, 3e-3, 0.015, 0.05, 0.12, 0.25, 0.5),
)
_MOST_CUT_PIECES = 48  # the pieces of a spline are short enough as they are
_TOLERANCE = 1e-8
_SAFETY = 200.0
# At most, of an integral up to a node, over the roughness of its panel.
_RUNNING_ERROR = 0.03
# Rounding hides a pivot under the first of these. A plan counts as singular only under the second.
_RIDGE = 1e-13
_LEAST_PIVOT = 1e-16


def _on_nodes(nodes: Nodes) -> Evaluate:
    def evaluate(core: LifeCore, theta: Array, live: Split | None) -> tuple[Split, Split, Outcomes]:
        log_rate, gain, total, at_nodes = nodes.exposure(core, theta)
        w = Split(at_nodes, total[-1])
        law = core.law_at(theta)
        sigma = core.sigma_at(theta, nodes.pieces.conditions)
        lowest, highest = (jnp.exp(lax.stop_gradient(sigma * z)) for z in tail_limits(law))
        if live is None:
            # Far below its panel's total, an interpolated exposure is mostly error. Such a node
            # is left out, and the mass that goes missing has the panel split.
            least = jnp.maximum(lowest, LEAST_SHARE * total[:, None])
            inside = (w.survived > lowest) & (w.survived < highest)
            live = Split((w.failed > least) & (w.failed < highest), inside)
        else:
            live = live._replace(failed=live.failed & (w.failed > LEAST_EXPOSURE))
        log_w = Split(safe_log(jnp.where(live.failed, w.failed, 1.0)), safe_log(w.survived))
        loglik = Split(
            log_density(law, sigma, log_w.failed, log_rate, live.failed),
            log_survival(law, log_w.survived / sigma, live.survived),
        )
        probability = Split(
            jnp.where(live.failed, jnp.exp(loglik.failed) * nodes.weight, 0.0),
            jnp.where(w.survived < highest, jnp.exp(loglik.survived), 0.0),
        )
        time = Split(nodes.time, nodes.pieces.end)
        return loglik, log_w, Outcomes(probability, live, time, (gain, total, sigma))

    return evaluate


def _errors(
    law: Law, outcomes: Outcomes, scores: Split, measure: Callable[[Array], Array]
) -> tuple[Array, Array, Array]:
    """Each panel's share of the error in any variance, for whitened `scores`.

    In three parts: from mass that is missed, from the expectation, and from the exposure.
    """
    _, total, sigma = outcomes.detail
    leverage, last = outcomes.leverage(scores)
    mass = outcomes.probability.failed.sum(axis=1)
    panel_weight = leverage.sum(axis=1)
    # The nodes can miss a narrow density altogether, but its mass is known exactly.
    failed, alive = law.tails(jnp.clip(jnp.log(total) / sigma, *tail_limits(law)))
    exact = jnp.where(failed < 0.5, failed - preceding(failed, 0.0), preceding(alive, 1.0) - alive)
    weight = EDGE_LEVERAGE * jnp.maximum(
        1 / failed[-1], panel_weight / (mass + 1e-6 * exact + 1e-50)
    )
    carried = carried_errors(outcomes.detail, panel_weight, last, measure)
    return jnp.abs(exact - mass) * weight, measure(leverage), carried


def _mean_errors(
    outcomes: Outcomes, loglik: Split, probed: Outcomes, measure: Callable[[Array], Array]
) -> Array:
    """Each panel's share of the error in the mean of `loglik`, whose own outcomes are `probed`."""
    probability = outcomes.probability
    # A log-likelihood moves with the log exposure by at most about its own size, over sigma.
    panel_weight = jnp.sum(probability.failed * (1 + jnp.abs(loglik.failed)), axis=1)
    last = probability.survived * (1 + jnp.abs(loglik.survived))
    carried = carried_errors(probed.detail, panel_weight, last, measure)
    dropped = jnp.sum(jnp.where(probed.live.failed, 0.0, probability.failed), axis=1)
    return measure(probability.failed * loglik.failed) + carried + 1e3 * dropped


def _noise(outcomes: Outcomes, scores: Split, least_pivot: Array) -> Array:
    """Each panel's share of the information that may be only noise in its whitened `scores`.

    The exposure at a node is interpolated, and so is less exact than its panel's total. In a nearly
    singular plan the square of that error can pass for information. It is smooth at the nodes, so
    `_errors` does not see it.
    """
    gain, total, _ = outcomes.detail
    exposure = preceding(total, 0.0)[:, None] + jnp.cumsum(gain, axis=1) - gain / 2
    relative = _RUNNING_ERROR * PANEL_RULE.roughness(gain)[:, None] / (exposure + LEAST_EXPOSURE)
    chance = outcomes.probability.failed
    square = jnp.sum(chance * jnp.minimum(relative, 1.0) ** 2, axis=1) / (jnp.sum(chance) + 1e-300)
    return jnp.minimum(square / least_pivot, outcomes.leverage(scores).failed.sum(axis=1))


def _refined(
    core: LifeCore, theta: Array, pieces: Pieces, resolution: int, probe: Array | None
) -> Evaluate:
    core, theta, still, probe = constant((core, theta, pieces, probe))
    tolerance = _TOLERANCE if resolution == ADAPTIVE else _TOLERANCE / 100

    def excess(mesh: Mesh) -> Array:
        evaluate = _on_nodes(Nodes.on(still, mesh))
        scores, outcomes = scores_of(evaluate, core, theta, None)
        basis, pivot = whiten(outcomes.gram(scores), _RIDGE)
        scores = rotated(basis, scores)
        errors = sum(_errors(core.law_at(theta), outcomes, scores, PANEL_RULE.roughness))
        # Where the pivot is hidden, the basis may understate the noise by this much.
        hidden = jnp.where(pivot < 10 * _RIDGE, _RIDGE / _LEAST_PIVOT, 1.0)
        errors += hidden * _noise(outcomes, scores, jnp.maximum(pivot, _RIDGE))
        if probe is not None:
            loglik, _, probed = evaluate(core, probe, outcomes.live)
            size = jnp.maximum(jnp.abs(outcomes.live_mean(loglik)), 1.0)
            errors += _mean_errors(outcomes, loglik, probed, PANEL_RULE.roughness) / size
        return errors / tolerance

    mesh = refine(first_mesh(pieces), excess, spare_panels(pieces, resolution))
    return _on_nodes(Nodes.on(pieces, mesh))


def _unrefined(pieces: Pieces, resolution: int) -> Evaluate:
    first, later = _COARSE_CUTS if resolution == COARSE else _FIXED_CUTS
    cuts = later if len(pieces.start) <= _MOST_CUT_PIECES else ()
    mesh = Mesh.of([first, *[cuts] * (len(pieces.start) - 1)])
    if resolution != COARSE:
        return _on_nodes(
            Nodes.at(
                pieces, mesh.piece[:, None], *place_nodes(mesh.low, mesh.high, PANEL_RULE.nodes)
            )
        )
    # So few panels do best with nodes that are even in the square root of the time.
    low = np.sqrt(mesh.low)[:, None]
    high = np.sqrt(mesh.high)[:, None]
    root = low + (high - low) * PANEL_RULE.nodes
    return _on_nodes(Nodes.at(pieces, mesh.piece[:, None], root**2, 2 * root * (high - low)))


def ramp_rule(
    truth: LifeCore, theta: Array, pieces: Pieces, resolution: int, probe: Array | None
) -> OutcomeRule:
    def error(outcomes: Outcomes, scores: Split) -> Array:
        missed, rough, carried = map(
            jnp.sum, _errors(truth.law_at(theta), outcomes, scores, PANEL_RULE.error)
        )
        if resolution == COARSE:
            # Roughness far overstates a Gauss rule's error. The mean score, which should be zero,
            # shows the error itself, for an integrand that is nearly as hard.
            seen = missed / EDGE_LEVERAGE + jnp.sum(jnp.abs(outcomes.mean(jnp.asarray, scores)))
            # A Gauss rule has twice the degree of its interpolant, so its error is a high power of
            # the roughness. That power and its floor were set on random ramps: see `make accuracy`.
            rough = jnp.minimum(rough, _SAFETY * seen + rough * (1e-5 + rough**3))
        return missed + rough + carried

    def mean_error(outcomes: Outcomes, loglik: Split, probed: Outcomes) -> Array:
        # The nodes can miss a narrow density altogether, and then the probabilities fall short.
        missed = jnp.abs(1 - jnp.sum(outcomes.probability.failed) - outcomes.probability.survived)
        rough = jnp.sum(_mean_errors(outcomes, loglik, probed, PANEL_RULE.error))
        return rough + EDGE_LEVERAGE * missed

    def noise(outcomes: Outcomes, scores: Split, least_pivot: Array) -> Array:
        return jnp.sum(_noise(outcomes, scores, least_pivot))

    if resolution >= ADAPTIVE:
        evaluate = _refined(truth, theta, pieces, resolution, probe)
    else:
        evaluate = _unrefined(pieces, resolution)
    return OutcomeRule(evaluate, error, mean_error, None if resolution == COARSE else noise)
