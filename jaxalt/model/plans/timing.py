"""The times at which a plan that is driven by failures acts.

In a large test, a stop or a step at a share failed gives the information of one at the time of
that quantile (Halperin, 1952). And a removal is independent of life, so it is as if the units that
it takes had been a group of their own, with an earlier end.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxalt.experiment.conditions import Conditions
from jaxalt.experiment.plan import Group, Plan, follows_failures, is_timed, last_moment, triggered
from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import Life
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, replace, to_host

# (stresses, shares of the group) -> when so many have failed; infinite if they never do.
When = Callable[[Conditions, Array], Array]


def with_times(group: Group, when: When) -> Group:
    """The group with a time in place of each share failed. It keeps its removals."""
    if not follows_failures(group):
        return group
    steps = triggered(group.stress)
    stop = [] if group.stop_at_failed is None else [jnp.reshape(group.stop_at_failed, 1)]
    parts: list[Array] = [*(stress.at_failed for stress in steps.values()), *stop]
    shares = jnp.concatenate(parts)
    edges = np.cumsum([len(part) for part in parts])

    def stresses(times: Array) -> Conditions:
        pairs = zip(steps.items(), jnp.split(times, edges), strict=False)
        return group.stress | {
            name: replace(stress, changes=lax.cummax(changes), at_failed=None)
            for (name, stress), changes in pairs
        }

    # Each time depends on the changes before it, so each pass settles at least one more.
    def settle(_: Array, times: Array) -> Array:
        return when(stresses(times), shares)

    times = lax.fori_loop(0, len(shares), settle, jnp.full(len(shares), jnp.inf))
    end = jnp.minimum(group.end, times[-1]) if stop else group.end
    return replace(group, stress=stresses(times), end=end, stop_at_failed=None)


def with_expected_times(model: AbstractModel, theta: Array, group: Group) -> Group:
    """`with_times`, for a large test under `theta`."""
    of_model = Life.of(model)

    def when(stress: Conditions, shares: Array) -> Array:
        life = of_model.at(theta, stress)
        if group.remove is not None:
            failed, _ = of_model.standard_law.tails(life.standardised(group.remove[0]))
            shares = _of_all_units(shares, failed, group.remove[1])
        is_reached = shares < of_model.share_failing(theta, stress)
        reached = jnp.where(is_reached, shares, of_model.share_failing(theta, stress) / 2)
        found = life.log_quantile(reached)
        return jnp.where(is_reached, jnp.exp(found) if of_model.is_logged else found, jnp.inf)

    return with_times(group, when)


def _of_all_units(seen: Array, failed: Array, removed: Array) -> Array:
    """The share failed, on test or not, when the share `seen` has failed on test.

    `failed` is the share failed by each removal, and `removed` what that takes of the rest.
    """
    kept = jnp.cumprod(jnp.append(1.0, 1 - removed))  # [stretch between removals]
    failed = jnp.append(0.0, failed)
    seen_before = jnp.append(0.0, jnp.cumsum(kept[:-1] * jnp.diff(failed)))
    stretch = jnp.sum(seen[:, None] > seen_before[None, 1:], axis=1)
    return failed[stretch] + (seen - seen_before[stretch]) / kept[stretch]


def split_at_removals(group: Group) -> list[Group]:
    """A group for the units that each removal would take, and last one for the rest."""
    if group.remove is None:
        return [group]
    times, removed = group.remove
    kept = group.share * jnp.cumprod(jnp.append(1.0, 1 - removed))
    ends = jnp.minimum(times, last_moment(group))
    whole = replace(group, remove=None)
    taken = (replace(whole, share=kept[i] * removed[i], end=ends[i]) for i in range(len(times)))
    return [*taken, replace(whole, share=kept[-1])]


def as_timed(model: AbstractModel, theta: Array, plan: Plan) -> Plan:
    """The plan with the same information whose every unit has a schedule fixed in advance."""
    if all(map(is_timed, plan.groups)):
        return plan
    timed = (with_expected_times(model, theta, group) for group in plan.groups)
    return replace(plan, groups=tuple(part for group in timed for part in split_at_removals(group)))


def at_expected_times(model: AbstractModel, theta: Array, plan: Plan) -> Plan:
    """The plan's own groups, each `with_expected_times`."""
    return replace(plan, groups=tuple(with_expected_times(model, theta, g) for g in plan.groups))


@kernel()
def _compiled_times(model: AbstractModel, theta: Array, plan: Plan) -> Plan:
    return at_expected_times(model, theta, plan)


def expected_plan(model: AbstractModel, theta: Array, plan: Plan) -> Plan:
    """`at_expected_times`, for a call from the host."""
    if not any(map(follows_failures, plan.groups)):
        return plan
    return to_host(_compiled_times(model, theta, plan))
