"""`ja.simulate`: draw whole tests of a plan, and fit each."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.analysis.limits.wald import Request, delta_method
from jaxalt.arguments import probability, whole
from jaxalt.design.criteria.budget import WithinBudget, affordable
from jaxalt.design.criteria.evaluate import raise_for_status
from jaxalt.design.criteria.goals import as_goal
from jaxalt.design.criteria.misspecification import is_one_number, limit_of_fit, shared_quantity
from jaxalt.design.criteria.robust import Average
from jaxalt.design.criteria.wrapped import Wrapped, innermost, layers, quantity_of
from jaxalt.display import Displayed, Table, brief, per_cent, plain, reworded
from jaxalt.errors import InputError, warn
from jaxalt.experiment.conditions import are_flat
from jaxalt.experiment.plan import Plan, apportion
from jaxalt.model.base import AbstractModel
from jaxalt.model.coordinates import Coordinates
from jaxalt.model.parts import Planning
from jaxalt.model.plans.match import check_plan, match
from jaxalt.model.quantities import Quantity
from jaxalt.model.repeats import Simulator, refit
from jaxalt.model.resolution import ACCURACY, LADDER, resolutions
from jaxalt.numerics import batching
from jaxalt.numerics.compiling.kernel import is_outermost, kernel
from jaxalt.numerics.pytree import Array, is_concrete, namespace, pytree, replace, static, to_host
from jaxalt.numerics.status import Status, nan_unless
from jaxalt.progress import progress

# One test is held in memory whole, and so are the results of all.
MOST_UNITS = 10_000_000
MOST_REPS = 100_000_000
# The tests with no estimate are the worst ones, so beyond this share the rest flatter a plan.
_MANY_WITHOUT_ESTIMATE = 0.05
# No test has this number, so picking a test's theta leaves its data the same random numbers.
_STREAM_OF_PICKS = 2**32 - 1


@pytree
class Simulation(Displayed):
    """What `ja.simulate` returns: for each test its `estimates` of the goal, `se` and `theta`.

    A test that gave no estimate holds NaN and is false in `converged`; `no_estimate` is the share
    of those. `variance`, `bias` and `coverage` (of Wald limits at `level`) are over the others.
    `truth` is the goal's true value: one number, or under `ja.Average` one for each test.

    >>> plan, goal = ja.Plan(ja.Group({}, end=1.0)), ja.MeanLife()
    >>> tests = ja.simulate(ja.Model("exponential"), [0.0], plan, goal, n=50, reps=100, seed=1)
    >>> tests.estimates.shape, float(tests.no_estimate)
    ((100,), 0.0)
    """

    estimates: Array  # [test]
    se: Array  # [test]
    theta: Array  # [test, parameter]
    status: Array  # [test]
    truth: Array  # [], or [test]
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
        """mean(estimates - truth)."""
        return self._mean(self.estimates - self.truth)

    @property
    def variance(self) -> Array:
        """n times the sample variance of estimates - truth."""
        deviations = self.estimates - self.truth - self.bias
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
        if np.ndim(self.truth):
            notes.append(
                "Each test was drawn at one of the possible planning values, and is judged "
                "against the truth there."
            )
        if lost := np.sum(~self.converged):
            notes.append(f"{lost} of the tests gave no estimate, and are left out of those.")
        if self.no_estimate > _MANY_WITHOUT_ESTIMATE:
            notes.append("So many are left out that the other figures may flatter the plan.")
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
        return plain({**sizes, "truth": self.truth.mean(), **self._row()})

    def to_frame(self) -> Any:
        """A row for each test."""
        columns = {"estimate": self.estimates, "se": self.se, "converged": self.converged}
        if np.ndim(self.truth):
            columns["truth"] = self.truth
        return Table(columns).to_frame()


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


@pytree
class _TestOverDraws:
    """A test each of whose repeats has a theta of its own, so that they share no set-up."""

    test: _Test
    draws: Array  # [draw, parameter]
    weights: Array | None  # [draw]
    counts: tuple[int, ...] = static()
    resolution: int = static()


@jax.custom_jvp
def _without_derivatives(inputs: Any) -> Any:
    return inputs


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
        start = Coordinates.at(model.space, theta, basis)
    return replace(test, simulator=simulator, start=start), test.quantity.value(model, theta), error


def _repeat(test: _Test, index: Array) -> tuple[Array, ...]:
    """One test's estimate of the goal, its standard error, theta and the status."""
    assert test.start is not None
    found = refit(test.simulator, jax.random.fold_in(jax.random.key(test.seed), index), test.start)
    value, se = delta_method(test.assumed, test.quantity, found.theta, found.cov)
    is_undefined = (found.status == Status.OK) & ~jnp.isfinite(value)
    status = jnp.where(is_undefined, Status.INVALID, found.status)
    kept = (nan_unless(status == Status.OK, part) for part in (value, se, found.theta))
    return *kept, status.astype(jnp.int8)


def _repeat_at_a_draw(over: _TestOverDraws, index: Array) -> tuple[Array, ...]:
    """As `_repeat`, followed by the goal's true value and the error of any quadrature."""
    test = over.test
    picks = jax.random.fold_in(jax.random.key(test.seed), _STREAM_OF_PICKS)
    chances = None if over.weights is None else over.weights / over.weights.sum()
    theta = jax.random.choice(jax.random.fold_in(picks, index), over.draws, p=chances)
    simulator = Planning.of(test.model).simulator(theta, test.plan, over.counts, test.assumed)
    ready, truth, error = _set_up(replace(test, theta=theta, simulator=simulator), over.resolution)
    return *_kept_if_trusted(ready, error, _repeat(ready, index)), truth, error


def _kept_if_trusted(test: _Test, error: Array, repeats: tuple[Array, ...]) -> tuple[Array, ...]:
    *found, status = repeats
    trusted = (error <= ACCURACY) & test.plan._is_valid() & test.model.space._contains(test.theta)
    kept = [nan_unless(trusted, part) for part in found]
    return *kept, jnp.where(trusted, status, Status.INVALID)


def _raise_unless_accurate(test: _Test, truth: Array, error: Array) -> None:
    if not error <= ACCURACY or not np.all(np.isfinite(truth)):
        status = Status.INACCURATE if error > ACCURACY else Status.INVALID
        raise_for_status(test.model, test.plan, status, error)


def _repeat_at_theta(test: _Test, reps: int) -> tuple[Array, ...]:
    """The results of `_repeat` for every test, and the goal's true value."""
    for resolution in resolutions(None):
        ready, truth, error = to_host(_set_up(test, resolution))
        if not is_concrete(error) or not error > ACCURACY:
            break
    if not is_outermost(ready):
        repeats = jax.vmap(_repeat, (None, 0))(ready, jnp.arange(reps))
        return *_kept_if_trusted(ready, error, repeats), truth
    _raise_unless_accurate(ready, truth, error)
    ready = replace(ready, simulator=ready.simulator.trimmed())
    return *_in_blocks(_repeat, ready, reps, ready.simulator.size), truth


def _repeat_over_draws(
    test: _Test, average: Average, counts: tuple[int, ...], reps: int
) -> tuple[Array, ...]:
    """The results of `_repeat` for every test, and the goal's true value in each."""
    needs_quadrature = test.is_misspecified or not all(are_flat(g.stress) for g in test.plan.groups)
    for resolution in resolutions(None):
        over = _TestOverDraws(test, average.draws, average.weights, counts, resolution)
        if not is_outermost(over):
            return jax.vmap(_repeat_at_a_draw, (None, 0))(over, jnp.arange(reps))[:-1]
        size = test.simulator.size + (LADDER[resolution].nodes if needs_quadrature else 0)
        *found, truth, errors = _in_blocks(_repeat_at_a_draw, over, reps, size)
        if not errors.max() > ACCURACY:
            break
    _raise_unless_accurate(test, truth, errors.max())
    return *found, truth


def _in_blocks(repeat: batching.Function, shared: Any, reps: int, size: int) -> tuple[Array, ...]:
    block = batching.block_size(size)
    with progress(reps, "tests") as advance:
        return batching.run(repeat, shared, lambda index: index, reps, block, advance)


def _warn_of_wrapper(wrapper: Wrapped, test: _Test, n: int) -> None:
    """Say where the simulated tests are not those that a layer of the goal judges."""
    if isinstance(wrapper, WithinBudget):
        if not is_outermost((test, wrapper)):
            return
        bought = float(affordable(test.model, test.theta, test.plan, wrapper))
        if abs(n - bought) > 1:
            warn(f"The budget pays for {int(bought)} units, but each simulated test has n = {n}.")
    elif not isinstance(wrapper, Average):
        warn(
            f"ja.{type(wrapper).__name__} judges a plan{wrapper._in_words.lstrip(',')}, but the "
            "simulated tests do not seek out that case. To simulate it, make it the model and "
            "the planning values, and give the goal alone."
        )


def _warn_of_lost_tests(tests: Simulation) -> None:
    if is_concrete(tests) and tests.no_estimate > _MANY_WITHOUT_ESTIMATE:
        warn(
            f"{tests.no_estimate:.0%} of the simulated tests gave no estimate. The variance, bias "
            "and coverage are of the others alone, so they may flatter the plan, and cannot be "
            "compared with another plan's. Plan for more failures at each level."
        )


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

    With `ja.Average`, each test is drawn at one of its draws, picked at random by their weights.
    Warns if over 5% of the tests give no estimate, if the goal is a worst case, which is not
    simulated, or if its budget pays for another number of units than `n`.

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
    level = float(probability(level, "The confidence level", 0))
    quantity = _quantity_to_estimate(innermost(goal), model, assumed)
    wrappers: list[Any] = layers(as_goal(goal, model))[:-1] if isinstance(goal, Wrapped) else []
    simulator = Planning.of(model).simulator(theta, plan, counts, assumed)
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
    if not is_concrete(test, wrappers):
        test, wrappers = _without_derivatives((test, wrappers))
    for wrapper in wrappers:
        _warn_of_wrapper(wrapper, test, sum(counts))
    average = next((wrapper for wrapper in wrappers if isinstance(wrapper, Average)), None)
    if average is None:
        estimates, se, thetas, status, truth = _repeat_at_theta(test, reps)
    else:
        estimates, se, thetas, status, truth = _repeat_over_draws(test, average, counts, reps)
    tests = Simulation(
        estimates=estimates,
        se=se,
        theta=thetas,
        status=status,
        truth=truth,
        counts=counts,
        level=level,
    )
    _warn_of_lost_tests(tests)
    return tests
