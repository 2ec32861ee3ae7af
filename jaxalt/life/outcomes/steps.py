"""Outcomes under constant or stepped stress, watched continuously.

Within a step the exposure can be inverted exactly, so the nodes are placed in probability. They
follow the mass however narrow or singular the density is in time.
"""

import jax.numpy as jnp
import numpy as np

from jaxalt.exposure.segments import Pieces
from jaxalt.life.cores.base import LifeCore
from jaxalt.life.outcomes.span import tail_limits
from jaxalt.model.laws.censoring import log_survival
from jaxalt.model.outcomes import Evaluate, OutcomeRule, Outcomes, Split
from jaxalt.model.resolution import LADDER
from jaxalt.numerics.logspace import log_running_totals, preceding
from jaxalt.numerics.pytree import Array
from jaxalt.numerics.quadrature import Rule, tanh_sinh


def _exposure(pieces: Pieces, core: LifeCore, theta: Array) -> tuple[Array, Array]:
    """Each step's log rate, and the log exposure at its end."""
    steps = jnp.arange(len(pieces.start))
    log_rate = pieces.log_rate(core, theta, steps, jnp.zeros(len(steps)))
    if core.is_plain:
        return log_rate, pieces.length + log_rate
    return log_rate, log_running_totals(log_rate, pieces.length)


def step_rule(truth: LifeCore, theta: Array, pieces: Pieces, resolution: int) -> OutcomeRule:
    law = truth.law_at(theta)
    rule = tanh_sinh(LADDER[resolution].step_density)
    sigma = truth.sigma_at(theta, pieces.conditions)
    true_rate, true_total = _exposure(pieces, truth, theta)
    lowest, highest = tail_limits(law)
    edge = true_total / sigma  # [step]: z at its end
    runs = ((edge > lowest) & (preceding(edge, -jnp.inf) < highest))[:, None]
    ends_inside = (edge[-1] > lowest) & (edge[-1] < highest)
    edge = jnp.clip(edge, lowest, highest)
    failed, alive = law.tails(edge)
    failed_before = preceding(failed, 0.0)
    mass = jnp.where(failed < 0.5, failed - failed_before, preceding(alive, 1.0) - alive)[:, None]
    below = failed_before[:, None] + mass * rule.nodes[None]
    above = alive[:, None] + mass * rule.nodes[None, ::-1]
    true_log_w = sigma * law.quantile(below, above)  # [step, node]

    # The part of the exposure at each node that earlier steps gave.
    is_later = (jnp.arange(len(edge)) > 0)[:, None]
    total_before = preceding(true_total, 0.0)[:, None]
    earlier = jnp.where(
        runs & is_later, jnp.exp(jnp.where(runs & is_later, total_before - true_log_w, 0.0)), 0.0
    )
    within = truth.time_of(jnp.where(runs, true_log_w - true_rate[:, None], 0.0)) * (1 - earlier)
    within = jnp.maximum(within, 0.0) if truth.is_plain else within
    outcomes = Outcomes(
        Split(jnp.where(runs, mass * rule.weights[None], 0.0), alive[-1]),
        Split(runs, ends_inside),
        Split(pieces.start[:, None] + within, pieces.end),
    )

    def evaluate(core: LifeCore, theta: Array, _: Split | None) -> tuple[Split, Split, Outcomes]:
        log_rate, total = _exposure(pieces, core, theta)
        # The nodes keep their times. This is log(w / true w) at each of them.
        log_ratio = (log_rate - true_rate)[:, None]
        if len(total) > 1:
            earlier_log_ratio = preceding(total - true_total, 0.0)[:, None]
            log_ratio += jnp.log1p(earlier * jnp.expm1(earlier_log_ratio - log_ratio))
        log_w = true_log_w + log_ratio
        sigma = core.sigma_at(theta, pieces.conditions)
        own_law = core.law_at(theta)
        failures = core.log_density(own_law, sigma, log_w, log_rate[:, None], runs)
        survival = log_survival(own_law, total[-1] / sigma, ends_inside)
        return Split(failures, survival), Split(log_w, total[-1]), outcomes

    return rule_on_nodes(rule, evaluate)


def rule_on_nodes(rule: Rule, evaluate: Evaluate, other_error: Array | None = None) -> OutcomeRule:
    """For failures that lie on the nodes of `rule`, along their last axis."""

    def error(outcomes: Outcomes, scores: Split) -> Array:
        own = jnp.sum(rule.error(outcomes.leverage(scores).failed))
        return own if other_error is None else own + other_error

    def mean_error(outcomes: Outcomes, loglik: Split, _: Outcomes) -> Array:
        terms = outcomes.probability.failed * loglik.failed
        # The outermost terms show what lies beyond the rule's reach.
        return jnp.sum(rule.error(terms)) + jnp.sum(jnp.abs(terms[:, np.array([0, -1])]))

    return OutcomeRule(evaluate, error, mean_error)
