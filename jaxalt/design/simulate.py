"""`ja.simulate`: draw whole tests of a plan, and fit each."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.analysis.limits.wald import Request, delta_method
from jaxalt.arguments import probability, whole
from jaxalt.design.criteria.evaluate import raise_for_status
from jaxalt.design.criteria.goals import as_goal
from jaxalt.design.criteria.misspecification import is_one_number, limit_of_fit, shared_quantity
from jaxalt.design.criteria.wrapped import quantity_of
from jaxalt.display import Displayed, Table, brief, per_cent, plain, reworded
from jaxalt.errors import InputError
from jaxalt.experiment.plan import Plan, apportion
from jaxalt.model.base import AbstractModel
from jaxalt.model.coordinates import Coordinates
from jaxalt.model.plans.match import check_plan, match
from jaxalt.model.quantities import Quantity
from jaxalt.model.repeats import Simulator, refit
from jaxalt.model.resolution import ACCURACY, resolutions
from jaxalt.numerics import batching
from jaxalt.numerics.compiling.kernel import is_outermost, kernel
from jaxalt.numerics.pytree import Array, is_concrete, namespace, pytree, replace, static, to_host
from jaxalt.numerics.status import Status, nan_unless
from jaxalt.progress import progress

# One test is held in memory whole, and so are the results of all.
MOST_UNITS = 10_000_000
MOST_REPS = 100_000_000


@pytree
class Simulation(Displayed):
    """What `ja.simulate` returns: for each test its `estimates` of the goal, `se` and `theta`.

    A test that gave no estimate holds NaN and is false in `converged`; `no_estimate` is the share
    of those. `variance`, `bias` and `coverage` (of Wald limits at `level`) are over the others.

    >>> plan, goal = ja.Plan(ja.Group({}, end=1.0)), ja.MeanLife()
    >>> tests = ja.simulate(ja.Model("exponential"), [0.0], plan, goal, n=50, reps=100, seed=1)
    >>> tests.estimates.shape, float(tests.no_estimate)
    ((100,), 0.0)
    """

    estimates: Array  # [test]
    se: Array  # [test]
    theta: Array  # [test, parameter]
    status: Array  # [test]
    truth: Array
    counts: tuple[int, ...] = static()
    level: float = static()

    @property
    def converged(self) -> Array:
        """For each test, status == OK."""
        return self.status == Status.OK

    @property
    def no_estimate(self) -> Array:
        """The share of tests that gave no estimate: 1 - mean(converged)."""
        return 1 - self.converged.mean()

    def _mean(self, values: Array, ddof: int = 0) -> Array:
        xp = namespace(self)
        count = self.converged.sum() - ddof
        return xp.where(self.converged, values, 0.0).sum() / xp.where(count > 0, count, np.nan)

    @property
    def bias(self) -> Array:
        """mean(estimates) - truth."""
        return self._mean(self.estimates) - self.truth

    @property
    def variance(self) -> Array:
        """n times the sample variance of the estimates."""
        deviations = self.estimates - self._mean(self.estimates)
        return sum(self.counts) * self._mean(deviations**2, ddof=1)

    @property
    def coverage(self) -> Array:
        """The share of tests with |estimate - truth| ≤ z·se."""
        return self._mean(abs(self.estimates - self.truth) <= Request(self.level).z * self.se)

    def _row(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("variance", "bias", "coverage", "no_estimate")}

    def _tables(self) -> list[Table]:
        title = f"{len(self.status)} simulated tests of {sum(self.counts)} units"
        if not is_concrete(self):
            return [Table({}, title)]
        return [Table.of([self._row()], title)._worded(self._in_words)]

    def _in_words(self, table: Table) -> Table:
        notes = [
            "The variance and the bias are of the goal's estimates; for a life, of its log. The "
            f"coverage is how often the {100 * self.level:g}% Wald limits held the truth."
        ]
        if lost := np.sum(~self.converged):
            notes.append(f"{lost} of the tests gave no estimate, and are left out of those.")
        return reworded(
            table,
            *notes,
            variance=("variance × units", lambda value: brief(value, 3)),
            bias=("bias", lambda value: brief(value, 2)),
            coverage=("coverage", per_cent),
            no_estimate=("gave no estimate", per_cent),
        )

    def to_dict(self) -> dict[str, Any]:
        sizes = {"reps": len(self.status), "counts": self.counts, "level": self.level}
        return plain({**sizes, "truth": self.truth, **self._row()})

    def to_frame(self) -> Any:
        """A row for each test."""
        return Table(
            {"estimate": self.estimates, "se": self.se, "converged": self.converged}
        ).to_frame()


@pytree
class _Test:
    """All that the repeats of a test share."""

    model: AbstractModel
    theta: Array
    plan: Plan
    assumed: AbstractModel
    quantity: Quantity
    seed: Array
    simulator: Simulator
    is_misspecified: bool = static()
    start: Coordinates | None = None  # of each fit


@jax.custom_jvp
def _without_derivatives(test: _Test) -> _Test:
    return test


@_without_derivatives.defjvp
def _refuse_derivatives(primals: Any, tangents: Any) -> Any:
    raise InputError(
        "A simulation cannot be differentiated: its results jump whenever a unit crosses an "
        "inspection or the end. Differentiate ja.variance, or take differences of simulations "
        "with one seed."
    )


@kernel("resolution")
def _set_up(test: _Test, resolution: int) -> tuple[_Test, Array, Array]:
    """The test, ready to repeat; the goal's true value; and the error of any quadrature."""
    model = test.model
    theta = test.theta
    simulator, error = test.simulator.prepared(resolution)
    if test.is_misspecified:
        start, _ = limit_of_fit(model, theta, test.plan, test.assumed, resolution)
    else:
        basis = simulator.typical().basis(theta, np.ones(len(theta), bool))
        start = Coordinates(model.space.unconstrained(theta), basis)
    return replace(test, simulator=simulator, start=start), test.quantity.value(model, theta), error


def _repeat(test: _Test, index: Array) -> tuple[Array, ...]:
    """One test's estimate of the goal, its standard error, theta and the status."""
    assert test.start is not None
    found = refit(test.simulator, jax.random.fold_in(jax.random.key(test.seed), index), test.start)
    value, se = delta_method(test.assumed, test.quantity, found.theta, found.cov)
    is_undefined = (found.status == Status.OK) & ~jnp.isfinite(value)
    status = jnp.where(is_undefined, Status.INVALID, found.status)
    space = test.assumed.space
    theta = jnp.where(space._mask(*space._sizes), jnp.abs(found.theta), found.theta)
    kept = (nan_unless(status == Status.OK, part) for part in (value, se, theta))
    return *kept, status.astype(jnp.int8)


def _repeat_in_blocks(test: _Test, reps: int, truth: Array, error: Array) -> tuple[Array, ...]:
    if not error <= ACCURACY or not np.isfinite(truth):
        status = Status.INACCURATE if error > ACCURACY else Status.INVALID
        raise_for_status(test.model, test.plan, status, error)
    test = replace(test, simulator=test.simulator.trimmed())
    block = batching.block_size(test.simulator.size)
    with progress(reps, "tests") as advance:
        return batching.run(_repeat, test, lambda index: index, reps, block, advance)


def _repeat_traced(test: _Test, reps: int, truth: Array, error: Array) -> tuple[Array, ...]:
    *found, status = jax.vmap(_repeat, (None, 0))(test, jnp.arange(reps))
    trusted = (error <= ACCURACY) & test.plan._is_valid() & test.model.space._contains(test.theta)
    kept = [nan_unless(trusted, part) for part in found]
    return *kept, jnp.where(trusted, status, Status.INVALID)


def _quantity_to_estimate(goal: Any, model: AbstractModel, assumed: AbstractModel) -> Quantity:
    if assumed == model:
        quantity = quantity_of(as_goal(goal, model))
    else:
        quantity = shared_quantity(goal, model, assumed)
    if quantity is None or not is_one_number(quantity, model):
        raise InputError(
            "Simulation needs one number to estimate, such as ja.Quantile(0.1, at=...)."
        )
    return quantity


def simulate(
    model: AbstractModel,
    theta: Any,
    plan: Plan,
    goal: Any,
    *,
    n: int,
    reps: int,
    seed: int,
    assumed: AbstractModel | None = None,
    level: float = 0.95,
) -> Simulation:
    """Draw `reps` tests of `n` units, with their censoring and inspections, and fit each.

    The units are shared out by largest remainders. Each test is fitted by `assumed` if that is
    given, else by `model`. Test i depends on `seed` and i alone, so a longer run extends a shorter.

    >>> plan, goal = ja.Plan(ja.Group({})), ja.MeanLife()
    >>> tests = ja.simulate(ja.Model("exponential"), [0.0], plan, goal, n=100, reps=4000, seed=0)
    >>> round(float(tests.variance), 1)
    1.0
    """
    others = () if assumed is None else (assumed,)
    model = match(model, plan, *others)
    assumed = model if assumed is None else match(assumed, plan, model)
    theta = model.space.vector(theta)
    reps = whole(reps, "reps", most=MOST_REPS)
    if plan.finished:
        raise InputError("A finished test's information cannot be simulated. Leave it out here.")
    for either in dict.fromkeys([model, assumed]):
        check_plan(either, plan)
    shares = plan.shares if len(plan.groups) > 1 else np.ones(1)
    if not is_concrete(shares):
        raise InputError("Simulation needs whole units, so the shares cannot be traced.")
    counts = tuple(apportion(np.asarray(shares), whole(n, "n", most=MOST_UNITS)).tolist())
    seed = whole(seed, "The seed", 0) if is_concrete(seed) else seed
    quantity = _quantity_to_estimate(goal, model, assumed)
    simulator = model._simulator(theta, plan, counts, assumed)
    test = _Test(
        model=model,
        theta=theta,
        plan=plan,
        assumed=assumed,
        quantity=quantity,
        seed=seed,
        simulator=simulator,
        is_misspecified=assumed != model,
    )
    test = test if is_concrete(test) else _without_derivatives(test)
    for resolution in resolutions(None):
        ready, truth, error = to_host(_set_up(test, resolution))
        if not is_concrete(error) or not error > ACCURACY:
            break
    level = float(probability(level, "The confidence level", 0))
    repeat = _repeat_in_blocks if is_outermost(ready) else _repeat_traced
    estimates, se, thetas, status = repeat(ready, reps, truth, error)
    return Simulation(
        estimates=estimates,
        se=se,
        theta=thetas,
        status=status,
        truth=truth,
        counts=counts,
        level=level,
    )
