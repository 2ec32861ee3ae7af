"""What a plan estimates when the model that will be fitted is not the true one.

The estimate tends to theta*, the maximum of the fitted model's log-likelihood expected under the
truth. Its covariance is the sandwich A⁻¹·B·A⁻¹, where A is minus the Hessian of that expectation
and B the covariance of the score within groups (White, 1982).
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, runtime_checkable

import jax
import jax.numpy as jnp
import numpy as np

from jaxalt.arguments import positive
from jaxalt.design.criteria.conditioning import RIDGE, status_of
from jaxalt.design.criteria.evaluate import raise_for_status
from jaxalt.design.criteria.goals import Goal, Verdict
from jaxalt.design.criteria.score_form import ScoredGroup, ScoreForm, rules_of
from jaxalt.display import Displayed, Table, plain
from jaxalt.errors import EstimationError, InputError
from jaxalt.experiment.plan import Plan
from jaxalt.model.base import AbstractModel
from jaxalt.model.coordinates import Coordinates, maximise_from
from jaxalt.model.outcomes import OutcomeRule, Outcomes, rotated, scores_of
from jaxalt.model.parts import Fitting, Life, Structure, inputs_of
from jaxalt.model.plans.match import check_plan, match
from jaxalt.model.plans.timing import as_timed
from jaxalt.model.quantities import Function, Quantity
from jaxalt.model.resolution import first_accurate
from jaxalt.numerics.compiling.kernel import kernel
from jaxalt.numerics.linalg import invert, matmul
from jaxalt.numerics.pytree import (
    Array,
    assign,
    constant,
    is_concrete,
    pytree,
    replace,
    select,
    to_host,
)
from jaxalt.numerics.solvers import implicit
from jaxalt.numerics.status import Status


class _Truth(NamedTuple):
    """The outcomes of a plan's groups, with their true probabilities."""

    shares: Array
    rules: list[OutcomeRule]
    outcomes: list[Outcomes]

    @staticmethod
    def of(
        model: AbstractModel, theta: Array, plan: Plan, assumed: AbstractModel, resolution: int
    ) -> "_Truth":
        plan = as_timed(model, theta, plan)
        rules = rules_of(model, theta, plan, resolution, assumed)
        if not rules:
            raise InputError(
                f"A wrong model can be fitted only if the truth is a life model, not {model!r}."
            )
        outcomes = [each.evaluate(model, theta, None)[2] for each in rules]
        return _Truth(plan.shares, rules, outcomes)

    def mean(
        self, model: AbstractModel, theta: Array, of: Any = lambda loglik, log_w: loglik
    ) -> Array:
        """The true mean of a function of `model`'s log-likelihood and log exposure."""
        total = jnp.asarray(0.0)
        for share, rule, outcomes in zip(*self, strict=True):
            loglik, log_w, _ = rule.evaluate(model, theta, outcomes.live)
            total += share * outcomes.live_mean(jax.tree.map(of, loglik, log_w))
        return total

    def scored_by(self, model: AbstractModel, theta: Array) -> ScoreForm:
        scores = [
            scores_of(rule.evaluate, model, theta, outcomes.live)[0]
            for rule, outcomes in zip(self.rules, self.outcomes, strict=True)
        ]
        return ScoreForm([ScoredGroup(*parts) for parts in zip(*self, scores, strict=True)])


# At a theta, the true mean of a power of the fitted model's log exposure.
MeanLogExposure = Callable[[Array, int], Array]


@runtime_checkable
class _Guesses(Protocol):
    def first_guess(self, mean_log_exposure: MeanLogExposure) -> Array: ...


def first_guess(model: AbstractModel, mean_log_exposure: MeanLogExposure) -> Array:
    """On the solver's scale, a theta from which to seek the best fit to another truth."""
    fitting = Fitting.of(model)
    if isinstance(fitting, _Guesses):
        return fitting.first_guess(mean_log_exposure)
    return model.space._solver_scale.forward(model.space.start)


def _starting_coordinates(truth: _Truth, model: AbstractModel) -> Coordinates:
    """A first guess at theta*, with a basis in which the information is near the identity."""
    origin = first_guess(
        model, lambda theta, power: truth.mean(model, theta, lambda _, log_w: log_w**power)
    )
    theta = model.space._from_solver(origin)
    basis, _ = truth.scored_by(model, theta).whitening(RIDGE)
    return Coordinates(origin, basis / model.space._solver_scale.slopes(theta)[None])


def _expected_score(
    resolution: int, u: Array, given: tuple[AbstractModel, Array, Plan, AbstractModel, Coordinates]
) -> Array:
    """The gradient of the fitted model's expected log-likelihood, which is zero at theta*."""
    model, theta, plan, assumed, coordinates = given
    expected = functools.partial(_Truth.of(model, theta, plan, assumed, resolution).mean, assumed)
    return jax.grad(lambda u: expected(coordinates.theta(assumed.space, u)))(u)


@pytree
class Misspecification(Displayed):
    """What `ja.misspecification` returns, on the goal's scale.

    `theta` is what the fit tends to and `bias` is the goal's error there. `variance` is n times
    the large-sample variance.

    >>> curved, line = ja.Model("exponential", "x + I(x**2)"), ja.Model("exponential", "x")
    >>> plan, goal = ja.Plan(ja.Group({"x": -1.0}), ja.Group({"x": 1.0})), ja.MeanLife({"x": -2.0})
    >>> round(float(ja.misspecification(curved, [5, -1, 0.1], plan, goal, assumed=line).bias), 6)
    -0.3
    """

    theta: Array
    bias: Array
    variance: Array
    status: Array
    error: Array

    def mse(self, n: Any) -> Array:
        """The mean squared error with `n` units: bias² + variance / n."""
        return self.bias**2 + self.variance / positive(n, "n")

    def _tables(self) -> list[Table]:
        columns = {"bias": np.ravel(self.bias), "n·variance": np.ravel(self.variance)}
        return [Table(columns, "The goal's error under the wrong model")]

    def to_dict(self) -> dict[str, Any]:
        return plain({"theta": self.theta, "bias": self.bias, "variance": self.variance})


def limit_of_fit(
    model: AbstractModel, theta: Array, plan: Plan, assumed: AbstractModel, resolution: int
) -> tuple[Coordinates, Array]:
    """Coordinates whose origin is theta*, and how the search for it ended. No derivatives."""
    model, theta, plan, assumed = constant((model, theta, plan, assumed))
    truth = _Truth.of(model, theta, plan, assumed, resolution)
    found = maximise_from(
        assumed.space, functools.partial(truth.mean, assumed), _starting_coordinates(truth, assumed)
    )
    return found.coordinates, found.status


@kernel("resolution")
def _analyse(
    model: AbstractModel,
    theta: Array,
    plan: Plan,
    quantity: Quantity,
    assumed: AbstractModel,
    resolution: int,
) -> Misspecification:
    coordinates, search_status = limit_of_fit(model, theta, plan, assumed, resolution)
    # The search has no derivatives, so theta* gets them from the implicit function theorem.
    given = (model, theta, plan, assumed, coordinates)
    u = implicit.root(
        functools.partial(_expected_score, resolution), jnp.zeros_like(coordinates.origin), given
    )
    truth = _Truth.of(model, theta, plan, assumed, resolution)
    limit = coordinates.theta(assumed.space, u)
    form = truth.scored_by(assumed, limit)
    basis, _ = form.whitening(RIDGE)

    def near_limit(function: Any, step: Array) -> Array:
        return function(assumed, limit + matmul(basis.T, step))

    # With g the goal's gradient, gᵀ·A⁻¹·B·A⁻¹·g is the variance of the influence gᵀ·A⁻¹·score.
    zero = jnp.zeros_like(u)
    a_inverse, _ = invert(-jax.hessian(functools.partial(near_limit, truth.mean))(zero))
    gradient = jax.jacfwd(functools.partial(near_limit, quantity.value))(zero)
    direction = matmul(basis.T, matmul(a_inverse, gradient))  # [parameter]
    variance = jnp.asarray(0.0)
    for share, _, outcomes, scores, _ in form.groups:
        influence = rotated(direction[None], scores)
        mean_square = outcomes.mean(jnp.square, influence)
        mean = outcomes.mean(jnp.asarray, influence)
        variance += share * (mean_square - mean**2)[0]
    bias = quantity.value(assumed, limit) - quantity.value(model, theta)
    error = form.error(basis)
    valid = plan._is_valid() & model.space._contains(theta) & (search_status != Status.INVALID)
    on_boundary = assumed.space._on_boundary(coordinates.centre(assumed.space))
    # An estimate that tends to a boundary is not normal, so the formula does not hold there.
    has_no_limit = (search_status != Status.OK) | jnp.any(on_boundary)
    status = status_of(valid, singular=has_no_limit, error=error)
    return Misspecification(theta=limit, bias=bias, variance=variance, status=status, error=error)


def is_one_number(quantity: Quantity, model: AbstractModel) -> bool:
    theta = np.ones(len(model.names))
    return not jax.eval_shape(functools.partial(quantity.value, model), theta).shape


def shared_quantity(goal: Any, model: AbstractModel, assumed: AbstractModel) -> Quantity:
    """`goal`, if it is one number that means the same under both models."""
    if not isinstance(assumed, AbstractModel):
        raise InputError(f"`assumed` must be a model, not {assumed!r}.")
    if not isinstance(goal, Quantity) or isinstance(goal, Function):
        raise InputError(
            "Two models share no theta, so the goal must be ja.Quantile, ja.MeanLife or "
            f"ja.FailureProbability, not {goal!r}."
        )
    goal._check(model, assumed)
    goal._check(assumed, model)
    if Life.of(model).is_logged != Life.of(assumed).is_logged:
        raise InputError(
            f"Only one of {model!r} and {assumed!r} allows a negative life, so neither can be "
            "fitted to the other's data."
        )
    if not is_one_number(goal, model):
        raise InputError("The goal must be one number here, not an array.")
    return goal


def _refuse_earlier(plan: Plan) -> None:
    if plan.finished:
        raise InputError("A finished test's information says nothing of bias. Leave it out here.")


def misspecification(
    model: AbstractModel,
    theta: Any,
    plan: Plan,
    goal: Any,
    *,
    assumed: AbstractModel,
    resolution: int | None = None,
) -> Misspecification:
    """The bias and variance of a goal when `model` is true but `assumed` is fitted.

    The truth may have another law, a curved relation, or a stress that `assumed` ignores.
    The result is differentiable. `ja.MeanSquaredError` turns it into a goal.

    >>> weibull, lognormal = ja.Model("weibull"), ja.Model("lognormal")
    >>> plan, median = ja.Plan(ja.Group({})), ja.Quantile(0.5)
    >>> round(float(ja.misspecification(weibull, [0, 1], plan, median, assumed=lognormal).bias), 4)
    -0.2107
    """
    model, assumed = match(model, plan, assumed), match(assumed, plan, model)
    theta = model.space.vector(theta)
    quantity = shared_quantity(goal, model, assumed)
    _refuse_earlier(plan)
    for either in (model, assumed):
        check_plan(either, plan)
    found = first_accurate(
        functools.partial(_analyse, model, theta, plan, quantity, assumed), resolution
    )
    if not is_concrete(found.status):
        kept = select(
            found.status == Status.OK, (found.theta, found.bias, found.variance), (jnp.nan,) * 3
        )
        return Misspecification(*kept, found.status, found.error)
    if found.status == Status.SINGULAR:
        raise EstimationError(
            f"With this plan, a fit of {assumed!r} tends to no finite, unique theta."
        )
    raise_for_status(assumed, plan, found.status, found.error)
    return to_host(found)


@pytree
class MeanSquaredError(Goal):
    """bias² + variance / n for a goal, when the plan's model is true but `assumed` is fitted.

    >>> curved, line = ja.Model("exponential", "x + I(x**2)"), ja.Model("exponential", "x")
    >>> plan = ja.Plan(ja.Group({"x": -1.0}), ja.Group({"x": 1.0}))
    >>> goal = ja.MeanSquaredError(ja.MeanLife({"x": -2.0}), assumed=line, n=100)
    >>> round(float(ja.variance(curved, [5, -1, 0.1], plan, goal)), 6)  # 0.3² + 5 / 100
    0.14
    """

    quantity: Quantity
    assumed: AbstractModel
    n: Array

    def __init__(self, goal: Any, *, assumed: AbstractModel, n: Any) -> None:
        assign(self, quantity=goal, assumed=assumed, n=positive(n, "n", 0))

    def _prepared(self, model: AbstractModel) -> Goal:
        bound = self.assumed
        if isinstance(bound, AbstractModel) and inputs_of(bound).unbound:
            bound = Structure.of(bound).with_levels(
                {n: v for n, v in inputs_of(model).levels.items() if n in inputs_of(bound).unbound}
            )
        return MeanSquaredError(
            shared_quantity(self.quantity, model, bound), assumed=bound, n=self.n
        )

    @property
    def _models(self) -> tuple[AbstractModel, ...]:
        return (self.assumed,)

    def _judge(self, model: AbstractModel, theta: Array, plan: Plan, resolution: int) -> Verdict:
        _refuse_earlier(plan)
        found = _analyse(model, theta, plan, self.quantity, self.assumed, resolution)
        return Verdict((found.bias**2 + found.variance / self.n)[None], found.status, found.error)

    def _for_units(self, n: Array) -> Goal:
        return replace(self, n=n * 1.0)

    def _judge_whole_test(
        self, model: AbstractModel, theta: Array, plan: Plan, n: Array, resolution: int
    ) -> Verdict:
        return self._for_units(n)._judge(model, theta, plan, resolution)
