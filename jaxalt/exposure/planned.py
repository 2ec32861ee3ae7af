"""Exposure at any time under a given stress, and the time at any exposure."""

import functools

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxalt.experiment.conditions import are_monotone, varying
from jaxalt.exposure import closed
from jaxalt.exposure.rate import ExposureRate
from jaxalt.exposure.segments import Pieces
from jaxalt.exposure.spans import Reading, Spans, SteadyReading, VaryingReading
from jaxalt.model.resolution import LADDER
from jaxalt.numerics.logspace import log_add, log_running_totals
from jaxalt.numerics.mesh import Mesh, place_nodes, refine
from jaxalt.numerics.pytree import Array, constant, pytree, static
from jaxalt.numerics.quadrature import gauss
from jaxalt.numerics.solvers.roots import polish, solve_increasing

PANEL_RULE = gauss(16)
_TOLERANCE = 1e-10


def first_mesh(pieces: Pieces) -> Mesh:
    """Where refinement starts. A curve can hide detail anywhere, and a ramp only near its start."""
    count = len(pieces.start)
    if are_monotone(pieces.conditions):
        later = (0.05, 0.25) if count <= 8 else ()
        return Mesh.of([(1e-7, 1e-4, 0.01, 0.06, 0.25, 0.5), *[later] * (count - 1)])
    panels = max(1, 32 // count)
    return Mesh.of([[k / panels for k in range(1, panels)]] * count)


def spare_panels(pieces: Pieces, resolution: int) -> int:
    """How many panels refinement may add."""
    least = 50 if are_monotone(pieces.conditions) else 220
    return (least + 2 * len(pieces.start)) * LADDER[resolution].panel_factor


@pytree
class ExposureCurve:
    """w(t) and its inverse under a planned stress, by adaptive Gauss panels."""

    pieces: Pieces
    mesh: Mesh
    error: Array  # of the exposure, relative
    nodes: int = static(default=len(PANEL_RULE.nodes))  # in a panel, or a part of one

    @staticmethod
    def resolve(
        rate: ExposureRate, theta: Array, pieces: Pieces, log_floor: Array, resolution: int
    ) -> "ExposureCurve":
        """Refine until the error is small beside w, or beside exp(`log_floor`) if that is more."""
        if pieces.is_flat:
            return ExposureCurve(pieces, Mesh.of([[]] * len(pieces.start)), jnp.asarray(0.0))
        if rate.inputs.has_closed_form:  # the mesh serves only another model that reads this curve
            return ExposureCurve(pieces, first_mesh(pieces), jnp.asarray(0.0))
        rate, fixed_pieces, theta, log_floor = constant((rate, pieces, theta, log_floor))
        log_rate = functools.partial(rate.log_rate, theta)

        def errors(mesh: Mesh) -> Array:
            spans = ExposureCurve(fixed_pieces, mesh, error=0.0).spans(rate)
            mean = spans.log_mean_rate(log_rate)  # [panel]
            log_w = log_add(spans.log_totals(log_rate), mean, spans.length)
            relative_terms = spans.weights * jnp.exp(spans.log_rates(log_rate) - mean[:, None])
            rough = PANEL_RULE.roughness(relative_terms)
            return rough * jnp.exp(mean + jnp.log(spans.length) - jnp.maximum(log_w, log_floor))

        spare = spare_panels(pieces, resolution)
        mesh = refine(first_mesh(pieces), lambda mesh: errors(mesh) / _TOLERANCE, spare)
        return ExposureCurve(pieces, mesh, jnp.sum(errors(mesh)))

    @property
    def starts(self) -> Array:
        """The time at which each panel begins."""
        piece = self.mesh.piece
        return self.pieces.start[piece] + self.pieces.length[piece] * self.mesh.low

    @property
    def is_steady(self) -> bool:
        return not varying(self.pieces.conditions) and not self.pieces.reads_age

    def _spans(self, rate: ExposureRate, piece: Array, low: Array, high: Array) -> Spans:
        """From `low` to `high`, as times into each `piece`."""
        rule = gauss(self.nodes)
        if self.pieces.is_flat:
            offset = low[..., None]
            weights = jnp.ones(1)
        else:
            # An empty span is read from the middle of its piece, where the stress is in range.
            empty = high <= low
            middle = self.pieces.length[piece] / 2
            ends = jnp.where(empty, middle, low), jnp.where(empty, middle, high)
            offset, _ = place_nodes(*ends, rule.nodes)
            # The derivative of the geometric map is in proportion to the offset.
            weights = jnp.where(ends[0][..., None] > 0, offset, 1.0)
            weights *= jnp.broadcast_to(rule.weights, weights.shape)
            weights /= weights.sum(axis=-1, keepdims=True)
        share = np.expand_dims(rule.nodes, tuple(range(piece.ndim)))
        values = self.pieces.values(rate, piece[..., None], offset, share)
        return Spans(rate.features(values), weights, high - low)

    def spans(self, rate: ExposureRate) -> Spans:
        piece = jnp.asarray(self.mesh.piece)
        length = self.pieces.length[piece]
        return self._spans(rate, piece, length * self.mesh.low, length * self.mesh.high)

    def _read_panel(self, rate: ExposureRate, panel: Array, offset: Array) -> VaryingReading:
        piece = jnp.asarray(self.mesh.piece)[panel]
        low = self.pieces.length[piece] * jnp.asarray(self.mesh.low)[panel]
        features = rate.features(self.pieces.values(rate, piece, offset))
        return VaryingReading(features, panel, self._spans(rate, piece, low, offset))

    def read(self, rate: ExposureRate, time: Array) -> Reading:
        """All of the exposure at each `time` that does not depend on theta."""
        if rate.inputs.has_closed_form:
            return closed.reading(rate, self.pieces.conditions, time)
        if self.is_steady:
            values = self.pieces.values(rate, jnp.asarray(0), jnp.asarray(0.0))
            return SteadyReading(rate.features(values), rate.clock(time))
        within = lax.stop_gradient(jnp.minimum(time, self.pieces.end))
        panel = jnp.maximum(_count_below(lax.stop_gradient(self.starts), within) - 1, 0)
        return self._read_panel(
            rate, panel, time - self.pieces.start[jnp.asarray(self.mesh.piece)[panel]]
        )

    def totals(self, rate: ExposureRate, theta: Array) -> Array | None:
        """log w at the start of each panel. None at a constant stress, which needs none."""
        if self.is_steady or rate.inputs.has_closed_form:
            return None
        return self.spans(rate).log_totals(functools.partial(rate.log_rate, theta))

    def log_exposure(self, rate: ExposureRate, theta: Array, time: Array) -> Array:
        log_rate = functools.partial(rate.log_rate, theta)
        return self.read(rate, time).log_exposure(log_rate, self.totals(rate, theta))

    def log_exposure_by_piece(self, rate: ExposureRate, theta: Array) -> Array:
        """At the end of each piece."""
        if rate.is_plain or rate.inputs.has_closed_form:
            return self.log_exposure(rate, theta, self.pieces.length)
        spans = self.spans(rate)
        mean = spans.log_mean_rate(functools.partial(rate.log_rate, theta))
        last_panel = jnp.searchsorted(self.mesh.piece, np.arange(len(self.pieces.start)), "right")
        totals = log_running_totals(mean, spans.length)
        return totals if self.pieces.is_flat else totals[last_panel - 1]

    def time_at(self, rate: ExposureRate, theta: Array, log_w: Array, smooth: bool = True) -> Array:
        """When the log exposure reaches `log_w`; with derivatives, if `smooth`."""
        if rate.is_plain:
            return log_w - self.log_exposure(rate, theta, jnp.asarray(0.0))
        if rate.inputs.has_closed_form:
            found = closed.log_time_at(rate, theta, self.pieces.conditions, log_w)
            if smooth:
                found = polish(lambda x: self.log_exposure(rate, theta, jnp.exp(x)) - log_w, found)
            return jnp.exp(found)
        log_rate = functools.partial(rate.log_rate, theta)
        spans = self.spans(rate)
        totals = spans.log_totals(log_rate)
        panel = jnp.maximum(_count_below(*constant((totals, log_w))) - 1, 0)
        piece = jnp.asarray(self.mesh.piece)[panel]
        start = self.pieces.start[piece]
        length = self.pieces.length[piece]
        if self.pieces.is_flat:
            steady = self.pieces.log_rate(rate, theta, piece, jnp.zeros_like(start))
            return start + jnp.exp(log_w - steady) - jnp.exp(totals[panel] - steady)

        def residual(log_offset: Array, inputs: tuple) -> Array:
            rate, curve, theta, totals, log_w = inputs
            reading = curve._read_panel(rate, panel, jnp.exp(log_offset))
            return reading.log_exposure(functools.partial(rate.log_rate, theta), totals) - log_w

        inputs = (rate, self, theta, totals, log_w)
        high = jnp.log(length * self.mesh.high[panel])
        low = jnp.where(self.mesh.low[panel] > 0, jnp.log(length * self.mesh.low[panel]), high - 60)
        # The first guess takes the rate to grow exponentially across the panel.
        gains = spans.log_mean_rate(log_rate) + jnp.log(spans.length)
        share = jnp.exp(log_w - gains[panel]) - jnp.exp(totals - gains)[panel]
        rates = spans.log_rates(log_rate)
        growth = jnp.clip(rates[:, -1] - rates[:, 0], -30.0, 30.0)[panel] + 1e-9
        part = jnp.log1p(jnp.clip(share, 0.0, 1.0) * jnp.expm1(growth)) / growth
        guess = jnp.log(length * self.mesh.low[panel] + part * spans.length[panel])
        fixed_residual = functools.partial(residual, inputs=constant(inputs))
        found = solve_increasing(fixed_residual, low, high, start=guess)
        if smooth:
            found = polish(functools.partial(residual, inputs=inputs), found)
        return start + jnp.exp(found)


def _count_below(edges: Array, values: Array) -> Array:
    method = "compare_all" if len(edges) <= 16 else "scan"
    return jnp.searchsorted(edges, values, method=method).astype(int)
