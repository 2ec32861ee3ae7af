"""Drawing the observations of a whole test, as pure functions."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.experiment.conditions import varying
from jaxalt.experiment.plan import Group
from jaxalt.exposure.planned import ExposureCurve
from jaxalt.exposure.segments import Pieces
from jaxalt.exposure.spans import SteadyReading
from jaxalt.life.cores.base import LifeCore
from jaxalt.life.fitting.likelihood import LifeLikelihood
from jaxalt.life.fitting.sample import Marked, Rows, Sample
from jaxalt.life.outcomes.refitted import for_refit
from jaxalt.life.outcomes.span import run_time
from jaxalt.model.likelihood import Likelihood
from jaxalt.model.matching.stresses import pick
from jaxalt.model.repeats import Simulator
from jaxalt.numerics.batching import bucket
from jaxalt.numerics.pytree import Array, pytree, replace, static

# Exposure is resolved where more than this share has failed. No simulation has that many units.
_RAREST = 1e-12


def uniforms(key: Array, count: int) -> Array:
    """One random number for each unit, never 0."""
    return jax.random.uniform(key, (count,), minval=2.0**-54)


def resolved_for_drawing(
    core: LifeCore, theta: Array, pieces: Pieces, resolution: int
) -> ExposureCurve:
    floor = core.log_exposure_at(theta, pieces.conditions, _RAREST)
    curve = ExposureCurve.resolve(core, theta, pieces, floor, resolution)
    # The mesh resolves the rate to the degree of its interpolant, and half as many Gauss nodes
    # integrate that exactly.
    return replace(curve, nodes=curve.nodes // 2)


@pytree
class RandomTests(Simulator):
    """Tests drawn under `truth` by inverting the exposure, as `assumed` will see them."""

    truth: LifeCore
    theta: Array
    groups: tuple[Group, ...]
    assumed: LifeCore
    # Each unit's group, if every rate is constant and every unit always watched. One sample then
    # holds them all, and other shares compile nothing.
    member: Array | None
    counts: tuple[int, ...] = static()  # otherwise, the units in each group
    curves: tuple[ExposureCurve, ...] = ()

    @staticmethod
    def of(
        truth: LifeCore,
        theta: Array,
        groups: tuple[Group, ...],
        counts: tuple[int, ...],
        assumed: LifeCore,
    ) -> "RandomTests":
        stress_varies = any(varying(group.stress) for group in groups)
        is_integrated = stress_varies or truth.inputs.reads_age or assumed.inputs.reads_age
        if is_integrated or truth.is_limited or any(g.inspect is not None for g in groups):
            return RandomTests(truth, theta, groups, assumed, member=None, counts=counts)
        member = np.repeat(range(len(counts)), counts)
        return RandomTests(truth, theta, groups, assumed, member=member, counts=())

    @property
    def units(self) -> int:
        return sum(self.counts) if self.member is None else len(self.member)

    @property
    def size(self) -> int:
        # Steps need no nodes, but their fits differ widely in length, and a batch waits for its
        # slowest. So theirs are kept as small.
        return self.units * max((c.nodes for c in self.curves if not c.is_steady), default=1)

    def prepared(self, resolution: int) -> tuple["RandomTests", Array]:
        if self.member is not None:
            return self, jnp.asarray(0.0)
        truth = self.truth
        reads_age = truth.inputs.reads_age or self.assumed.inputs.reads_age

        def curve_of(group: Group) -> ExposureCurve:
            pieces = run_time(truth, self.theta, group, reads_age)
            return resolved_for_drawing(truth, self.theta, pieces, resolution)

        curves = tuple(map(curve_of, self.groups))
        return replace(self, curves=curves), sum(curve.error for curve in curves)

    def trimmed(self) -> "RandomTests":
        def without_unused_panels(curve: ExposureCurve) -> ExposureCurve:
            size = bucket(int(np.sum(curve.mesh.low < 1)), 8)
            return replace(curve, mesh=jax.tree.map(lambda column: column[:size], curve.mesh))

        return replace(self, curves=tuple(map(without_unused_panels, self.curves)))

    def samples(self, uniform: Array) -> tuple[Sample, ...]:
        """The test in which each unit fails at its own quantile, from `uniform`."""
        if self.member is not None:
            return (
                _draw_steady(
                    self.truth, self.theta, self.groups, self.member, uniform, self.assumed
                ),
            )
        parts = jnp.split(uniform, np.cumsum(self.counts)[:-1])
        return tuple(
            _draw(self.truth, self.theta, group, curve, part, self.assumed)
            for group, curve, part in zip(self.groups, self.curves, parts, strict=True)
            if len(part)
        )

    def likelihood(self, draw: Array) -> Likelihood:
        samples = self.samples(uniforms(draw, self.units))
        return for_refit(self.assumed, samples, self.groups)

    def typical(self) -> Likelihood:
        """With evenly spaced quantiles, by the golden ratio."""
        even = ((jnp.arange(self.units) + 0.5) * 0.6180339887498949) % 1
        return LifeLikelihood(self.assumed, None, self.samples(even))


def _draw(
    truth: LifeCore,
    theta: Array,
    group: Group,
    curve: ExposureCurve,
    uniform: Array,
    assumed: LifeCore,
) -> Sample:
    """One unit for each of `uniform`, as the model `assumed` will see them."""
    end = curve.pieces.end
    log_w = truth.sigma_at(theta, group.stress) * random_z(truth, theta, uniform)
    last = curve.log_exposure(truth, theta, end)
    failed = log_w <= last
    log_w = jnp.minimum(log_w, last)
    if curve.is_steady and group.inspect is None:
        # The clock is kept as it is, since a life may be too short or long to hold as a time.
        sample = observed_sample(assumed, group, curve, end, failed, end)
        reading = replace(sample.rows.time, log_time=log_w - last + assumed.clock(end))
        return Sample(replace(sample.rows, time=reading))
    time = jnp.minimum(curve.time_at(truth, theta, log_w, smooth=False), end)
    return observed_sample(assumed, group, curve, jnp.where(failed, time, end), failed, end)


def random_z(core: LifeCore, theta: Array, uniform: Array) -> Array:
    """Infinite for a unit that cannot fail."""
    return core.z_at(theta, uniform) if core.is_limited else core.law_at(theta).draw(uniform)


def observed_sample(
    assumed: LifeCore, group: Group, curve: ExposureCurve, time: Array, failed: Array, end: Array
) -> Sample:
    """Units that `failed` at `time` or else left at their `end`, as the group's watch sees them."""
    scale_features = assumed.scale_features(pick(assumed.inputs, group.stress))
    spans = None if curve.is_steady or assumed.inputs.has_closed_form else curve.spans(assumed)
    rows = functools.partial(
        Rows, count=jnp.ones(failed.shape), survived=~failed, scale_features=scale_features
    )
    read = functools.partial(curve.read, assumed)
    if group.inspect is None:
        return Sample(rows(time=read(time), exact=failed), spans)
    if group.inspect.ndim == 0:
        number = jnp.maximum(jnp.ceil(time / group.inspect), 1.0)
        lower = (number - 1) * group.inspect
        upper = number * group.inspect
    else:
        edges = jnp.concatenate([jnp.zeros(1), group.inspect, jnp.max(end)[None]])
        number = jnp.searchsorted(group.inspect, time)
        lower = edges[number]
        upper = edges[number + 1]
    upper = jnp.where(failed, jnp.minimum(upper, end), end)
    begun = failed & (lower > 0)
    window = Marked(read(jnp.where(begun, lower, upper)), begun)
    return Sample(
        rows(time=read(upper), exact=jnp.zeros_like(failed), between=failed, lower=window), spans
    )


def _draw_steady(
    truth: LifeCore,
    theta: Array,
    groups: tuple[Group, ...],
    member: Array,
    uniform: Array,
    assumed: LifeCore,
) -> Sample:
    """Groups at constant stress, watched continuously, as one sample. Unit i is in `member[i]`."""

    def per_unit(function: Callable[[Group], Any]) -> Any:
        each = [function(group) for group in groups]
        return jax.tree.map(lambda *values: jnp.stack(values)[member], *each)

    def features(core: LifeCore, group: Group) -> tuple[Array, ...]:
        return core.features(pick(core.inputs, group.stress))

    mu = per_unit(lambda group: -truth.log_rate(theta, features(truth, group)))
    sigma = per_unit(lambda group: truth.sigma_at(theta, group.stress))
    log_time = mu + sigma * truth.law_at(theta).draw(uniform)
    log_end = per_unit(lambda g: truth.clock(g.end))
    reading = SteadyReading(
        per_unit(functools.partial(features, assumed)), jnp.minimum(log_time, log_end)
    )
    scale_features = per_unit(
        lambda group: assumed.scale_features(pick(assumed.inputs, group.stress))
    )
    return Sample(
        Rows(
            count=jnp.ones_like(uniform),
            time=reading,
            exact=log_time <= log_end,
            survived=log_time > log_end,
            scale_features=scale_features,
        )
    )
