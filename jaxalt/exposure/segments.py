"""The time on test, cut at every break of every stress."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxalt.experiment.conditions import Conditions, are_flat, varying
from jaxalt.experiment.stress import Stress
from jaxalt.exposure import closed
from jaxalt.exposure.rate import ExposureRate
from jaxalt.formulas.relation import AGE
from jaxalt.model.matching.stresses import pick
from jaxalt.numerics.pytree import Array, constant, pytree, replace, static
from jaxalt.numerics.quadrature import gauss

# A first piece of no length gets this much, so that log w and its derivatives are finite.
_INSTANT = 1e-40
_LOG_LONGEST = 600.0
_MARGIN = 0.3  # by which a horizon passes the log exposure that is asked for


@pytree
class Pieces:
    """Stretches on which every stress is smooth. Those past the end have no length."""

    conditions: Conditions
    start: Array  # [piece]
    length: Array  # [piece]
    anchor: Array  # where a piece's stress is read from: its start, unless it never runs
    segment: dict[str, Array]  # for each varying stress, how many of its breaks came before
    reads_age: bool = static()  # whether the rate changes with time at a constant stress

    @staticmethod
    def cut(conditions: Conditions, end: Array, reads_age: bool = False) -> "Pieces":
        """Up to a finite `end`."""
        breaks, segment = _merge_breaks(varying(conditions))
        start = jnp.concatenate([jnp.zeros(1), breaks])
        # A piece that begins exactly at the end runs, so it has the derivative from inside.
        runs = start <= end
        start = jnp.where(runs, start, end)
        length = jnp.concatenate([start[1:], jnp.reshape(end, 1)]) - start
        first = np.arange(len(start)) == 0
        length += jnp.where(first & (length == 0), _INSTANT, 0.0)
        # A piece that never runs reads the stress of the last that does, which is in range.
        source = jnp.where(runs, jnp.arange(len(start)), jnp.sum(runs) - 1)
        anchor = jnp.where(runs, start, lax.stop_gradient(start + length / 2)[source])
        segment = {name: counts[source] for name, counts in segment.items()}
        return Pieces(
            conditions=conditions,
            start=start,
            length=length,
            anchor=anchor,
            segment=segment,
            reads_age=reads_age,
        )

    @property
    def is_flat(self) -> bool:
        """Whether the rate is constant on each piece."""
        return are_flat(self.conditions) and not self.reads_age

    @property
    def end(self) -> Array:
        return self.start[-1] + self.length[-1]

    def lies_between_coincident_breaks(self) -> Array:
        """Which pieces are empty only because two stresses break at the same time."""
        if len(self.segment) < 2 or len(self.start) < 3:
            return np.zeros(len(self.start), bool)
        # [stress, break]: whose break it is. A break past the end is nobody's.
        owner = jnp.stack([jnp.diff(count) > 0 for count in self.segment.values()])
        enters = owner[:, :-1]
        leaves = owner[:, 1:]
        is_handover = enters.any(axis=0) & leaves.any(axis=0) & ~(enters & leaves).any(axis=0)
        return jnp.pad(is_handover, 1) & (self.length <= 1e-12 * self.start)

    def values(
        self, rate: ExposureRate, piece: Array, offset: Array, share: Array = 0.5
    ) -> dict[str, Array]:
        """The model's variables at `offset` into each `piece`, or `share` of an empty one."""
        time = self.anchor[piece] + offset
        levels = {
            name: stress._level(self.segment[name][piece], time, share)
            for name, stress in varying(self.conditions).items()
        }
        return pick(rate.inputs, self.conditions | levels) | {AGE: time}

    def log_rate(
        self, rate: ExposureRate, theta: Array, piece: Array, offset: Array, share: Array = 0.5
    ) -> Array:
        features = rate.features(self.values(rate, piece, offset, share))
        shape = jnp.broadcast_shapes(jnp.shape(piece), jnp.shape(offset))
        return jnp.broadcast_to(rate.log_rate(theta, features), shape)


def _merge_breaks(stresses: dict[str, Stress]) -> tuple[Array, dict[str, Array]]:
    """All the breaks in order, and how many of each stress's come before each piece."""
    each = {name: jnp.asarray(stress._break_times()) for name, stress in stresses.items()}
    breaks = jnp.concatenate([jnp.zeros(0), *each.values()])
    owner = jnp.asarray(np.repeat(np.arange(len(each)), [len(times) for times in each.values()]))
    if sum(len(times) > 0 for times in each.values()) < 2:
        # At most one stress has breaks, so nothing needs sorting. The others' counts stay 0.
        counts = {n: jnp.arange(len(breaks) + 1) * (len(times) > 0) for n, times in each.items()}
        return breaks, counts
    order = jnp.argsort(lax.stop_gradient(breaks), stable=True)
    passed = {n: jnp.cumsum(owner[order] == i) for i, n in enumerate(each)}
    return breaks[order], {n: jnp.concatenate([jnp.zeros(1, int), p]) for n, p in passed.items()}


def horizon(
    rate: ExposureRate, theta: Array, conditions: Conditions, end: Array, log_w: Array
) -> Array:
    """`end` if it is finite, and otherwise a time by which the log exposure has passed `log_w`."""
    if rate.inputs.has_closed_form:
        found = jnp.exp(closed.log_time_at(rate, theta, conditions, log_w + _MARGIN))
        return jnp.where(end == jnp.inf, found, end)
    rate, theta, conditions, log_w = constant((rate, theta, conditions, log_w))
    breaks, _ = _merge_breaks(varying(conditions))
    last_break = jnp.max(jnp.where(breaks < jnp.inf, breaks, 0.0), initial=0.0)
    pieces = Pieces.cut(conditions, last_break, rate.inputs.reads_age)
    pieces = replace(pieces, anchor=jnp.full_like(pieces.anchor, last_break))
    last = jnp.asarray(len(pieces.start) - 1)
    if pieces.is_flat:
        log_time = log_w - pieces.log_rate(rate, theta, last, jnp.asarray(0.0))
        extra = 2 * jnp.exp(jnp.minimum(log_time, _LOG_LONGEST))
    else:
        # Double the time since the last break until the exposure gained in it is enough.
        rule = gauss(32)

        def double(state: tuple[Array, Array]) -> tuple[Array, Array]:
            elapsed, total = state
            rates = pieces.log_rate(rate, theta, last, elapsed * (1 + rule.nodes))
            gained = jax.nn.logsumexp(rates + np.log(rule.weights)) + jnp.log(elapsed)
            return 2 * elapsed, jnp.logaddexp(total, gained)

        def falls_short(state: tuple[Array, Array]) -> Array:
            elapsed, total = state
            return (end == jnp.inf) & (total < log_w + _MARGIN) & (jnp.log(elapsed) < _LOG_LONGEST)

        extra = lax.while_loop(falls_short, double, (jnp.asarray(2.0**-60), jnp.asarray(-jnp.inf)))[
            0
        ]
    return jnp.where(end == jnp.inf, last_break * (1 + 1e-9) + extra, end)
