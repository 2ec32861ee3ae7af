"""`jaxalt demonstrate`: what a test with few or no failures shows, or how many units it needs."""

import argparse
import dataclasses
from typing import Any

import numpy as np

from jaxalt.analysis.limits.question import describe_use
from jaxalt.arguments import positive, whole
from jaxalt.cli.model import add_model_arguments, read_fixed, read_model
from jaxalt.cli.output import Output
from jaxalt.cli.questions import (
    MANY,
    add_life_arguments,
    life_questions,
    number,
    use_conditions,
    use_fields,
)
from jaxalt.cli.reading import add_reading_arguments, pairs, read_data, text_options
from jaxalt.display import Table, brief
from jaxalt.errors import InputError
from jaxalt.experiment.data import Data, Profiles
from jaxalt.experiment.plan import Group, Plan
from jaxalt.experiment.use import conditions_of
from jaxalt.families.life import LIFE
from jaxalt.files.read import read, read_profiles
from jaxalt.files.read_stress import read_stress
from jaxalt.life.demonstration import demonstrated, describe_known, known_values
from jaxalt.life.demonstration_size import demonstration_size
from jaxalt.life.model import Model, location_scale
from jaxalt.model.matching.stresses import check_names
from jaxalt.model.parts import Structure, inputs_of
from jaxalt.model.plans.match import match
from jaxalt.report.answers import Questions, answer_table, life_answers

EXAMPLE = """\
  jaxalt demonstrate --units 231 --duration 1000 --test temp=125 --dist exponential \\
      --formula "arrhenius_c(temp)" --fix activation_energy=0.7 --at temp=55 --level 0.6
  jaxalt demonstrate data.csv --fix shape=2 --time 5000
  jaxalt demonstrate --reliability 0.9 --time 100 --duration 48 --fix shape=1.5"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", nargs="?", help="the data of a finished test")
    add = parser.add_argument_group("the test, if there is no file").add_argument
    add("--duration", type=float, metavar="T", help="how long each unit runs")
    add("--test", metavar="NAME=VALUE", help="a stress on test; or see --profile", **MANY)
    add("--failures", type=int, metavar="R", help="that occurred, or are allowed (default: 0)")
    add("--units", type=int, metavar="N", help="that were tested")
    add("--reliability", type=float, metavar="R", help="find the units that show this at --time")
    add_model_arguments(parser, [LIFE], without="--limited")
    add_life_arguments(parser)
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace, output: Output) -> int:
    ways = (arguments.file, arguments.units, arguments.reliability)
    if sum(way is not None for way in ways) != 1:
        raise InputError(
            "Give just one of these: a FILE or --units, to see what a test shows, or "
            "--reliability, to find how many units it needs."
        )
    if arguments.file is None and arguments.duration is None:
        raise InputError("Give --duration, the time for which each unit runs.")
    described = arguments.test or arguments.duration is not None or arguments.failures is not None
    if arguments.file is not None and described:
        raise InputError(
            "The file describes the test: leave out --duration, --test and --failures."
        )
    model = location_scale(read_model(arguments), "A demonstration")
    if arguments.reliability is None:
        _show_bounds(model, arguments, output)
    else:
        _show_size(model, arguments, output)
    return 0


def _test_stresses(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: number(value) for name, value in pairs("--test", arguments.test).items()}


def _described_test(model: Model, arguments: argparse.Namespace) -> Data:
    """The data of --units, --duration, --test and --failures."""
    units = whole(arguments.units, "--units", most=2**53)
    failures = whole(arguments.failures or 0, "--failures", 0, most=units)
    duration = float(positive(arguments.duration, "--duration"))
    stresses = _test_stresses(arguments)
    check_names([inputs_of(model)], stresses)
    if model.variables and not stresses and arguments.profile is None:
        raise InputError(f"Give each stress on test, as in --test {model.variables[0]}=VALUE.")
    counts = {"failed": failures, "censored": units - failures}
    counts = {status: count for status, count in counts.items() if count}
    rows = {name: [value] * len(counts) for name, value in (stresses | {"time": duration}).items()}
    rows |= {"status": list(counts), "count": list(counts.values())}
    data = read(rows, profile=_test_profiles(arguments))
    notes = ("Each failure is taken to have come at the end. For its own time, use a file.",)
    return dataclasses.replace(data, notes=notes if failures else ())


def _test_profiles(arguments: argparse.Namespace) -> Profiles | None:
    """With no file of data, the flags for reading are about the profile."""
    if arguments.profile is None:
        return None
    columns = pairs("--column", arguments.column)
    return read_profiles(
        arguments.profile, columns=columns, sheet=arguments.sheet, **text_options(arguments)
    )


def _show_bounds(model: Model, arguments: argparse.Namespace, output: Output) -> None:
    data = _described_test(model, arguments) if arguments.file is None else read_data(arguments)
    shown = demonstrated(model, data, fixed=read_fixed(arguments), level=arguments.level)
    asked = Questions(**life_questions(arguments))
    uses = [shown._use(use) for use in use_conditions(arguments, shown.model)]
    if model.variables and not conditions_of(uses[0]):
        raise InputError(f"Give the conditions of use, as in --at {model.variables[0]}=VALUE.")
    if model.dist == "exponential" and arguments.use_profile is None and not asked.is_of_life:
        # The rate is the same at every age, so any time will do.
        asked = Questions(hazards=(float(data.lower.max()),), mean=True)
    answers = [answer for use in uses for answer in life_answers(shown, use, asked.or_usual())]
    table = answer_table(answers, shown._in_unit("Shown"), f"{100 * shown.level:g}% confidence")
    output.result(
        [shown, table._worded(_one_sided)],
        shown.to_dict() | {"answers": answers} | use_fields(arguments, shown.model),
    )


def _one_sided(table: Table) -> Table:
    """Each answer with the one limit that it has, and its estimate if there is one."""
    rows = []
    for row in table.rows:
        estimate = row.pop("estimate")
        lower = row.pop("lower")
        upper = row.pop("upper")
        is_rate = row["quantity"].startswith(("failure rate", "FIT"))
        row["is"] = "at most" if is_rate else "at least"
        row["limit"] = brief(upper if is_rate else lower, 5)
        rows.append(row if np.isnan(estimate) else row | {"estimate": brief(estimate)})
    return Table.of(rows, table.title)


def _show_size(model: Model, arguments: argparse.Namespace, output: Output) -> None:
    asked = Questions(**life_questions(arguments))
    if len(asked.times) != 1 or asked != Questions(times=asked.times):
        raise InputError("--reliability needs one --time, at which it is to hold, and no question.")
    (time,) = asked.times
    stresses = _test_stresses(arguments)
    if arguments.profile is not None:
        varying = read_stress(_test_profiles(arguments))
        for name in {*varying} & {*stresses}:
            raise InputError(f"{name} is given both by --test and by --profile.")
        stresses |= varying
    plan = Plan(Group(stresses, end=arguments.duration))
    model = match(model, plan)
    failures = arguments.failures or 0
    goal = {"reliability": arguments.reliability, "time": time, "level": arguments.level}
    known = known_values(model, read_fixed(arguments))
    passing = f"the failures number at most {failures}" if failures else "none fails"
    sizes = []
    lines = []
    for use in use_conditions(arguments, model):
        units = demonstration_size(model, plan, fixed=known, at=use, failures=failures, **goal)
        sizes.append(units)
        lines.append(
            f"Test {units} units until time {arguments.duration:g}{_where(stresses)}. If "
            f"{passing}, that shows a "
            f"reliability of {arguments.reliability} at time {time:g}{_where(use)}, with "
            f"{100 * arguments.level:g}% confidence."
        )
    theta = model.space.vector(known | {"intercept": 0.0})
    lines.append(f"The model is {model!r}. {describe_known(model, theta)}".strip())
    output.result(
        ["\n".join(lines)],
        Structure.of(model).description()
        | goal
        | {"units": sizes if len(sizes) > 1 else sizes[0], "failures": failures}
        | {"duration": arguments.duration, "test": _test_stresses(arguments), "known": known}
        | use_fields(arguments, model),
    )


def _where(at: Any) -> str:
    return f" under {words}" if (words := describe_use(at)) else ""
