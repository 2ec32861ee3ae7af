"""A test plan: groups of units, each with its stresses, its end and its inspections."""

import functools
import operator
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxalt.arguments import Checked, Requirement, finite, floats, positive, require, whole
from jaxalt.errors import InputError
from jaxalt.experiment.conditions import Conditions, as_conditions, varying
from jaxalt.experiment.finished import FinishedTest, Parametrised, checked_information
from jaxalt.experiment.stress import Steps
from jaxalt.numerics.pytree import Array, assign, namespace, pytree, replace, stack_alike


@pytree
class Group(Checked):
    """Units that are all treated alike.

    Args:
        stress: maps each name to a number, a category's level, or a stress that varies.
        share: this group's part of the units, relative to the other groups.
        end: the censoring time.
        inspect: inspection times, or one number for a fixed interval, or None for continuous
            observation. A finite `end` is always the last inspection.
        stop_at_failed: stop when this share of the group has failed, or at `end` if that is sooner.
        remove: (times, shares). At each time, take off that share of the units still running.
        measure: for degradation, the times of the readings. A destructive test splits the group
            equally among them.

    >>> group = ja.Group({"kv": ja.Steps([31, 40], [1800])}, end=2400, inspect=200)
    >>> float(group.stress["kv"](2000)), float(group.end)
    (40.0, 2400.0)
    """

    stress: Conditions
    share: Array
    end: Array
    inspect: Array | None
    stop_at_failed: Array | None
    remove: tuple[Array, Array] | None
    measure: Array | None

    def __init__(
        self,
        stress: Mapping[str, Any],
        *,
        share: Any = 1,
        end: Any = np.inf,
        inspect: Any = None,
        stop_at_failed: Any = None,
        remove: Any = None,
        measure: Any = None,
    ) -> None:
        times = None if inspect is None else floats(inspect, "inspect")
        if times is not None and (times.ndim > 1 or not times.size):
            raise InputError(f"inspect must be one number or a list of times, not {inspect!r}.")
        assign(
            self,
            stress=as_conditions(stress, "A group's stress", 0),
            share=floats(share, "A group's share", 0),
            end=floats(end, "A group's end", 0),
            inspect=times,
            stop_at_failed=None
            if stop_at_failed is None
            else floats(stop_at_failed, "stop_at_failed", 0),
            remove=None if remove is None else _removals(remove),
            measure=None if measure is None else _times_to_measure(measure),
        )
        self._check()

    def _requirements(self) -> list[Requirement]:
        share = self.share
        times = self.inspect
        found: list[Requirement] = [
            ((share >= 0) & finite(share), "A share must be at least 0, not {}.", share),
            (self.end > 0, "A group's end must be a positive time, not {}.", self.end),
        ]
        for name, stress in self.stress.items():
            if hasattr(stress, "shape"):
                found.append((finite(stress), f"{name} must be finite, not {{}}.", stress))
        for stress in varying(self.stress).values():
            found += stress._requirements()
        if times is not None and times.ndim == 0:
            message = "The inspection interval must be positive, not {}."
            found.append(((times > 0) & finite(times), message, times))
        elif times is not None:
            earlier = times[:-1]
            later = times[1:]
            found += [
                ((times >= 0) & finite(times), "An inspection time cannot be {}.", times),
                (later >= earlier, "Inspections are out of order: {} after {}.", later, earlier),
                (times[-1] > 0, "The last inspection must be after time 0, not {}.", times[-1]),
            ]
        return found + _failure_rules(self) + _measuring_rules(self)


def _removals(given: Any) -> tuple[Array, Array]:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"remove must be a pair (times, shares), not {given!r}.")
    times, shares = (floats(part, "remove").reshape(-1) for part in given)
    if not 0 < len(times) == len(shares):
        raise InputError(
            f"remove needs a share for each of its {len(times)} times, but has {len(shares)}."
        )
    return times, shares


def _times_to_measure(given: Any) -> Array:
    times = floats(given, "measure")
    if times.ndim > 1 or not times.size:
        raise InputError(f"measure must be one time or a list of times, not {given!r}.")
    return times.reshape(-1)


def _measuring_rules(group: Group) -> list[Requirement]:
    if (times := group.measure) is None:
        return []
    if group.inspect is not None or not is_timed(group):
        raise InputError(
            "`measure` is for degradation, so it goes with no inspections or removals, and no stop "
            "or step at a share failed."
        )
    earlier, later = times[:-1], times[1:]
    return [
        ((times >= 0) & finite(times), "A time of measurement cannot be {}.", times),
        (later >= earlier, "Measurements are out of order: {} after {}.", later, earlier),
        (times <= group.end, "A measurement at {} is after the end, {}.", times, group.end),
    ]


def _failure_rules(group: Group) -> list[Requirement]:
    """What a stop at a share failed, and removals, require."""
    if group.inspect is not None and follows_failures(group):
        raise InputError(
            "A stop or a step at a share failed needs each failure seen as it happens, so it "
            "cannot go with `inspect`. Give times in place of the shares."
        )
    found: list[Requirement] = []
    if (stop := group.stop_at_failed) is not None:
        message = "stop_at_failed must be a share above 0 and at most 1, not {}."
        found.append(((stop > 0) & (stop <= 1), message, stop))
    if group.remove is None:
        return found
    times, shares = group.remove
    found += [
        ((times > 0) & finite(times), "A removal's time must be positive, not {}.", times),
        (times[1:] >= times[:-1], "Removals are out of order: {} after {}.", times[1:], times[:-1]),
        (
            (shares >= 0) & (shares < 1),
            "A share to remove must be from 0 to under 1, not {}.",
            shares,
        ),
    ]
    if group.inspect is not None:
        xp = namespace(group)
        nearest = (
            group.inspect[None]
            if group.inspect.ndim
            else group.inspect * xp.round(times / group.inspect)[:, None]
        )
        is_seen = xp.any(abs(times[:, None] - nearest) <= 1e-9 * times[:, None], axis=1)
        message = "Only an inspection shows which units are running, and there is none at {}."
        found.append((is_seen | (times >= last_moment(group)), message, times))
    return found


def triggered(conditions: Conditions) -> dict[str, Steps]:
    """The stresses that step when units fail."""
    steps = {name: s for name, s in conditions.items() if isinstance(s, Steps)}
    return {name: stress for name, stress in steps.items() if stress.at_failed is not None}


def follows_failures(group: Group) -> bool:
    """Whether the group stops, or changes its stress, at a share failed."""
    return group.stop_at_failed is not None or bool(triggered(group.stress))


def is_timed(group: Group) -> bool:
    """Whether all the group's units follow one schedule, which is fixed in advance."""
    return not follows_failures(group) and group.remove is None


@pytree
class Plan(Checked):
    """A test of one or more groups. Their shares are normalised to sum to 1.

    >>> plan = ja.Plan(ja.Group({"kv": 32}, share=2, end=2400), ja.Group({"kv": 40}, end=2400))
    >>> plan.shares.round(3)
    array([0.667, 0.333])
    """

    groups: tuple[Group, ...]
    finished: tuple[FinishedTest, ...]

    def __init__(self, *groups: Group) -> None:
        if not groups or not all(isinstance(group, Group) for group in groups):
            raise InputError(f"A plan takes one or more ja.Group arguments, not {groups!r}.")
        assign(self, groups=groups, finished=())
        self._check()
        normalised = zip(groups, self.shares, strict=True)
        assign(self, groups=tuple(replace(group, share=share) for group, share in normalised))

    @property
    def shares(self) -> Array:
        """Each group's part of the units: share / Σ share."""
        shares = namespace(self.groups).stack([group.share for group in self.groups], axis=-1)
        return shares / shares.sum(axis=-1, keepdims=True)

    def after(self, earlier: Any, *, n: Any) -> "Plan":
        """This plan, of `n` units, analysed together with a finished test.

        `earlier` is that test's fit, or its whole information matrix. The information for each
        new unit becomes this plan's plus earlier / n. A fit must be of the plan's model, but may
        have its terms in another order. Where a budget or a review decides the number of units,
        that takes the place of `n`.

        A fit's information is that at its own estimate. Planning values outside its 95% confidence
        region give a warning, with the criterion that both tests would have under one truth.
        """
        fit = earlier if hasattr(earlier, "cov") else None
        names = getattr(earlier, "names", None)
        fitted = getattr(earlier, "model", None)
        if fit is not None:
            if getattr(earlier, "fixed", ()):
                raise InputError(
                    f"The earlier fit fixed {', '.join(earlier.fixed)}. Put what is known in the "
                    "model, as offset(...) or a numeric sigma, and fit that."
                )
            earlier = namespace(earlier.cov).linalg.inv(earlier.cov)
        test = FinishedTest(
            information=checked_information(earlier),
            n=positive(n, "n", 0),
            model=fitted,
            names=names,
            estimate=getattr(fit, "theta", None),
            fit=fit,
        )
        for other in self.finished:
            message = "A plan has one number of units, but was given n = {} and n = {}."
            require(other.n == test.n, message, other.n, test.n)
        return replace(self, finished=(*self.finished, test))

    @property
    def earlier(self) -> Array | None:
        """The finished tests' information for each new unit, in the first fit's order; or None."""
        if not self.finished:
            return None
        fitted = [test.model for test in self.finished if test.model is not None]
        if fitted:
            return earlier_information(fitted[0], self)
        return sum(test.information / test.n for test in self.finished)

    def _requirements(self) -> list[Requirement]:
        total = namespace(self.groups).stack([group.share for group in self.groups]).sum(axis=0)
        return [(total > 0, "The shares sum to {}, so the plan has no units.", total)]

    def _is_valid(self) -> Array:
        singles, stacks = stack_alike(self.groups)
        flags = [group._is_valid() for group in singles]
        flags += [jax.vmap(Group._is_valid)(stack).all() for stack in stacks]
        return functools.reduce(operator.and_, flags, super()._is_valid())

    def _check(self) -> None:
        super()._check()
        for group in self.groups:
            group._check()


def earlier_information(model: Parametrised, plan: Plan) -> Array | None:
    """That of the plan's finished tests, for each new unit; None if it has none."""
    return sum(test.per_unit(model) for test in plan.finished) if plan.finished else None


def with_units(plan: Plan, n: Array) -> Plan:
    """The plan for `n` units. That matters only to the weight of a finished test."""
    return replace(plan, finished=tuple(replace(test, n=n * 1.0) for test in plan.finished))


def reading_times(group: Group) -> Array:
    """The group's `measure`, or no times if it has none."""
    return np.empty(0) if group.measure is None else group.measure


def last_moment(group: Group) -> Array:
    """The end, or failing that the last of a list of inspections; infinite if neither is given.

    A degradation test is over at its last measurement.
    """
    if group.measure is not None:
        return group.measure[-1]
    if group.inspect is None or group.inspect.ndim == 0:
        return group.end
    xp = namespace(group.end, group.inspect)
    return xp.where(group.end < np.inf, group.end, group.inspect[-1])


# A group with less than this share is one that an optimiser has emptied.
_EMPTY = 1e-6


def apportion(shares: np.ndarray, n: int) -> np.ndarray:
    """`n` units by largest remainders (Hamilton's method), and at least one in each used group."""
    n = whole(n, "n")
    used = shares > _EMPTY
    if n < used.sum():
        raise InputError(f"n = {n} is too few for {used.sum()} groups.")
    ideal = n * shares
    counts = np.maximum(np.floor(ideal + 1e-9), used).astype(int)
    while counts.sum() != n:
        if counts.sum() < n:
            counts[np.argmax(np.where(used, ideal - counts, -np.inf))] += 1
        else:
            counts[np.argmax(np.where(counts > 1, counts - ideal, -np.inf))] -= 1
    return counts


def failures_needed(share: Array, units: Array) -> Array:
    """At which failure a `share` of a group has failed."""
    return namespace(share, units).ceil(share * units - 1e-9).astype(int)


def units_removed(share: Array, running: Array) -> Array:
    """To the nearest whole unit."""
    return namespace(share, running).floor(share * running + 0.5).astype(int)
