"""The maximum of a degradation likelihood: from starts of its own, to a checked accuracy."""

from collections.abc import Callable, Iterator

import numpy as np

from jaxalt.degradation.core import DegradationCore
from jaxalt.degradation.fitting.starts import TRIALS, first_guess
from jaxalt.degradation.kinds.base import Readings
from jaxalt.degradation.kinds.repeated import NODES, Repeated
from jaxalt.errors import AccuracyError
from jaxalt.model.coordinates import Estimate
from jaxalt.model.likelihood import OfUnits, loglik_at
from jaxalt.model.maximum import confirmed_estimate, confirmed_loglik, maximum_likelihood
from jaxalt.numerics.pytree import Array, constant, is_concrete, namespace, replace, to_host
from jaxalt.numerics.status import Status

_RAMP_RULES_TO_TRY = 3
_CLEARLY_LOWER = 1e-6  # of a log-likelihood


def _inaccurate() -> AccuracyError:
    return AccuracyError(
        "The likelihood could not be integrated to 1e-7: over the rate of some unit, whose "
        "readings say too little of it, or along a ramp, on which the relation is not smooth."
    )


def _is_ramped(readings: Readings) -> bool:
    spans = readings.exposure.spans
    return spans is not None and spans.weights.shape[-1] > 1


def _ladder(core: DegradationCore, readings: Readings) -> list[Readings]:
    if not isinstance(core.kind, Repeated):
        return [readings]
    return [replace(readings, fineness=k) for k in range(readings.fineness, len(NODES))]


def accurate_loglik(core: DegradationCore, theta: Array, readings: Readings) -> Array:
    ladder = [OfUnits(core, (each,)) for each in _ladder(core, readings)]
    if len(ladder) == 1:
        return loglik_at(ladder[0], theta)
    return confirmed_loglik(ladder, theta, _inaccurate())


def fit_readings(
    core: DegradationCore,
    readings: Readings,
    finer: Callable[[int], Readings],
    given: Array,
    free: np.ndarray,
) -> tuple[Readings, Estimate]:
    """The estimate, and the readings under the quadrature that it was found with."""
    ladder = _ladder(core, readings)
    if _is_ramped(readings):
        ladder = [readings, *map(finer, range(1, _RAMP_RULES_TO_TRY))]
    likelihoods = [OfUnits(core, (each,)) for each in ladder]

    def from_start(start: Array) -> tuple[int, Estimate]:
        if len(ladder) == 1:
            return 0, to_host(maximum_likelihood(likelihoods[0], start, free))
        return confirmed_estimate(likelihoods, start, free, _inaccurate())

    def attempts() -> Iterator[tuple[int, Estimate]]:
        for trial in TRIALS:
            start = to_host(first_guess(*constant((core, readings, given, free, trial))))
            yield from_start(namespace(start, given).where(free, start, given))

    # A peak that is lower than a plateau or a slope found before it is not the maximum.
    failed: list[Estimate] = []
    highest = -np.inf
    for rung, found in attempts():
        if not is_concrete(found.status):
            return ladder[rung], found
        if found.status == Status.OK and found.loglik > highest - _CLEARLY_LOWER:
            return ladder[rung], found
        if found.status != Status.OK:
            failed.append(found)
            reached = to_host(found.coordinates).centre(core.space)
            highest = np.fmax(highest, constant(loglik_at(likelihoods[rung], reached)))
    return readings, failed[0]
