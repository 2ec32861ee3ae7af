"""Fitting competing modes: each alone first, and then together where the data tie them."""

from collections.abc import Callable, Iterable, Sequence

import jax.numpy as jnp
import numpy as np

from jaxalt.display import Table
from jaxalt.errors import AccuracyError
from jaxalt.experiment.data import Data
from jaxalt.life.competing.likelihood import ModesLikelihood, split
from jaxalt.life.competing.observed import ObservedModes
from jaxalt.life.cores.location_scale import Tampered
from jaxalt.life.fitting.maximise import fit_observed
from jaxalt.life.fitting.no_estimate import diagnose
from jaxalt.life.fitting.observed import Observed
from jaxalt.life.fitting.residuals import table_of_residuals
from jaxalt.model.coordinates import Coordinates, Estimate
from jaxalt.model.maximum import confirmed_estimate, describe_runaway, maximum_likelihood
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, constant, namespace, replace, to_host
from jaxalt.numerics.status import Status


def inaccurate() -> AccuracyError:
    return AccuracyError(
        "The chance of a mode's failure within a readout, or its exposure, could not be "
        "integrated to 1e-7. If a hazard has a kink or a jump, give a profile with a row there."
    )


def _fit_each(
    joint: ModesLikelihood, given: Array, free: np.ndarray
) -> list[tuple[Observed, Estimate]]:
    parts = (split(joint.space, joint.names, joint.cores, each) for each in (given, free))
    return [
        fit_observed(core, joint.observed.alone(position), *own)
        for position, (core, *own) in enumerate(zip(joint.cores, *parts, strict=True))
    ]


def fit_modes(
    likelihood_of: Callable[[ObservedModes], ModesLikelihood],
    observed: ObservedModes,
    given: Array,
    free: np.ndarray,
) -> tuple[ObservedModes, Estimate]:
    joint = likelihood_of(observed)
    fits = _fit_each(joint, given, free)
    separate = _side_by_side([found for _, found in fits])
    if observed.is_separable:
        # Each mode keeps the quadrature rule that its own fit needed.
        pairs = zip(observed.each, fits, strict=True)
        each = tuple(replace(own, histories=used.histories) for own, (used, _) in pairs)
        return replace(observed, each=each), separate
    xp = namespace(separate, given)
    rough = to_host(constant(separate.coordinates)).centre(joint.space)
    start = xp.where(free & xp.isfinite(rough), rough, given)
    ladder = observed.refined()
    if len(ladder) == 1:
        return observed, to_host(maximum_likelihood(joint, start, free))
    rung, found = confirmed_estimate([*map(likelihood_of, ladder)], start, free, inaccurate())
    return ladder[rung], found


def _side_by_side(fits: Sequence[Estimate]) -> Estimate:
    """The estimate of independent parts. Its status is the first that is not OK."""
    xp = namespace(fits)
    sizes = [len(found.theta) for found in fits]

    def diagonal(blocks: Iterable[Array]) -> Array:
        before = np.cumsum([0, *sizes])
        rows = zip(blocks, before, before[1:], strict=False)
        return xp.concatenate([xp.pad(b, ((0, 0), (i, sum(sizes) - j))) for b, i, j in rows])

    statuses = xp.stack([found.status for found in fits])
    status = statuses[xp.argmax(statuses != Status.OK)]
    lost = xp.where(status == Status.OK, 1.0, np.nan)
    return Estimate(
        theta=lost * xp.concatenate([found.theta for found in fits]),
        cov=lost * diagonal(found.cov for found in fits),
        loglik=sum(found.loglik for found in fits),
        status=status,
        coordinates=Coordinates(
            xp.concatenate([found.coordinates.origin for found in fits]),
            diagonal(found.coordinates.basis for found in fits),
        ),
        step=xp.concatenate([found.step for found in fits]),
    )


def diagnose_modes(joint: ModesLikelihood, free: np.ndarray, found: Estimate) -> str:
    """Why there is no estimate: in the first mode that has none of its own, if there is one."""
    given = np.where(free, joint.space.start, found.coordinates.centre(joint.space))
    masks = split(joint.space, joint.names, joint.cores, free)
    fits = _fit_each(joint, given, free)
    live = np.asarray(joint.observed.whole.count) > 0
    for position, (name, core, (observed, own)) in enumerate(
        zip(joint.names, joint.cores, fits, strict=True)
    ):
        if masks[position].any() and not np.any(live & (joint.observed.mode == position)):
            return f"no unit is known to have failed by {name}. Leave that mode out."
        if own.status != Status.OK:
            base = core.base if isinstance(core, Tampered) else core
            cause = diagnose(base, observed, masks[position], own)
            return f"for the mode {name}, " + cause.replace("fixed={'", f"fixed={{'{name}.")
    return describe_runaway(joint.space, free, found)


@kernel()
def _cumulative_hazard(joint: ModesLikelihood, theta: Array, time: Array) -> Array:
    is_finite = time < jnp.inf
    points = joint.survivals_at(jnp.where(is_finite, time, 0.0))
    return jnp.where(is_finite, -points.log_survival(joint.modes(theta)), jnp.inf)


def system_residuals(joint: ModesLikelihood, theta: Array, data: Data) -> Table:
    rows = joint.observed.whole

    def at(time: Array) -> list[np.ndarray]:
        hazard = np.abs(_cumulative_hazard(joint, theta, time))[: len(data)]
        with np.errstate(divide="ignore", invalid="ignore"):
            return [np.log(hazard), hazard, np.log(time[: len(data)] / hazard)]

    note = "They are of the system's cumulative hazard, so z is its log, as under Weibull's law."
    return table_of_residuals(data, rows, at, note)
