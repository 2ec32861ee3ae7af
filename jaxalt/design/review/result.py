"""What `ja.review` returns."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxalt.design.criteria.goals import Goal
from jaxalt.design.equivalence import Equivalence
from jaxalt.design.review import sheets
from jaxalt.design.review.every_test import AgainstEveryTest
from jaxalt.design.review.schedule import plain_groups
from jaxalt.design.search.optimize import Optimum
from jaxalt.design.search.sensitivity import Sensitivity
from jaxalt.design.simulate import Simulation
from jaxalt.display import Displayed, Table, plain
from jaxalt.errors import InputError
from jaxalt.experiment.plan import Group, Plan
from jaxalt.model.base import AbstractModel
from jaxalt.model.parts import Life, Planning, Structure, inputs_of
from jaxalt.model.plans.timing import expected_plan
from jaxalt.model.quantities import Quantile, as_time, value_of
from jaxalt.numerics.pytree import to_host


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Review(Displayed):
    """What `ja.review` returns: a `schedule`, the `precision` and `failures` to expect, and checks.

    `plan` has whole units, `counts` in each group. `value` is its criterion, and `efficiency` what
    the rounding keeps. `set_points`, `optimum`, `equivalence`, `best_possible`, `sensitivity`,
    `robustness`, `sweep` and `simulation` are None unless asked for.
    `notes` are sentences to heed.

    >>> plan = ja.Plan(ja.Group({"s": 0.0}, share=2), ja.Group({"s": 1.0}))
    >>> model, goal = ja.Model("exponential", "s"), ja.MeanLife(at={"s": -1.0})
    >>> ja.review(model, [5, -1], plan, goal, n=50).counts
    (33, 17)
    """

    model: AbstractModel
    theta: np.ndarray
    goal: Goal
    n: int
    level: float
    plan: Plan
    counts: tuple[int, ...]
    value: float
    efficiency: float
    optimum: Optimum | None
    schedule: Table
    precision: Table
    failures: Table | None  # None for a model whose units do not fail on test
    equivalence: Equivalence | None = None
    sensitivity: Sensitivity | None = None
    robustness: Table | None = None
    sweep: Table | None = None
    simulation: Simulation | None = None
    notes: tuple[str, ...] = ()
    title: str = ""
    time_unit: str = ""
    set_points: Table | None = None
    best_possible: AgainstEveryTest | None = None
    _guesses: Table | None = None  # the planning values as the user gave them
    _again: "Callable[..., Review] | None" = None  # this review, at other set points

    def at_set_points(
        self, set_points: Mapping[str, Any] | None = None, *, time_step: float | None = None
    ) -> "Review":
        """The review of this plan once it is moved to what the laboratory can set.

        `set_points` gives each stress a spacing, or a list of levels. Changes, inspections and ends
        move to multiples of `time_step`. The units stay as many, and `efficiency` is what is kept.

        >>> plan = ja.Plan(ja.Group({"s": 0.03}, share=2), ja.Group({"s": 1.0}))
        >>> model, goal = ja.Model("exponential", "s"), ja.MeanLife(at={"s": -1.0})
        >>> found = ja.review(model, [5, -1], plan, goal, n=50)
        >>> found.at_set_points({"s": [0.25, 0.5, 1]}).schedule.rows[0]["action"]
        'set s to 0.25'
        """
        assert self._again is not None
        found = self._again(set_points=set_points, time_step=time_step)
        return dataclasses.replace(found, title=self.title, _guesses=self._guesses)

    def write_schedule(self, path: sheets.FilePath, *, overwrite: bool = False) -> None:
        """Write the schedule as CSV, with each stress's level from each action onwards."""
        sheets.write_schedule(self._expected, self.schedule, self.time_unit, path, overwrite)

    def write_data_sheet(self, path: sheets.FilePath, *, overwrite: bool = False) -> list[Path]:
        """Write a CSV file with a row for each unit, which `ja.read` takes once it is filled in.

        If a stress varies, its profile table goes beside it, as NAME.profile.csv. Returns the
        paths. Once edited, neither is replaced without `overwrite`. The sheet of a degradation test
        has a row for each reading, for `ja.read_measurements`.
        """
        if all(group.measure is not None for group in self.plan.groups):
            once = Planning.of(self.model).measures_once
            return sheets.write_reading_sheet(
                self.plan, self.counts, self.time_unit, path, once, overwrite
            )
        if not Planning.of(self.model).counts_failures:
            raise InputError(f"A data sheet is for life or degradation, and not {self.model!r}.")

        last_failure = functools.partial(self._time_to_fail, 1 - 1e-9)
        modes = inputs_of(self.model).outcomes
        return sheets.write_data_sheet(
            self.plan, self.counts, self.time_unit, path, last_failure, modes, overwrite
        )

    @property
    def _expected(self) -> Plan:
        """The plan, with the expected time in place of each share failed."""
        return expected_plan(self.model, self.theta, self.plan)

    def _time_to_fail(self, share: float, group: Group) -> float:
        """For this share of those of a group's units that can fail."""
        quantile = Quantile(
            share * Life.of(self.model).share_failing(self.theta, group.stress), group.stress
        )
        return float(as_time(self.model, to_host(value_of(self.model, quantile, self.theta))))

    def _parts(self) -> dict[str, Any]:
        names = (
            "schedule",
            "set_points",
            "precision",
            "failures",
            "optimum",
            "equivalence",
            "best_possible",
            "sensitivity",
            "robustness",
            "sweep",
            "simulation",
        )
        return {name: getattr(self, name) for name in names}

    def _tables(self) -> list[Table]:
        tables = [
            table
            for part in self._parts().values()
            if part is not None
            for table in ([part] if isinstance(part, Table) else part._tables())
        ]
        if self.notes:
            tables.append(Table({}, "Notes", self.notes))
        return tables

    def to_dict(self) -> dict[str, Any]:
        groups = plain_groups(self.plan, self.counts)
        model = self.model
        parts = {n: p.rows if isinstance(p, Table) else p for n, p in self._parts().items()}
        return plain(
            {"title": self.title, "time_unit": self.time_unit}
            | Structure.of(model).description()
            | {"names": model.names}
            | {"theta": self.theta, "units": self.n, "level": self.level, "counts": self.counts}
            | {"value": self.value, "efficiency": self.efficiency, "groups": groups}
            | parts
            | {"notes": self.notes}
        )
