"""What a group of a life test can expect: its outcomes, and the chance of failure in each step."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxalt.experiment.conditions import are_flat
from jaxalt.experiment.plan import Group
from jaxalt.exposure.planned import ExposureCurve
from jaxalt.exposure.segments import Pieces
from jaxalt.life.cores.base import NEGLIGIBLE_SHARE, LifeCore
from jaxalt.life.outcomes.closed import closed_rule
from jaxalt.life.outcomes.inspections import inspection_rule
from jaxalt.life.outcomes.ramps import ramp_rule
from jaxalt.life.outcomes.span import run_time, tail_limits, truncation_error
from jaxalt.life.outcomes.steps import step_rule
from jaxalt.model.base import AbstractModel
from jaxalt.model.outcomes import OutcomeRule, Outcomes, Split
from jaxalt.model.resolution import ACCURACY, ADAPTIVE, FIXED
from jaxalt.numerics.logspace import preceding
from jaxalt.numerics.pytree import Array, constant
from jaxalt.numerics.status import nan_unless


def group_rule(
    core: LifeCore,
    theta: Array,
    group: Group,
    resolution: int,
    fitted: LifeCore,
    probe: Array | None = None,
) -> OutcomeRule:
    """Under the truth `theta`. `fitted`'s log-likelihood is resolved there, and at any `probe`."""
    reads_age = core.inputs.reads_age or fitted.inputs.reads_age
    is_flat = are_flat(group.stress) and not reads_age
    if (group.inspect is None) == is_flat or reads_age:
        # The coarse rules are for watched ramps and for inspected steps.
        resolution = max(resolution, FIXED)
    is_closed = core.inputs.has_closed_form
    is_bounded = resolution < ADAPTIVE and not is_flat and not is_closed
    pieces = run_time(core, theta, group, reads_age, is_bounded)
    if group.inspect is not None:
        found = inspection_rule(core, theta, pieces, group.inspect, resolution, probe)
    elif is_flat:
        found = step_rule(core, theta, pieces, resolution)
    elif is_closed and (fitted.inputs.has_closed_form or not fitted.inputs.reads_age):
        found = closed_rule(core, theta, pieces, resolution)
    else:
        found = ramp_rule(core, theta, pieces, resolution, probe)

    def error(outcomes: Outcomes, scores: Split) -> Array:
        last = outcomes.probability.survived + outcomes.leverage(scores).survived
        return found.error(outcomes, scores) + truncation_error(group, last)

    def mean_error(outcomes: Outcomes, loglik: Split, probed: Outcomes) -> Array:
        last = outcomes.probability.survived * (1 + jnp.abs(loglik.survived))
        return found.mean_error(outcomes, loglik, probed) + truncation_error(group, last)

    # A closed form's horizon is where failures stop, so its survivors are no error.
    rule = found if is_closed else found._replace(error=error, mean_error=mean_error)
    if core.is_limited or fitted.is_limited:
        return _with_immune_units(rule, core, theta, group)
    return rule


def _with_immune_units(
    rule: OutcomeRule, truth: LifeCore, theta: Array, group: Group
) -> OutcomeRule:
    """The rule for all the units, from `rule`, which is for those that can fail."""
    _, _, susceptible = rule.evaluate(truth, theta, None)
    share = truth.susceptible(theta)
    failed, survived = susceptible.probability
    outcomes = susceptible._replace(
        probability=Split(share * failed, 1 - share + share * survived),
        live=susceptible.live._replace(survived=susceptible.live.survived | truth.is_limited),
    )

    def evaluate(core: LifeCore, theta: Array, live: Split | None) -> tuple[Split, Split, Outcomes]:
        loglik, log_w, own = rule.evaluate(core, theta, susceptible.live)
        law = core.law_at(theta)
        z = log_w.survived / core.sigma_at(theta, group.stress)
        # Beyond these limits the immune units are all the survivors, or nearly all units survive.
        log_survival = law.logsf(jnp.clip(z, *tail_limits(law)) if core.is_limited else z)
        loglik = Split(
            core.log_failure(theta, loglik.failed), core.log_survival(theta, log_survival)
        )
        return loglik, log_w, outcomes if live is None else own

    def error(_: Outcomes, scores: Split) -> Array:
        weighted = jax.tree.map(lambda rows: rows * jnp.sqrt(share), scores)
        return rule.error(*constant((susceptible, weighted)))

    def mean_error(_: Outcomes, loglik: Split, probed: Outcomes) -> Array:
        return rule.mean_error(constant(susceptible), loglik, probed)

    return OutcomeRule(evaluate, error, mean_error, rule.noise)


def mean_loglik(
    rule: OutcomeRule, model: LifeCore | AbstractModel, theta: Array, truth: Array
) -> tuple[Array, Array]:
    """Of one unit, with its error relative to the larger of it and 1. `rule` probes `theta`."""
    _, _, outcomes = rule.evaluate(model, truth, None)
    loglik, _, probed = rule.evaluate(model, theta, outcomes.live)
    value = outcomes.live_mean(loglik)
    error = rule.mean_error(*constant((outcomes, loglik, probed)))
    return value, lax.stop_gradient(error / jnp.maximum(jnp.abs(value), 1.0))


def piece_probabilities(
    core: LifeCore, theta: Array, group: Group, resolution: int
) -> tuple[Pieces, Array]:
    """The chance that a unit fails in each piece of its test; NaN if that is not resolved."""
    pieces = run_time(core, theta, group, core.inputs.reads_age)
    failed = failed_by_piece(core, theta, pieces, resolution)
    return pieces, failed - preceding(failed, 0.0)


def failed_by_piece(core: LifeCore, theta: Array, pieces: Pieces, resolution: int) -> Array:
    """The share that has failed by the end of each piece."""
    law = core.law_at(theta)
    floor = core.log_exposure_at(theta, pieces.conditions, NEGLIGIBLE_SHARE)
    curve = ExposureCurve.resolve(core, theta, pieces, floor, resolution)
    z = curve.log_exposure_by_piece(core, theta) / core.sigma_at(theta, pieces.conditions)
    failed, _ = law.tails(jnp.clip(z, *tail_limits(law)))
    return nan_unless(curve.error < ACCURACY, failed * core.susceptible(theta))
