"""Calls of the public interface, which `record.py` makes of a release and the tests make again."""

import argparse
import functools
import importlib
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

import jaxalt as ja
from jaxalt import cli
from tests.degradation import samples as degradation
from tests.life import samples as life

RELEASES = sorted(path for path in Path(__file__).parent.glob("*.*.*") if path.is_dir())
FIRST = RELEASES[0]

POWER = ja.Model("weibull", "log(kv)")
THETA = [39.1999, -9.0, 0.5]
B10 = ja.Quantile(0.1, at={"kv": 20})
STEPS = ja.Steps([31, 40], [1800])
USE = {"temp_c": 130}


def two_levels(x):
    return ja.Plan(
        ja.Group({"kv": x["low"]}, share=x["share"], end=2400),
        ja.Group({"kv": 40}, share=1 - x["share"], end=2400),
    )


def constant():
    return two_levels({"low": 32, "share": 0.7})


def one_group(kv, **options):
    return ja.Plan(ja.Group({"kv": kv}, end=2400, **options))


def simulate(plan, seed, **options):
    return ja.simulate(POWER, THETA, plan, B10, n=60, reps=8, seed=seed, **options)


def simulate_wider(fit, plan, goal):
    # Rounded, so that the last digits of the fit are not part of the promise.
    return ja.simulate(fit.model, np.round(fit.theta, 3), plan, goal, n=120, reps=8, seed=7)


def simulate_degradation(kind):
    groups = (ja.Group({"temp": temp}, share=0.5, measure=[0, 300, 1000]) for temp in (80, 120))
    goal = ja.Quantile(0.1, at=degradation.USE)
    return simulate_wider(degradation.fitted(kind), ja.Plan(*groups), goal)


SIMULATIONS = {
    "constant": lambda: simulate(constant(), 1),
    "stepped": lambda: simulate(one_group(STEPS), 2),
    "ramped": lambda: simulate(one_group(ja.Ramp(13.9, 0.0189, cap=40)), 3),
    "inspected": lambda: simulate(one_group(STEPS, inspect=200), 4),
    "assumed": lambda: simulate(constant(), 5, assumed=ja.Model("lognormal", "log(kv)")),
    "stopped": lambda: simulate(one_group(STEPS, stop_at_failed=0.8), 6),
    "limited": lambda: simulate_wider(life.fitted("limited"), constant(), B10),
    "modes": lambda: simulate_wider(life.fitted("modes"), constant(), B10),
    **{
        kind: functools.partial(simulate_degradation, kind)
        for kind in ("destructive", "repeated", "gamma")
    },
}


def simulated(name):
    tests = SIMULATIONS[name]()
    kept = ("estimates", "se", "theta", "converged", "counts", "truth")
    return {key: np.asarray(getattr(tests, key)).tolist() for key in kept}


@functools.cache
def insulation():
    return ja.fit(ja.Model("weibull", "arrhenius_c(temp_c)"), ja.example("class_b_insulation"))


def cable():
    return ja.fit(ja.Model("weibull", "log(1000*kv/mils)"), ja.example("cable"))


def readouts():
    rows = {
        "lower": [0, 500, 1000, 2000] * 2,
        "upper": [500, 1000, 2000, np.inf] * 2,
        "count": [2, 4, 9, 25, 12, 14, 11, 3],
        "kv": [30] * 4 + [36] * 4,
    }
    return ja.fit(POWER, ja.read(rows))


BOOTSTRAPS = {
    "constant": (insulation, USE),
    "stepped": (cable, {"kv": 12, "mils": 30}),
    "inspected": (readouts, {"kv": 20}),
    "modes": (lambda: life.fitted("modes"), life.USE),
    "repeated": (lambda: degradation.fitted("repeated"), degradation.USE),
}


def bootstrapped(name):
    fitted, use = BOOTSTRAPS[name]
    limits = fitted().quantile(0.1, at=use, method="bootstrap", reps=200, seed=7)
    return {key: float(getattr(limits, key)) for key in ("estimate", "lower", "upper")}


STUDIES = ["adhesive_bond", "class_b_sequel", "constrained_steps", "inspected_step", "ramp"]
STUDIES += ["bond_strength", "demonstration", "two_modes"]
COMMANDS = {
    "fit-insulation": "fit class_b_insulation.csv --formula arrhenius_c(temp_c) --at temp_c=130 "
    "--quantile 0.1 --time 20000 --mean --check",
    "fit-cable": "fit cable.csv --profile cable.profile.csv --dist weibull "
    "--formula log(1000*kv/mils) --at kv=12 --at mils=30 --quantile 0.01 --method lr",
    "fit-lumens": "fit simulated_lumens.csv --degradation repeated --formula arrhenius_c(temp) "
    "--threshold 70 --falling --response log --at temp=55 --quantile 0.1 --response-at 10000",
    "predict": "predict ../fits/weibull.json --at temp_c=130 --hazard 20000 --time 30000 "
    "--given 10000 --acceleration temp_c=190",
    "demonstrate": "demonstrate --reliability 0.9 --time 100 --duration 48 --fix shape=1.5",
    **{f"plan-{study}": f"plan {study}.toml" for study in STUDIES},
}


def printed(release, name):
    """What a command prints as JSON, without the version that printed it."""
    words = [sys.executable, "-m", "jaxalt", *COMMANDS[name].split(), "--json", "--no-cache"]
    output = subprocess.run(words, cwd=release / "examples", stdout=subprocess.PIPE, check=True)
    result = json.loads(output.stdout)
    del result["jaxalt"]
    return result


def with_fixed_shape():
    model = ja.Model("weibull", "C(temp_c)")
    rows = life.censored(life.weibull_lives(0), 2000, temp_c=np.tile(["a", "b", "c"], 20))
    return ja.fit(model, ja.read(rows), fixed={"shape": 2})


def tampered():
    return ja.fit(ja.Model("weibull", "log(1000*kv/mils)", damage="hazard"), ja.example("cable"))


def with_one_start():
    """The readings at time 0 are the best evidence of the starts, and they hardly differ."""
    rows = degradation.rows("wiener", units=12)
    noise = np.random.default_rng(1).normal(size=(12, 6))
    noise -= noise.mean(axis=1, keepdims=True)
    rate = np.exp(np.linspace(-0.3, 0.3, 12)).reshape(4, 3).T.reshape(12, 1)
    mean = (rows["time"] * np.exp(-degradation.mu(rows["temp"]))).reshape(12, 6)
    noise[:, 0] *= 0.1
    rows["response"] = (rate * mean + 0.1 * noise).ravel()
    return ja.fit(degradation.model("repeated"), ja.read_measurements(rows))


# A fit of each family to save, with its conditions of use.
SAVED_FITS = {
    "weibull": (insulation, USE),
    "stepped": (cable, {"kv": 12, "mils": 30}),
    "tampered": (tampered, {"kv": 12, "mils": 30}),
    "inspected": (readouts, {"kv": 20}),
    "category": (with_fixed_shape, {"temp_c": "b"}),
    **{
        kind: (functools.partial(life.fitted, kind), life.USE)
        for kind in ("gamma", "plain", "limited", "modes")
    },
    **{
        f"degradation-{kind}": (functools.partial(degradation.fitted, kind), degradation.USE)
        for kind in ("destructive", "repeated", "wiener", "gamma", "inverse_gaussian")
    },
    "degradation-sd-at-0": (with_one_start, degradation.USE),
}


def answers(name, fit):
    """What a saved fit says."""
    life = fit.quantile(0.1, at=SAVED_FITS[name][1])
    return {"fit": fit.to_dict(), "life": life.to_dict()}


def flags(command):
    """What each of a command's flags takes, and its default."""
    (commands,) = cli._parser([command])._subparsers._group_actions
    return {
        flag: {
            "values": action.nargs,
            "repeats": isinstance(action, argparse._AppendAction),
            "type": getattr(action.type, "__name__", None),
            "default": action.default,
            "choices": list(action.choices or ()),
            "required": action.required,
        }
        for action in commands.choices[command]._actions
        for flag in action.option_strings or [action.metavar or action.dest]
    }


def sweep(folder):
    grid = {"low": np.array([[28.0], [32.0], [36.0]]), "share": [0.5, 0.7]}
    return ja.sweep(POWER, THETA, two_levels, B10, grid, chunk=4, out=folder)


@functools.cache
def optimum():
    return ja.optimize(POWER, THETA, two_levels, B10, bounds={"low": (20, 40), "share": (0, 1)})


def stored_sweep():
    return ja.read_sweep(FIRST / "sweep")


LOGNORMAL = ja.Model("lognormal", "log(kv)")

# An object of each kind whose attributes are documented.
OBJECTS = {
    "Allocation": lambda: ja.exact_allocation(50, use=25, low=30, high=40),
    "Assessment": lambda: ja.assess(POWER, THETA, constant(), B10),
    "BestPossible": lambda: ja.best_possible(POWER, THETA, B10, stress={"kv": (20, 40)}, end=2400),
    "Competing": lambda: life.MODES,
    "Degradation": lambda: degradation.model("repeated"),
    "Measurements": lambda: ja.read_measurements(degradation.rows("repeated")),
    "ParameterSpace": lambda: POWER.space,
    "Comparison": lambda: ja.compare(insulation(), insulation()),
    "Data": lambda: ja.example("cable"),
    "Equivalence": lambda: ja.equivalence(POWER, THETA, constant(), B10, stress={"kv": (20, 40)}),
    "Fit": insulation,
    "Group": lambda: constant().groups[0],
    "Law": lambda: POWER.law,
    "Limits": lambda: insulation().quantile(0.1, at=USE),
    "Misspecification": lambda: ja.misspecification(
        POWER, THETA, constant(), B10, assumed=LOGNORMAL
    ),
    "Model": lambda: POWER,
    "Nonparametric": lambda: ja.nonparametric(ja.read({"time": [3, 5, "8+"]})),
    "Optimum": optimum,
    "Pattern": lambda: ja.patterns.two_levels({"kv": (20, 40)}, end=2400),
    "Plan": constant,
    "RatioTest": lambda: ja.common_sigma(insulation()),
    "Review": lambda: ja.review(POWER, THETA, optimum(), B10, n=60),
    "Rounded": lambda: ja.round_plan(POWER, THETA, constant(), B10, n=50),
    "Sensitivity": lambda: ja.sensitivity(optimum()),
    "Simulation": SIMULATIONS["constant"],
    "StoredSweep": stored_sweep,
    "Study": lambda: ja.read_study(FIRST / "examples/adhesive_bond.toml"),
    "Table": lambda: ja.rank_laws(insulation()),
}


def public_module(name):
    if name in ("jaxalt.patterns", "jaxalt.plot"):
        return getattr(ja, name.removeprefix("jaxalt."))
    return importlib.import_module(name)
