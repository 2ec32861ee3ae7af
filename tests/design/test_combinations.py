"""Laws, goals, wrappers, constraints, stresses and censoring, combined at random.

A structure costs a compilation and its numbers cost none, so each of a few structures gets many
draws. JAXALT_COMBINATIONS=5 tries five times as many structures, and JAXALT_SEED=1 other ones.
"""

import dataclasses
import itertools
import os
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

import jaxalt as ja
from tests import independent
from tests.independent_plans import MEANS, Arm, Experiment, Life, Path, Use, held, stepping

WIDTH = int(os.environ.get("JAXALT_COMBINATIONS", 1))
SEED = int(os.environ.get("JAXALT_SEED", 0))
# The engine vouches for 1e-6, and the reference's derivatives are differences.
TOLERANCE = 1e-5

LIVES = ("quantile", "mean", "region")
VARIANCES = (*LIVES, "probability", "function")
AXES = {
    "dist": list(independent.LAWS),
    "extras": [(), ("temp",), ("lot",), ("temp", "lot")],
    "stress": ["constant", "steps", "ramp", "polyline", "curve"],
    "end": [True, True, False],
    "inspect": [None, "list", "interval", None],
    "goal": [*VARIANCES, "D", "A", "criterion", "mse", "quantile"],
    "use": ["constant", "steps", "cycle"],
    # Outermost first.
    "wrappers": [
        (),
        ("average",),
        ("worst",),
        ("budget",),
        ("average", "budget"),
        ("budget", "average"),
        ("worst", "budget"),
        ("budget", "worst"),
        ("average", "worst"),
        ("worst", "worst"),
    ],
    "after": [False, True],
}
PLAIN = {"goal": ["D"], "use": ["constant"], "wrappers": [()], "after": [False]}


class Structure(NamedTuple):
    dist: str = "weibull"
    extras: tuple[str, ...] = ()
    stress: str = "constant"
    end: bool = True
    inspect: str | None = None
    goal: str = "quantile"
    use: str = "constant"
    wrappers: tuple[str, ...] = ()
    after: bool = False

    def __str__(self):
        words = [self.dist, *self.extras, self.stress, "end" if self.end else "open", self.inspect]
        words += [self.goal, f"use_{self.use}", *self.wrappers, self.after and "after"]
        return "-".join(filter(None, words))


def named(structure, slow):
    return pytest.param(structure, id=str(structure), marks=[pytest.mark.slow] if slow else [])


def structures(salt, quick, slow, **axes):
    """Each axis is dealt like a pack of cards, so that a few structures show all of its values."""
    columns = {}
    count = (quick + slow) * WIDTH
    for number, (name, values) in enumerate((AXES | axes).items()):
        rng = np.random.default_rng([SEED, salt, number])
        order = np.concatenate([rng.permutation(len(values)) for _ in range(count)])
        columns[name] = [values[i] for i in order]
    found = []
    for i in range(count):
        drawn = Structure(**{name: column[i] for name, column in columns.items()})
        # That pair is refused, which has its own test.
        drawn = drawn._replace(after=drawn.after and drawn.goal != "mse")
        found.append(named(drawn, slow=i >= quick or drawn.goal == "mse"))
    return found


def model_of(life):
    terms = ["log(kv)", *("C(lot)" if name == "lot" else name for name in life.extras)]
    return ja.Model(life.dist, " + ".join(terms))


class Case:
    """Random numbers for a structure. Each part is built twice: for jaxalt, and for SciPy."""

    def __init__(self, structure, draw):
        self.structure = structure
        self.rng = np.random.default_rng([SEED, draw, *str(structure).encode()])
        self.life = Life(structure.dist, structure.extras)
        self.model = model_of(self.life)
        self.theta = self._theta()
        self.groups, arms = zip(*map(self._group, range(2 + len(structure.extras))), strict=True)
        self.experiment = Experiment(self.life, arms)
        self.n = int(self.rng.integers(30, 200))
        self.earlier = np.zeros((len(self.theta),) * 2)
        if structure.after:
            rows = self.rng.normal(size=(8, len(self.theta)))
            self.earlier = rows.T @ rows + 40 * self.experiment.information(self._theta())
        self.plan = self.plan_of(self.groups)
        self.goal, self.value = self._goal()
        for depth, wrapper in enumerate(reversed(structure.wrappers)):
            self.goal, self.value = getattr(self, f"_{wrapper}")(self.goal, self.value, depth)

    def plan_of(self, groups):
        plan = ja.Plan(*groups)
        return plan.after(self.earlier, n=self.n) if self.structure.after else plan

    def expected(self, experiment=None):
        return self.value(experiment or self.experiment, self.theta, None)

    def _theta(self):
        """A life of about 1500 at 32 kV and 60 degrees."""
        uniform = self.rng.uniform
        slopes = {"temp": uniform(-0.02, -0.005), "lot": uniform(-0.4, 0.4)}
        beta = np.array([0.0, uniform(-5, -2), *(slopes[name] for name in self.life.extras)])
        middle = self.life.terms({"kv": 32, "temp": 60, "lot": "a"})
        beta[0] = np.log(uniform(1000, 2200)) - middle @ beta
        return beta if self.life.dist == "exponential" else np.append(beta, uniform(0.35, 0.7))

    def _stress(self, kind, low, high, times):
        middle = low + self.rng.uniform(0, 1.3) * (high - low)
        if kind == "constant":
            return low, held(low)
        if kind == "steps":
            return ja.Steps([low, middle, high], times), stepping([low, middle, high], times)
        if kind == "ramp":
            if self.rng.random() < 0.3:
                low, high = high, low
            path = Path(lambda t: np.interp(t, [0, times[1]], [low, high]), (times[1],))
            return ja.Ramp(low, (high - low) / times[1], cap=high), path
        if kind == "polyline":
            points = [0, *times], [low, middle, high]
            return ja.Polyline(*points), Path(lambda t: np.interp(t, *points), tuple(times))

        def warming(xp):
            return lambda t: high + (low - high) * xp.exp(-t / times[1])

        return ja.Curve(warming(jnp)), Path(warming(np))

    def _group(self, number):
        """The first group has the structure's stress. The others are constant, to compile less."""
        uniform = self.rng.uniform
        structure = self.structure
        kind = structure.stress if number == 0 else "constant"
        # Now and then the second change comes after the test is over.
        times = np.array([uniform(300, 700), uniform(800, 1900)])
        low = uniform(37, 42) if number == 1 else uniform(25, 30)
        both = {"kv": self._stress(kind, low, uniform(35, 42), times)}
        if "temp" in structure.extras:
            if self.rng.random() < 0.5:
                times = times * uniform(0.6, 0.9)
            low = uniform(80, 95) if number == 2 else uniform(40, 55)
            both["temp"] = self._stress(
                "steps" if kind in ("steps", "ramp") else "constant", low, uniform(60, 70), times
            )
        if "lot" in structure.extras:
            lot = "b" if number == len(structure.extras) + 1 else "a"
            both["lot"] = lot, held(lot)
        end = uniform(1400, 3000) if structure.end else np.inf
        inspect = {
            None: None,
            "list": np.cumsum(uniform(200, 600, 5)),
            "interval": uniform(150, 500),
        }[structure.inspect if number < 2 else None]
        settings = {"share": uniform(0.5, 2), "end": end, "inspect": inspect}
        group = ja.Group({name: pair[0] for name, pair in both.items()}, **settings)
        return group, Arm({name: pair[1] for name, pair in both.items()}, **settings)

    def _use(self):
        uniform = self.rng.uniform
        others = {"temp": uniform(25, 45), "lot": str(self.rng.choice(["a", "b"]))}
        others = {name: others[name] for name in self.life.extras}
        levels = (uniform(16, 24), uniform(16, 24))
        if self.structure.use == "constant":
            return {"kv": levels[0], **others}, Use(levels[:1], others)
        # From a small part of life to more than all of it.
        period = np.exp(uniform(np.log(100), np.log(30_000)))
        changes = (period * uniform(0.2, 0.8),)
        at = {"kv": ja.Steps(levels, changes), **others}
        if self.structure.use == "steps":
            return at, Use(levels, others, changes)
        return ja.Cycle(at, period), Use(levels, others, changes, period)

    def _quantity(self, kind):
        """A goal, and its value as a function of (life, theta, whether for a derivative)."""
        at, use = self._use()
        p = self.rng.uniform(0.02, 0.6)
        if kind == "quantile":
            return ja.Quantile(p, at), lambda life, t, smooth: use.log_quantile(life, t, p, smooth)
        if kind == "mean":
            return ja.MeanLife(at), lambda life, t, _: use.log_mean(life, t)
        if kind == "probability":
            time = np.exp(use.log_quantile(self.life, self.theta, p))
            goal = ja.FailureProbability(time, at)
            return goal, lambda life, t, _: use.failure_probability(life, t, time)
        if kind == "function":
            return (
                lambda t: jnp.stack([t[0] / t[1], p * t[-1] ** 2]),
                lambda life, t, _: np.array([t[0] / t[1], p * t[-1] ** 2]),
            )
        low = use.levels[0]
        # Simpson's rule, as weights on the values whose variances are averaged.
        weights = np.array([1, *[4, 2] * 19, 4, 1]) * 41 / 120
        uses = [Use((kv,), use.others) for kv in np.linspace(low, low + 6, 41)]
        return (
            ja.RegionAverage(p, {"kv": (low, low + 6), **use.others}),
            lambda life, t, _: np.sqrt(weights) * [u.log_quantile(life, t, p) for u in uses],
        )

    def _goal(self):
        """A goal, and its value as a function of (experiment, theta, units bought or None)."""
        kind = self.structure.goal
        if kind == "mse":
            return self._mean_squared_error()

        def information(experiment, theta, units):
            each = experiment.information(theta)
            return each + self.earlier / self.n if units is None else units * each + self.earlier

        if kind in VARIANCES:
            goal, quantity = self._quantity(kind)

            def variance(experiment, theta, units):
                slopes = independent.gradient(lambda t: quantity(self.life, t, True), theta, 1e-6)
                covariance = np.linalg.inv(information(experiment, theta, units))
                return np.mean(np.sum(slopes @ covariance * slopes, axis=-1))

            return goal, variance

        def own(xp):
            # Not homogeneous, so that dividing by the units would not do.
            return lambda matrix: xp.log1p(xp.linalg.inv(matrix)[1, 1]) + matrix[0, 0] ** -0.5

        goal, function = {
            "D": (ja.DOptimal(), lambda matrix: np.linalg.det(matrix) ** (-1 / len(matrix))),
            "A": (ja.AOptimal(), lambda matrix: np.trace(np.linalg.inv(matrix))),
            "criterion": (ja.Criterion(own(jnp)), own(np)),
        }[kind]
        return goal, lambda *given: function(information(*given))

    def _mean_squared_error(self):
        dist = "lognormal" if self.life.dist == "loglogistic" else "loglogistic"
        assumed = Life(dist, self.life.extras)
        goal, quantity = self._quantity("probability" if self.structure.end else "quantile")

        def value(experiment, theta, units):
            limit, covariance = experiment.misfit(theta, assumed)
            bias = quantity(assumed, limit, False) - quantity(self.life, theta, False)
            slopes = independent.gradient(lambda t: quantity(assumed, t, True), limit, 1e-6)
            return bias**2 + slopes @ covariance @ slopes / (units or self.n)

        return ja.MeanSquaredError(goal, assumed=model_of(assumed), n=self.n), value

    def _average(self, goal, inner, depth):
        draws = [self._theta(), self._theta()]
        weights = self.rng.uniform(1, 3, 2)

        def value(experiment, theta, units):
            return np.average([inner(experiment, t, units) for t in draws], weights=weights)

        return ja.Average(goal, draws, weights=weights), value

    def _worst(self, goal, inner, depth):
        index = depth % 2
        ends = self.theta[index] + self.rng.uniform(0.2, 1, 2) * [-1, 1] * [0.5, 0.1][index]

        def value(experiment, theta, units):
            chosen = np.arange(len(theta)) == index
            return max(inner(experiment, np.where(chosen, end, theta), units) for end in ends)

        return ja.WorstCase(goal, {self.model.names[index]: ends}, points=2), value

    def _budget(self, goal, inner, depth):
        uniform = self.rng.uniform
        total = uniform(20_000, 50_000)
        costs = {
            "per_unit": uniform(20, 100),
            "per_unit_hour": uniform(0.01, 0.1),
            "per_test_hour": uniform(0, 3) * self.structure.end,
        }

        def value(experiment, theta, units):
            return inner(experiment, theta, experiment.units(theta, total, **costs))

        return ja.WithinBudget(goal, total, **costs), value


@pytest.mark.parametrize("structure", structures(0, 3, 2, end=[True], **PLAIN))
def test_the_reference_agrees_with_an_ode_solver(structure):
    case = Case(structure, 0)
    arm = case.experiment.arms[0]
    expected = independent.information(
        structure.dist,
        case.theta,
        lambda t: case.life.terms({name: path.level(t) for name, path in arm.paths.items()}),
        arm.end,
        arm.corners,
        None if arm.inspect is None else list(arm.looks),
    )
    found = Experiment(case.life, [arm]).information(case.theta)
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(
    "structure",
    [
        *structures(1, 4, 3),
        *structures(4, 0, 1, goal=["mean"], use=["cycle"], extras=[()], stress=["constant"]),
    ],
)
def test_a_criterion_has_its_value(structure):
    found = []
    expected = []
    for draw in range(3 if structure.goal == "mse" else 10):
        case = Case(structure, draw)
        found.append(float(ja.variance(case.model, case.theta, case.plan, case.goal)))
        expected.append(case.expected())
        check_sample_size(case, found[-1])
    np.testing.assert_allclose(found, expected, rtol=TOLERANCE)


def check_sample_size(case, variance):
    structure = case.structure
    given = (case.model, case.theta, case.plan, case.goal)
    has_size = structure.goal in VARIANCES and "budget" not in structure.wrappers
    has_size &= not structure.after
    for precision, se, allowed in [
        ({"se": 0.01}, 0.01, has_size),
        ({"factor": 1.5}, np.log(1.5) / 1.959963985, has_size and structure.goal in LIVES),
    ]:
        if allowed:
            assert ja.sample_size(*given, **precision) == np.ceil(variance / se**2)
        else:
            with pytest.raises(ja.InputError):
                ja.sample_size(*given, **precision)


def limits(case):
    """For each constraint that applies: a function from slack to it. Negative slack breaks it."""
    experiment = case.experiment
    arms = experiment.arms
    kind = case.structure.stress
    failures = []
    for share, watch in zip(experiment.shares, experiment.watches, strict=True):
        corners = watch.arm.corners
        steps = corners if kind == "steps" else corners[[0, -1]]
        failures += list(100 * share * np.diff(watch.failed_by(case.life, case.theta, steps)))
    hours = 100 * experiment.time_on_test(case.theta)
    times = [np.union1d(arm.corners, np.linspace(0, min(arm.stop, 3000), 3001)) for arm in arms]
    levels = [arm.paths["kv"].level(t) + 0 * t for arm, t in zip(arms, times, strict=True)]
    low = min(map(np.min, levels))
    high = max(map(np.max, levels))
    found = {
        "hours": lambda slack: ja.MaxUnitHours(hours * (1 + slack), n=100),
        "range": lambda slack: ja.StressRange("kv", low * (1 - slack), high * (1 + abs(slack))),
        "ceiling": lambda slack: ja.StressRange("kv", 0, high * (1 + slack)),
    }
    # A step that is never reached has neither failures nor a dwell to hold a limit against.
    changes = [path.breaks for path in arms[0].paths.values() if path.breaks]
    if kind != "steps" or np.max(changes) < arms[0].stop:
        least = min(failures)
        found["failures"] = lambda slack: ja.MinFailures(least * (1 - slack), n=100)
        if kind == "steps":
            dwell = np.diff(changes, prepend=0, append=arms[0].stop).min()
            found["dwell"] = lambda slack: ja.MinDwell(dwell * (1 - slack))
    if kind in ("ramp", "polyline", "curve"):
        rate = np.abs(np.diff(levels[0]) / np.diff(times[0])).max()
        found["rate"] = lambda slack: ja.MaxRampRate("kv", rate * (1 + slack))
    return found, bool(np.all(np.diff(levels[0]) >= 0))


@pytest.mark.parametrize(
    "structure",
    [
        named(
            Structure(extras=("temp",), stress="steps", end=False, inspect="list", goal="D"), False
        ),
        named(Structure("exponential", stress="curve", end=False, goal="D"), True),
        *structures(2, 0, 1, **PLAIN, stress=["ramp", "polyline", "steps"], extras=[()]),
    ],
)
def test_a_constraint_breaks_at_its_limit(structure):
    """A search with no variables tells which constraints its one plan breaks."""
    wrong = []
    for draw in range(12):
        case = Case(structure, draw)
        makers, rises = limits(case)
        if structure.stress == "steps" and "dwell" not in makers:
            continue
        ordered = ja.OrderedSteps("kv")
        signs = case.rng.choice([-1, 1], len(makers))
        for slacks in (0.003 * signs, -0.003 * signs):
            constraints = [make(slack) for make, slack in zip(makers.values(), slacks, strict=True)]
            expected = {str(c) for c, slack in zip(constraints, slacks, strict=True) if slack < 0}
            expected |= set() if rises else {str(ordered)}
            found = broken(case, [*constraints, ordered])
            wrong += [(draw, name, "refused") for name in found - expected]
            wrong += [(draw, name, "let through") for name in expected - found]
    assert not wrong


def broken(case, constraints):
    try:
        ja.optimize(
            case.model,
            case.theta,
            lambda x: case.plan,
            case.goal,
            bounds={},
            constraints=constraints,
        )
    except ja.InputError as error:
        assert "No plan within the bounds meets" in str(error)
        return {str(c) for c in constraints if f"'{c}'" in str(error)}
    return set()


SEARCHED = {
    "extras": [()],
    "stress": ["constant", "steps"],
    "goal": ["quantile", "probability", "D", "criterion"],
    "wrappers": [("average",), ("worst",), ("budget",), ("average", "budget")],
}


@pytest.mark.parametrize("structure", structures(3, 0, 1, **SEARCHED))
@pytest.mark.filterwarnings("ignore:The constraint .* counts 100 units")
def test_a_constrained_optimum_is_scipys(structure):
    for draw in range(4):
        check_optimum(Case(structure, draw))


def check_optimum(case):
    def pattern(x):
        pairs = zip(case.groups, (x["share"], 1 - x["share"]), strict=True)
        return case.plan_of(
            [ja.Group(g.stress, share=s, end=g.end, inspect=g.inspect) for g, s in pairs]
        )

    def experiment(share):
        pairs = zip(case.experiment.arms, (share, 1 - share), strict=True)
        return Experiment(case.life, [dataclasses.replace(arm, share=s) for arm, s in pairs])

    # Hours are linear in the share, so a limit on them moves one of its bounds.
    edge = case.rng.uniform(0.3, 0.9)
    hours = experiment(edge).time_on_test(case.theta)
    grows = experiment(0.95).time_on_test(case.theta) > hours
    ends = (0.05, edge) if grows else (edge, 0.95)
    inside = optimize.minimize_scalar(lambda s: case.expected(experiment(s)), bounds=ends)
    expected = min(inside.fun, *(case.expected(experiment(s)) for s in ends))
    best = ja.optimize(
        case.model,
        case.theta,
        pattern,
        case.goal,
        bounds={"share": (0.05, 0.95)},
        constraints=[ja.MaxUnitHours(100 * hours, n=100)],
    )
    assert best.value == pytest.approx(expected, rel=TOLERANCE)
    assert case.expected(experiment(float(best.x["share"]))) == pytest.approx(expected, TOLERANCE)


@pytest.mark.parametrize("sigma", [0.5, 0.9, 1.2])
@pytest.mark.parametrize("dist", ["loglogistic", "frechet"])
def test_hours_with_no_end_are_the_mean_life_or_refused(dist, sigma):
    """Under these laws the mean rests on the far tail, and is infinite from sigma = 1."""
    given = (ja.Model(dist), [0.0, sigma], ja.Plan(ja.Group({})))
    goal = ja.DOptimal()
    try:
        whole = ja.variance(*given, ja.WithinBudget(goal, 1e9, per_unit=0, per_unit_hour=1))
    except (ja.InputError, ja.EstimationError, ja.AccuracyError):
        assert sigma > 0.5
        return
    hours = 1e9 * float(whole / ja.variance(*given, goal))
    assert hours == pytest.approx(MEANS[dist](sigma) if sigma < 1 else np.inf, rel=TOLERANCE)


IDLE = [
    (outer, *between, "average")
    for outer, between in itertools.product(["average", "worst"], [(), ("worst",)])
]


@pytest.mark.parametrize("wrappers", [*IDLE, ("budget", "budget"), ("budget", "worst", "budget")])
@pytest.mark.parametrize("goal", ["quantile", "D", "mse"])
def test_a_wrapper_with_no_meaning_is_refused(goal, wrappers):
    with pytest.raises(ja.InputError):
        case = Case(Structure(goal=goal, wrappers=wrappers), 0)
        ja.variance(case.model, case.theta, case.plan, case.goal)


@pytest.mark.parametrize("wrappers", AXES["wrappers"], ids="-".join)
def test_bias_after_a_finished_test_is_refused(wrappers):
    case = Case(Structure(goal="mse", wrappers=wrappers, after=True), 0)
    with pytest.raises(ja.InputError, match="finished test"):
        ja.variance(case.model, case.theta, case.plan, case.goal)


def test_an_average_over_what_a_worst_case_replaces_is_refused():
    case = Case(Structure(), 0)
    worst = ja.WorstCase(case.goal, {"sigma": (0.4, 0.7)})
    draws = [[*case.theta[:2], sigma] for sigma in (0.3, 0.9)]
    with pytest.raises(ja.InputError, match="no effect"):
        ja.variance(case.model, case.theta, case.plan, ja.Average(worst, draws))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The planning values are far")
@pytest.mark.filterwarnings("ignore:The planning values are far")  # their sigma is not the data's
def test_a_finished_fit_counts_once_and_by_name():
    structure = Structure(
        extras=("temp",), goal="criterion", wrappers=("budget", "average"), after=True
    )
    for draw in range(5):
        case = Case(structure, draw)
        at = {"kv": case.rng.uniform(25, 40, 40), "temp": case.rng.uniform(40, 90, 40)}
        times = np.exp(case.life.terms(at) @ case.theta[:3]) * case.rng.weibull(2, 40)
        data = ja.read({"time": times, "status": ["failed"] * 40, **at})
        fit = ja.fit(ja.Model("weibull", "temp + log(kv)"), data)
        case.earlier = np.linalg.inv(fit.cov)[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])]
        plan = ja.Plan(*case.groups).after(fit, n=case.n)
        found = ja.variance(case.model, case.theta, plan, case.goal)
        assert found == pytest.approx(case.expected(), rel=TOLERANCE)
        with pytest.raises(ja.InputError):
            ja.variance(model_of(Life("lognormal", ("temp",))), case.theta, plan, case.goal)
