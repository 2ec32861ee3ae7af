"""Which mode causes most of the failures: on test, and in use."""

from collections.abc import Sequence
from typing import cast

import jax.numpy as jnp
import numpy as np

from jaxalt.errors import warn
from jaxalt.experiment.use import At
from jaxalt.life.competing.lifetime import SystemLife
from jaxalt.life.competing.observed import ObservedModes
from jaxalt.life.use.lifetime import LifeInUse
from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import Life, Structure
from jaxalt.model.quantities import as_time
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.pytree import Array, to_host

# Modes are compared at the time by which this share of the units that can fail has done so.
EARLY_SHARE = 0.1


@kernel()
def shares_in_use(model: AbstractModel, theta: Array, at: At, p: Array = None) -> Array:
    """Each mode's part of the cumulative hazard at the system's `p` quantile, as [mode, ...]."""
    structure = Structure.of(model)
    modes = (structure.of_mode(theta, mode) for mode in structure.modes)
    life = SystemLife([cast(LifeInUse, Life.of(own).at(part, at)) for own, part in modes])
    p = EARLY_SHARE * life.share_failing() if p is None else p
    hazards = life.hazards(as_time(model, life.log_quantile(jnp.asarray(p))))
    return hazards / hazards.sum(axis=0)


def failures_on_test(size: int, observed: ObservedModes) -> np.ndarray:
    """How many units are known to have failed by each of `size` modes."""
    mode, count = to_host((observed.mode, observed.whole.count))
    return np.array([count[mode == position].sum() for position in range(size)])


def change_of_mode(names: Sequence[str], on_test: np.ndarray, in_use: np.ndarray) -> str | None:
    """A sentence, if a mode dominates at some condition of use that did not on test."""
    shares = np.reshape(in_use, (len(names), -1))
    leaders = np.argmax(shares[:, np.isfinite(shares).all(axis=0)], axis=0)
    others = [k for k in leaders if on_test[k] < on_test.max()]
    if not others:
        return None
    leader = names[others[0]]
    return (
        f"The mode {leader} dominates in use, but {names[int(np.argmax(on_test))]} dominated on "
        f"test. So life in use rests on the {on_test[others[0]]:g} failures by {leader}, of "
        f"{on_test.sum():g} whose mode is known."
    )


def warn_of_change(names: Sequence[str], observed: ObservedModes, in_use: Array) -> None:
    if message := change_of_mode(names, failures_on_test(len(names), observed), np.asarray(in_use)):
        warn(message)
