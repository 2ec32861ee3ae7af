"""The life family's ways to a maximum: padded rows, many rows, and finer quadrature rules."""

import numpy as np

from jaxalt.errors import AccuracyError
from jaxalt.life.cores.base import LifeCore
from jaxalt.life.fitting.likelihood import LifeLikelihood
from jaxalt.life.fitting.many_rows import BLOCK, finish, subsample
from jaxalt.life.fitting.observed import Observed
from jaxalt.life.fitting.shared_columns import tabulate
from jaxalt.model.coordinates import Estimate
from jaxalt.model.laws.shaped import has_integrated_tails
from jaxalt.model.likelihood import loglik_at
from jaxalt.model.maximum import confirmed_estimate, confirmed_loglik, maximum_likelihood
from jaxalt.numerics.batching import bucket
from jaxalt.numerics.compiling.kernel import is_outermost
from jaxalt.numerics.pytree import Array, is_concrete, replace, to_host
from jaxalt.numerics.status import Status

# Small data sets are padded to one of these sizes. A row costs more with a profile or a shape.
_STEADY_SIZES = (256, 1024, 4096)
_VARYING_SIZES = (64, 256, 1024)
# Past this many segments a profile is a dense log, whose short ramps need few nodes.
_DENSE_LOG = 1024


def fit_observed(
    core: LifeCore, observed: Observed, given: Array, free: np.ndarray
) -> tuple[Observed, Estimate]:
    """The estimate, and the observations with the padding and the rule that it was found with."""
    if found := _from_subsample(core, observed, given, free):
        return observed, found
    rows = len(observed.count)
    is_cheap = observed.histories is None and core.law.space is None
    sizes = _STEADY_SIZES if is_cheap else _VARYING_SIZES
    size = bucket(rows, next((size for size in sizes if size >= rows), 1))
    return _to_accuracy(core, observed.padded(size), given, free)


def accurate_loglik(core: LifeCore, theta: Array, observed: Observed) -> Array:
    if not is_integrated(observed):
        return loglik_at(LifeLikelihood(core, observed), theta)
    likelihoods = [LifeLikelihood(core, each) for each in under_each_rule(observed)]
    return confirmed_loglik(likelihoods, theta, _inaccurate(core))


def _from_subsample(
    core: LifeCore, observed: Observed, given: Array, free: np.ndarray
) -> Estimate | None:
    """Fit some of many rows, and finish on all. None if the rows are few, or that fails."""
    if len(observed.count) < 3 * BLOCK or not is_outermost((core, observed, given)):
        return None
    if is_integrated(observed):
        return None  # the rule must be checked on every row
    _, rough = _to_accuracy(core, subsample(observed), given, free)
    return finish(core, observed, rough.coordinates) if rough.status == Status.OK else None


def _to_accuracy(
    core: LifeCore, observed: Observed, given: Array, free: np.ndarray
) -> tuple[Observed, Estimate]:
    if not is_integrated(observed):
        likelihood = LifeLikelihood(
            *tabulate(core, observed), most_survivors=_most_survivors(core, observed)
        )
        return observed, to_host(maximum_likelihood(likelihood, given, free))
    ladder = under_each_rule(observed, try_coarsest=is_outermost((core, observed, given)))
    likelihoods = [LifeLikelihood(core, each) for each in ladder]
    rung, found = confirmed_estimate(likelihoods, given, free, _inaccurate(core))
    return ladder[rung], found


def _most_survivors(core: LifeCore, observed: Observed) -> int | None:
    """A half or a quarter of the rows, if that holds the survivors and each needs a quadrature."""
    if not has_integrated_tails(core.law) or not is_concrete(observed):
        return None
    survivors = np.sum((observed.upper == np.inf) & (observed.count > 0))
    sizes = (len(observed.count) // 4, len(observed.count) // 2)
    return next((size for size in sizes if size >= max(survivors, 1)), None)


def is_integrated(observed: Observed) -> bool:
    """Whether the exposure is found by quadrature."""
    return observed.histories is not None and bool(observed.histories.rules)


def under_each_rule(observed: Observed, try_coarsest: bool = False) -> list[Observed]:
    """The observations under their own quadrature rule, and under each finer one."""
    histories = observed.histories
    assert histories is not None
    is_dense = histories.start.shape[1] >= _DENSE_LOG
    rules = range(0 if try_coarsest and is_dense else histories.rule, len(histories.rules))
    return [replace(observed, histories=replace(histories, rule=rule)) for rule in rules]


def _inaccurate(core: LifeCore) -> AccuracyError:
    if core.inputs.reads_age:
        return AccuracyError(
            "The hazard could not be integrated to 1e-7. It may be too steep at age 0, or have a "
            "kink, a jump or a spike. For one at a known time, give a profile with a row there."
        )
    return AccuracyError(
        "The exposure along a ramp could not be integrated to 1e-7. If the relation has a kink "
        "or a pole within a ramp, split the ramp there with another row in the profile."
    )
