"""`ja.read_study`: a planning problem written as TOML."""

import dataclasses
import functools
import os
from pathlib import Path
from typing import Any

import numpy as np

from jaxalt.design.criteria.goals import Goal
from jaxalt.design.review import Review, review
from jaxalt.design.search.pattern import Pattern
from jaxalt.design.set_points import SetPoints
from jaxalt.display import Table
from jaxalt.errors import InputError
from jaxalt.model.base import AbstractModel
from jaxalt.study import schema, toml
from jaxalt.study.checks_section import read_checks
from jaxalt.study.demonstration import DemonstrationStudy, read_demonstration
from jaxalt.study.goal_section import read_goal
from jaxalt.study.model_section import DataFiles, read_earlier, read_model, read_planning
from jaxalt.study.output_section import read_output
from jaxalt.study.plan_section import Search, read_search
from jaxalt.study.section import Section, errors_at
from jaxalt.study.size_section import Size, read_size
from jaxalt.study.work import check_simulation, check_work


@dataclasses.dataclass(frozen=True, eq=False)
class Study:
    """What `ja.read_study` returns. `run()` finds the plan, and gives its `ja.Review`.

    `model`, `theta`, `goal` and `pattern` are ready for `ja.optimize` and the rest. If the study
    has a [truth], `model` is that. `pattern` is None for the free form.

    >>> from jaxalt.examples import FOLDER
    >>> list(ja.read_study(FOLDER / "ramp.toml").pattern.bounds)
    ['kv_start', 'rate']
    """

    path: str
    title: str
    model: AbstractModel
    theta: np.ndarray
    goal: Goal = dataclasses.field(repr=False)
    pattern: Pattern | None = dataclasses.field(repr=False)
    _search: Search = dataclasses.field(repr=False)
    _size: Size = dataclasses.field(repr=False)
    _review_options: dict[str, Any] = dataclasses.field(repr=False)
    _guesses: Table = dataclasses.field(repr=False)
    _files: dict[str, Path] = dataclasses.field(repr=False)  # that [output] names

    def run(self) -> Review:
        """Search, round to whole units, and make the checks that the study asks for.

        >>> from jaxalt.examples import FOLDER
        >>> ja.read_study(FOLDER / "adhesive_bond.toml").run().counts
        (212, 88)
        """
        model = self.model
        theta = self.theta
        goal = self.goal
        search = functools.partial(self._search.best, model, theta, goal)
        options = self._review_options
        with errors_at(self.path):
            points = SetPoints.of(*map(options.get, ("set_points", "time_step", "stress")))
            end = self._search.end
            best, n, notes = self._size.find_plan(model, theta, goal, search, end, points)
            if "reps" in self._review_options:
                check_simulation(n, int(self._review_options["reps"]), best.plan)
            found = review(
                model, theta, best, goal, n=n, level=self._size.level, **self._review_options
            )
        return dataclasses.replace(
            found, title=self.title, notes=(*notes, *found.notes), _guesses=self._guesses
        )


def _interpret(path: str, tables: dict[str, Any]) -> Study | DemonstrationStudy:
    version = tables.get("format")
    # Before the keys, since a newer format may well have keys that this one lacks.
    if isinstance(version, int | float) and version > schema.FORMAT:
        raise InputError(
            f"This study has format {version}, but this jaxalt reads only format "
            f"{schema.FORMAT}. Upgrade jaxalt."
        )
    schema.check(tables)
    study = Section(tables)
    if "demonstration" in study:
        return read_demonstration(path, study)
    folder = Path(path).parent
    for name in ("model", "planning", "goal", "plan"):
        study.section(name)  # raises if it is missing
    size = read_size(study)
    model = read_model(study.section("model"))
    assumed = None
    if "truth" in study:
        if "earlier" in study:
            raise InputError("[earlier] says nothing of bias, so it cannot be used with [truth].")
        assumed = model
        model = read_model(study.section("truth"))
    files = DataFiles(folder, study.get("time_unit", ""))
    planning = read_planning(model, study.section("planning"), files)
    earlier = None
    if "earlier" in study:
        earlier = read_earlier(planning.model, study.section("earlier"), files)
    goal = read_goal(study, planning, assumed, size.units)
    search = read_search(study, size.units, size.length, earlier)
    review_options = read_checks(study, search, planning) | {"time_unit": files.time_unit}
    check_work(tables, len(planning.theta), search, review_options)
    if size.units is not None and "reps" in review_options:
        check_simulation(size.units, int(review_options["reps"]))
    return Study(
        path=path,
        title=study.get("title", ""),
        model=planning.model,
        theta=planning.theta,
        goal=goal,
        pattern=search.pattern(search.end),
        _search=search,
        _size=size,
        _review_options=review_options,
        _guesses=planning.typed,
        _files=read_output(study, folder),
    )


def read_study(path: str | os.PathLike[str]) -> Study | DemonstrationStudy:
    """Read and check a study file, as `jaxalt plan` does. Nothing in it is executed.

    Data files that it names, relative to its own folder, are read and fitted. An unknown key, a
    wrong type or a key that would have no effect raises `ja.InputError`. A study with a
    [demonstration] has no goal, and its `run()` gives the units `n` and their `schedule`.

    >>> from jaxalt.examples import FOLDER
    >>> ja.read_study(FOLDER / "adhesive_bond.toml").theta.round(3)
    array([-16.733,   0.726,   0.6  ])
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A study is read from the path of a TOML file, not from {path!r}.")
    path = os.fspath(path)
    tables = toml.load(path)
    with errors_at(path):
        return _interpret(path, tables)
