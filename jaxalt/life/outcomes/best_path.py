"""The most informative path of one stress under cumulative exposure, by dynamic programming.

With one stress term x, a unit's score depends on its exposure w, on the mean of x over that
exposure, and on x at its failure. So the programme (Bellman, 1957) runs backwards over log w, with
two states: that mean, and the time that is left. Within a step the level is constant, and the
states move exactly. Between nodes the value is interpolated by parabolas.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxalt.experiment.conditions import Conditions, varying
from jaxalt.life.cores.base import LifeCore
from jaxalt.model.best_path import BestPath, BestPathFinder
from jaxalt.model.matching.stresses import pick
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, to_host
from jaxalt.numerics.quadrature import gauss

# The numbers of steps, levels, means and times left, for each unit of fineness.
_STEPS, _LEVELS, _MEANS, _TIMES = 40, 16, 8, 48
_SURVEY = 4097  # points at which the levels, and the density, are first looked at
_NEGLIGIBLE_SHARE = 1e-8  # of the failures, in each tail
_NEGLIGIBLE_LOG_EXPOSURE = 9.0  # below that of the median failure


class _Steps(NamedTuple):
    """What each step of the mesh adds, as quadratic forms."""

    start: Array  # [step], the exposure
    stop: Array
    failing: Array  # [step, 3, 3], in (1, the mean at the start, x)
    censored: Array  # [step, 2, 2], in (1, the mean), if the test ends at the step's start


@kernel()
def _log_rates(core: LifeCore, theta: Array, stress: Conditions) -> tuple[Array, Array]:
    """At each level, and their gradients as [level, parameter]."""

    def log_rate(theta: Array) -> Array:
        return core.log_rate(theta, core.features(stress))

    return log_rate(theta), jax.jacfwd(log_rate)(theta)


@kernel()
def _logliks(core: LifeCore, theta: Array, stress: Conditions, log_w: Array) -> tuple[Array, ...]:
    """Of a failure and of a survivor at each `log_w`, on a first axis, and their derivatives.

    The density is that of log w. The derivatives are in theta, and in log w, at a fixed rate.
    """

    def both(theta: Array, shift: Array) -> Array:
        law = core.law_at(theta)
        sigma = core.sigma(theta, core.scale_features(stress))
        density = core.log_density(law, sigma, log_w + shift, log_w, jnp.asarray(True))
        survival = law.logsf((log_w + shift) / sigma)
        return jnp.stack([core.log_failure(theta, density), core.log_survival(theta, survival)])

    return both(theta, 0.0), *jax.jacfwd(both, (0, 1))(theta, 0.0)


@kernel()
def _landmarks(core: LifeCore, theta: Array, stress: Conditions, most: Array) -> Array:
    """The log exposures of the first, the median and the last failure that can come by `most`."""
    law = core.law_at(theta)
    sigma = core.sigma(theta, core.scale_features(stress))
    shares = jnp.array([_NEGLIGIBLE_SHARE, 0.5, 1 - _NEGLIGIBLE_SHARE])
    first, median, last = sigma * law.quantile(shares * jnp.exp(law.logcdf(most / sigma)))
    return jnp.array([jnp.minimum(first, median - _NEGLIGIBLE_LOG_EXPOSURE), median, last])


def best_path_finder(
    core: LifeCore, theta: Array, name: str, ends: Array, others: Conditions, end: float
) -> BestPathFinder | str:
    if varying(others):
        return "A bound needs the stresses without a range to be constant."

    def rates_at(levels: np.ndarray) -> tuple[Array, Array]:
        return to_host(_log_rates(core, theta, pick(core.inputs, others | {name: levels})))

    surveyed = np.linspace(ends[0], ends[1], _SURVEY)
    log_rate, slopes = rates_at(surveyed)
    if np.ndim(log_rate) == 0:
        return f"The life does not depend on {name}."
    # With one term, the slopes lie on a line: base + x·along.
    offsets = slopes - slopes[0]
    along = offsets[np.argmax(np.linalg.norm(offsets, axis=1))]
    straight = np.outer(offsets @ along, along) / max(along @ along, 1e-300)
    if not along.any() or np.abs(offsets - straight).max() > 1e-9 * np.abs(along).max():
        return f"A bound needs {name} to enter the formula through one term, with one coefficient."

    fastest = log_rate.max()
    most = np.log(end) + fastest
    steady = pick(core.inputs, others | {name: surveyed[0]})
    first, median, last = to_host(_landmarks(core, theta, steady, most))
    # A level that adds no exposure to speak of in the whole test can only waste time.
    useful = surveyed[np.log(end) + log_rate > first]
    log_w = np.linspace(first, last, _SURVEY)
    # Nodes are spread as the root of the density, so they crowd where the gain is made. The
    # exposure before any failure sets the mean, so it gets nodes too.
    by_density = np.exp(to_host(_logliks(core, theta, steady, log_w))[0][0] / 2)
    by_exposure = np.exp(np.minimum(log_w - median, 0.0)) * (log_w < median)
    spread = np.cumsum(by_density / by_density.sum() + 0.15 * by_exposure / by_exposure.sum())

    def find(directions: np.ndarray, fineness: int) -> BestPath:
        levels = np.linspace(useful[0], useful[-1], _LEVELS * fineness + 1)
        log_rate, slopes = rates_at(levels)
        x = (slopes - slopes[0]) @ along / (along @ along)
        base = slopes[0] + x.min() * along
        nodes = np.interp(np.linspace(spread[0], spread[-1], _STEPS * fineness + 1), spread, log_w)
        steps, final = _forms(core, theta, steady, nodes, directions, base, np.ptp(x) * along)
        slowness = np.exp(fastest - log_rate)
        controls = (x - x.min()) / np.ptp(x), slowness
        gain, chosen, used = to_host(_programme(steps, final, *controls, np.exp(most), fineness))
        return BestPath(float(gain), levels[chosen], used / np.exp(fastest))

    return find


def _forms(
    core: LifeCore,
    theta: Array,
    steady: Conditions,
    nodes: np.ndarray,
    directions: np.ndarray,
    base: np.ndarray,
    along: np.ndarray,
) -> tuple[_Steps, np.ndarray]:
    """The steps between `nodes` of log w, and the form of a unit that is censored at the last."""
    rule = gauss(4)
    widths = np.diff(nodes)[:, None]
    inner = nodes[:-1, None] + widths * rule.nodes[None]  # [step, node]
    # One shape for every mesh, so that the law is compiled once.
    points = np.resize(np.append(inner, nodes), _SURVEY)
    loglik, in_theta, in_log_w = to_host(_logliks(core, theta, steady, points))
    at_inner, at_nodes = slice(inner.size), slice(inner.size, inner.size + len(nodes))

    def form(chance: np.ndarray, *columns: np.ndarray) -> np.ndarray:
        """chance·‖directions·score‖², for a score that is these columns times the variables."""
        projected = np.stack(columns, axis=1) @ directions.T
        return chance[:, None, None] * (projected @ projected.transpose(0, 2, 1))

    slope = in_log_w[0, at_inner, None]
    earlier = np.exp(nodes[:-1, None] - inner).reshape(-1, 1)  # the share of w from before the step
    failing = form(
        np.exp(loglik[0, at_inner]) * (widths * rule.weights[None]).ravel(),
        in_theta[0, at_inner] + (slope + 1) * base,
        slope * earlier * along,
        (slope * (1 - earlier) + 1) * along,
    )
    slope = in_log_w[1, at_nodes, None]
    censored = form(
        np.exp(loglik[1, at_nodes]), in_theta[1, at_nodes] + slope * base, slope * along
    )
    w = np.exp(nodes)
    by_step = failing.reshape(*inner.shape, 3, 3).sum(axis=1)
    return _Steps(w[:-1], w[1:], by_step, censored[:-1]), censored[-1]


def _interpolate(values: Array, position: Array) -> Array:
    """Evenly spaced `values`, as [node, other], at `position`s from 0 to 1, as [position, other].

    Of the two parabolas through a cell it takes the flatter (Harten and Osher, 1987). A fixed
    stencil overshoots at kinks, and the maximum at every step would add those errors up.
    """
    bends = jnp.pad(jnp.diff(values, 2, axis=0), [(1, 1), (0, 0)], mode="reflect")
    before, after = bends[:-1], bends[1:]
    bend = jnp.clip(0.0, jnp.minimum(before, after), jnp.maximum(before, after))
    along = jnp.clip(position, 0, 1) * (len(values) - 1)
    cell = jnp.minimum(along.astype(int), len(values) - 2)
    t = (along - cell)[:, None]
    return values[cell] * (1 - t) + values[cell + 1] * t - bend[cell] * t * (1 - t) / 2


def _quadratic(form: Array, *variables: Array) -> Array:
    terms = list(enumerate((1.0, *variables)))
    return sum(form[i, j] * u * v for i, u in terms for j, v in terms)


@kernel("fineness")
def _programme(
    steps: _Steps, final: Array, x: Array, slowness: Array, most: Array, fineness: int
) -> tuple[Array, Array, Array]:
    """The greatest gain, and each step's level and time along a path that attains it.

    Time is counted as the exposure that it would give at the top level, of which there is `most`.
    A unit of exposure at each level takes `slowness` of it.
    """
    means = jnp.linspace(0, 1, _MEANS * fineness + 1)
    places = jnp.linspace(0, 1, _TIMES * fineness)

    def reach(w: Array) -> tuple[Array, Array]:
        """The least and the range of log(1 + left / w), in which the value is smooth."""
        low, high = (jnp.log1p(jnp.maximum(most / w - s, 0.0)) for s in (slowness.max(), 1.0))
        return low, jnp.maximum(high - low, 1e-300)

    def options(step: _Steps, later: Array, left: Array, mean: Array) -> Array:
        """The value of each level, as [level, left, mean], given `later` as [left, mean]."""
        next_mean = x[:, None] + (mean[None] - x[:, None]) * (step.start / step.stop)
        at_mean = jax.vmap(lambda position: _interpolate(later.T, position).T)(next_mean)
        needed = (step.stop - step.start) * slowness[:, None]
        low, width = reach(step.stop)
        place = (jnp.log1p(jnp.maximum(left[None] - needed, 0.0) / step.stop) - low) / width
        ahead = jax.vmap(_interpolate)(at_mean, place)
        going_on = ahead + _quadratic(step.failing, mean[None], x[:, None])[:, None]
        part = jnp.minimum(left[None] / needed, 1.0)[..., None]  # of the step, before the end
        return part * going_on + (1 - part) * _quadratic(step.censored, mean)[None, None]

    def backwards(later: Array, step: _Steps) -> tuple[Array, Array]:
        low, width = reach(step.start)
        left = step.start * jnp.expm1(low + width * places)
        return options(step, later, left, means).max(axis=0), later

    def forwards(state: tuple[Array, Array], given: tuple[_Steps, Array]) -> tuple[Array, Array]:
        (left, mean), (step, later) = state, given
        level = jnp.argmax(options(step, later, left[None], mean[None]))
        used = jnp.minimum((step.stop - step.start) * slowness[level], left)
        return (left - used, x[level] + (mean - x[level]) * step.start / step.stop), (level, used)

    last = jnp.broadcast_to(_quadratic(final, means), (len(places), len(means)))
    value, laters = lax.scan(backwards, last, steps, reverse=True)
    # The exposure before the first node is given free, at any mean, which can only raise the gain.
    start = (most - steps.start[0], means[jnp.argmax(value[-1])])
    _, (levels, times) = lax.scan(forwards, start, (steps, laters))
    return value[-1].max(), levels, times
