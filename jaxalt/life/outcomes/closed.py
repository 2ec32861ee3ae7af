"""Outcomes of a life whose survival function is known in closed form, watched continuously.

The nodes are placed in probability, as for steps, but their times have to be solved for. So that no
derivative goes through that, each node keeps its share of the test's length, and its weight follows
the density there.
"""

import jax.numpy as jnp
from jax import lax

from jaxalt.exposure import closed
from jaxalt.exposure.planned import ExposureCurve
from jaxalt.exposure.segments import Pieces
from jaxalt.life.cores.base import LifeCore
from jaxalt.life.outcomes.span import tail_limits
from jaxalt.life.outcomes.steps import rule_on_nodes
from jaxalt.model.laws.censoring import log_survival
from jaxalt.model.outcomes import OutcomeRule, Outcomes, Split
from jaxalt.model.resolution import LADDER
from jaxalt.numerics.pytree import Array, constant
from jaxalt.numerics.quadrature import tanh_sinh

# A node whose log exposure is missed by more than this lies where the user's function has only
# rounding left, and is dropped. Its mass counts as an error, at the leverage of the far tail.
_MOST_MISSED = 1e-3
_TAIL_LEVERAGE = 1e3


def closed_rule(truth: LifeCore, theta: Array, pieces: Pieces, resolution: int) -> OutcomeRule:
    law = truth.law
    rule = tanh_sinh(LADDER[resolution].step_density)
    conditions = pieces.conditions
    curve = ExposureCurve.resolve(truth, theta, pieces, 0.0, resolution)
    _, highest = tail_limits(law)
    spent = jnp.exp(closed.log_time_at(truth, theta, conditions, highest))
    end = jnp.where(pieces.end < spent, pieces.end, spent)
    mass, alive = law.tails(curve.log_exposure(truth, theta, end))
    wanted = law.quantile(*constant((mass * rule.nodes, alive + mass * rule.nodes[::-1])))[None]
    times = jnp.exp(closed.log_time_at(truth, theta, conditions, wanted))  # [1, node]
    reached = lax.stop_gradient(closed.log_exposure(truth, theta, conditions, times))
    live = Split(jnp.abs(reached - wanted) < _MOST_MISSED, jnp.asarray(True))
    times = end * lax.stop_gradient(jnp.where(live.failed, times / end, 1.0))

    def logliks(core: LifeCore, theta: Array) -> tuple[Split, Split]:
        log_w = Split(*(curve.log_exposure(core, theta, time) for time in (times, end)))
        log_rate = core.log_rate(theta, curve.read(core, times).features)
        own_law = core.law_at(theta)
        sigma = core.sigma_at(theta, conditions)
        failures = core.log_density(own_law, sigma, log_w.failed, log_rate, live.failed)
        return Split(failures, log_survival(own_law, log_w.survived / sigma, live.survived)), log_w

    log_mass = logliks(truth, theta)[0].failed + jnp.log(end)
    weights = lax.stop_gradient(mass) * rule.weights[None]
    probability = jnp.where(live.failed, weights * jnp.exp(log_mass - constant(log_mass)), 0.0)
    outcomes = Outcomes(Split(probability, alive), live, Split(times, pieces.end))
    dropped = jnp.sum(jnp.where(live.failed, 0.0, weights)) / (lax.stop_gradient(mass) + 1e-50)

    def evaluate(core: LifeCore, theta: Array, _: Split | None) -> tuple[Split, Split, Outcomes]:
        return *logliks(core, theta), outcomes

    return rule_on_nodes(rule, evaluate, _TAIL_LEVERAGE * dropped)
