"""Outcomes under competing modes: a time or an interval with its mode, or survival.

All modes share one mesh of Gauss panels, which is also cut at each inspection. A unit fails by mode
k at a node with the density fₖ·Π other S, and an interval's probability is the sum over its nodes.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxalt.experiment.plan import Group
from jaxalt.experiment.stress import Steps
from jaxalt.exposure.planned import PANEL_RULE, first_mesh, spare_panels
from jaxalt.exposure.segments import Pieces
from jaxalt.life.outcomes.driven_tests import Mode, run_time_of_modes
from jaxalt.life.outcomes.nodes import (
    EDGE_LEVERAGE,
    LEAST_EXPOSURE,
    LEAST_SHARE,
    Nodes,
    carried_errors,
    safe_log,
)
from jaxalt.life.outcomes.span import tail_limits, truncation_error
from jaxalt.model.base import AbstractModel
from jaxalt.model.laws.censoring import log_density
from jaxalt.model.outcomes import Evaluate, OutcomeRule, Outcomes, Split, rotated, scores_of
from jaxalt.model.resolution import ADAPTIVE
from jaxalt.numerics.linalg import whiten
from jaxalt.numerics.logspace import preceding
from jaxalt.numerics.mesh import Mesh, refine
from jaxalt.numerics.pytree import Array, constant, replace

_TOLERANCE = 1e-9
# How many inspections at a fixed interval are listed, by resolution. Each is a piece of the mesh.
_INTERVALS = {1: 32, 2: 256, 3: 2048, 4: 8192}
_INSPECTIONS = "@inspections"

# (model, theta) -> its modes, under the group's stress
ModesOf = Callable[[Any, Array], Sequence[Mode]]


class _Detail(NamedTuple):
    """What the error estimate needs."""

    probability: Array  # [mode, panel, node]
    failed: Array  # [panel]: the exact share failed by its end
    exposures: list[tuple[Array, Array, Array]]  # for `carried_errors`, of each mode


class _Terms(NamedTuple):
    """Of one mode."""

    log_density: Array  # [panel, node]
    log_survival: Array  # [panel, node]
    log_survival_by_panel: Array
    in_range: Array  # [panel, node]
    exposure: tuple[Array, Array, Array]


def _terms(mode: Mode, nodes: Nodes, live: Array | None) -> _Terms:
    core, theta = mode
    log_rate, gain, total, w = nodes.exposure(core, theta)
    law = core.law_at(theta)
    sigma = core.sigma_at(theta, nodes.pieces.conditions)
    lowest, highest = (jnp.exp(lax.stop_gradient(sigma * z)) for z in tail_limits(law))
    lowest = jnp.maximum(lowest, LEAST_EXPOSURE)
    in_range = (w > lowest) & (w < highest)
    if live is None:
        live = in_range = in_range & (w > LEAST_SHARE * total[:, None])

    def clipped_log(w: Array) -> Array:
        return safe_log(jnp.clip(w, lowest, highest))

    def log_survival(w: Array) -> Array:
        return core.log_survival(theta, law.logsf(clipped_log(w) / sigma))

    density = core.log_failure(theta, log_density(law, sigma, clipped_log(w), log_rate, live))
    return _Terms(
        density, log_survival(w), log_survival(total), live & in_range, (gain, total, sigma)
    )


def _watched(nodes: Nodes, modes_of: ModesOf) -> Evaluate:
    """Each failure is seen as it happens."""

    def evaluate(
        model: AbstractModel, theta: Array, live: Split | None
    ) -> tuple[Split, Split, Outcomes]:
        modes = modes_of(model, theta)
        each = [
            _terms(m, nodes, None if live is None else live.failed[k]) for k, m in enumerate(modes)
        ]
        failed = jnp.stack(
            [
                own.log_density + sum(other.log_survival for other in each if other is not own)
                for own in each
            ]
        )
        by_panel: Array = sum(terms.log_survival_by_panel for terms in each)
        is_live = jnp.stack([terms.in_range for terms in each])
        probability = jnp.where(is_live, jnp.exp(failed) * nodes.weight[None], 0.0)
        time = Split(jnp.broadcast_to(nodes.time, failed.shape), nodes.pieces.end)
        outcomes = Outcomes(
            probability=Split(probability, jnp.exp(by_panel[-1])),
            live=Split(is_live, jnp.asarray(True)),
            time=time,
            detail=_Detail(probability, -jnp.expm1(by_panel), [terms.exposure for terms in each]),
        )
        # The log of the time stands for the log exposure, which each mode has its own of.
        return Split(failed, by_panel[-1]), jax.tree.map(jnp.log, time), outcomes

    return evaluate


def _inspected(watched: Evaluate, nodes_live: Split, interval: Array, times: Array) -> Evaluate:
    """A failure is seen at the end of the `interval` that its panel lies in."""

    def evaluate(
        model: AbstractModel, theta: Array, live: Split | None
    ) -> tuple[Split, Split, Outcomes]:
        loglik, _, fine = watched(model, theta, nodes_live)
        by_panel = fine.probability.failed.sum(axis=-1)
        chance = jax.ops.segment_sum(by_panel.T, interval, len(times)).T  # [mode, interval]
        is_live = chance > 1e-60 if live is None else live.failed & (chance > 1e-290)
        time = Split(jnp.broadcast_to(times, chance.shape), times[-1])
        outcomes = Outcomes(
            probability=fine.probability._replace(failed=jnp.where(is_live, chance, 0.0)),
            live=fine.live._replace(failed=is_live),
            time=time,
            detail=fine.detail,
        )
        failed = safe_log(jnp.where(is_live, chance, 1.0))
        log_time = jax.tree.map(lambda t: jnp.log(jnp.maximum(t, 1e-300)), time)
        return loglik._replace(failed=failed), log_time, outcomes

    return evaluate


def _errors(detail: Any, sizes: Array, last: Array, measure: Callable[[Array], Array]) -> Array:
    """Each panel's share of the error in the mean of something of these `sizes` at each node.

    `last` is the survivors' term.
    """
    terms = detail.probability * sizes
    panel_weight = terms.sum(axis=(0, 2))
    mass = detail.probability.sum(axis=(0, 2))
    exact = detail.failed - preceding(detail.failed, 0.0)
    # Mass that the nodes miss may belong to the rarest mode, and so count the most.
    rarest = jnp.min(detail.probability.sum(axis=(1, 2)))
    weight = jnp.maximum(1 / (rarest + 1e-50), panel_weight / (mass + 1e-6 * exact + 1e-50))
    missed = jnp.maximum(jnp.abs(exact - mass) - 1e-14 * detail.failed, 0.0)
    carried = sum(carried_errors(own, panel_weight, last, measure) for own in detail.exposures)
    return EDGE_LEVERAGE * missed * weight + measure(terms).sum(axis=0) + carried


def _squared(scores: Split) -> Split:
    return jax.tree.map(lambda rows: jnp.sum(rows**2, axis=0), scores)


def modes_rule(
    modes_of: ModesOf,
    truth: AbstractModel,
    theta: Array,
    group: Group,
    reads_age: bool,
    resolution: int,
    probe: Array | None = None,
) -> OutcomeRule:
    """Under `truth` at `theta`. The log-likelihood is resolved there, and at any `probe` too."""
    resolution = max(resolution, ADAPTIVE)
    end = run_time_of_modes(modes_of(truth, theta), group, reads_age).end
    stress = dict(group.stress)
    unlisted: Array = 0.0
    if (times := group.inspect) is not None:
        if times.ndim == 0:
            times = times * np.arange(1.0, _INTERVALS[resolution] + 1)
            unlisted = jnp.where(end > times[-1] * (1 + 1e-9), 1.0, 0.0)
        stress[_INSPECTIONS] = replace(
            Steps([0.0], []), levels=jnp.zeros(len(times) + 1), changes=times
        )
    pieces = Pieces.cut(stress, end, reads_age)
    mesh = _refined(modes_of, truth, theta, pieces, probe, resolution)
    evaluate = watched = _watched(Nodes.on(pieces, mesh), modes_of)

    def at_nodes(values: Array) -> Array:
        return values

    if times is not None:
        interval = pieces.segment[_INSPECTIONS][mesh.piece]
        times = jnp.append(jnp.minimum(times, end), end)
        evaluate = _inspected(watched, watched(truth, theta, None)[2].live, interval, times)

        def at_nodes(values: Array) -> Array:
            return values[:, interval, None]

    def total_error(outcomes: Outcomes, detail: Any, sizes: Split) -> Array:
        last = outcomes.probability.survived * sizes.survived
        within = jnp.sum(_errors(detail, at_nodes(sizes.failed), last, PANEL_RULE.error))
        # Inspections past the last that is listed are lost, with all that is still running then.
        lost = unlisted * jnp.sum(
            outcomes.probability.failed[..., -1] * (1 + sizes.failed[..., -1])
        )
        is_spent = all(mode.core.is_limited for mode in modes_of(truth, theta))
        return within + 100 * lost + (0.0 if is_spent else truncation_error(group, last))

    def error(outcomes: Outcomes, scores: Split) -> Array:
        return total_error(outcomes, outcomes.detail, _squared(scores))

    def mean_error(outcomes: Outcomes, loglik: Split, probed: Outcomes) -> Array:
        sizes = jax.tree.map(lambda value: 1 + jnp.abs(value), loglik)
        dropped = jnp.sum(jnp.where(probed.live.failed, 0.0, outcomes.probability.failed))
        return total_error(outcomes, _probed(outcomes, probed), sizes) + 1e3 * dropped

    return OutcomeRule(evaluate, error, mean_error)


def _probed(outcomes: Outcomes, probed: Outcomes) -> _Detail:
    """The true probabilities, with the exposures of both thetas."""
    true, other = (_Detail(*each.detail) for each in (outcomes, probed))
    return true._replace(exposures=[*true.exposures, *other.exposures])


def _refined(
    modes_of: ModesOf,
    truth: AbstractModel,
    theta: Array,
    pieces: Pieces,
    probe: Array | None,
    resolution: int,
) -> Mesh:
    truth, theta, pieces, probe = constant((truth, theta, pieces, probe))

    def excess(mesh: Mesh) -> Array:
        evaluate = _watched(Nodes.on(pieces, mesh), modes_of)
        scores, outcomes = scores_of(evaluate, truth, theta, None)
        basis, _ = whiten(outcomes.gram(scores), 1e-13)
        sizes = _squared(rotated(basis, scores))
        detail: Any = outcomes.detail
        if probe is not None:
            loglik, _, probed = evaluate(truth, probe, outcomes.live)
            sizes = jax.tree.map(lambda size, value: size + jnp.abs(value), sizes, loglik)
            detail = _probed(outcomes, probed)
        last = outcomes.probability.survived * sizes.survived
        return _errors(detail, sizes.failed, last, PANEL_RULE.roughness) / _TOLERANCE

    return refine(first_mesh(pieces), excess, spare_panels(pieces, resolution))
