"""A study with a [demonstration]: the units that a given test needs to show a reliability."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from jaxalt.design.review import sheets
from jaxalt.design.review.guesses import as_typed, guesses_table
from jaxalt.design.review.schedule import plain_groups, schedule_table
from jaxalt.display import Displayed, Table, plain, show
from jaxalt.errors import InputError
from jaxalt.experiment.conditions import show_steady
from jaxalt.experiment.plan import Plan, apportion
from jaxalt.experiment.use import as_use, conditions_of, is_steady
from jaxalt.life.demonstration_size import demonstration_size
from jaxalt.life.model import Model, location_scale
from jaxalt.model.parts import Structure
from jaxalt.numerics.pytree import to_host
from jaxalt.study.goal_section import read_use
from jaxalt.study.model_section import read_model
from jaxalt.study.output_section import read_output
from jaxalt.study.plan_section import read_search
from jaxalt.study.section import Section, errors_at


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class SizedDemonstration(Displayed):
    """What such a study's `run()` returns: `n` units, `counts` in each group, and a `schedule`."""

    study: "DemonstrationStudy"
    n: int
    counts: tuple[int, ...]
    schedule: Table

    @property
    def title(self) -> str:
        return self.study.title

    @property
    def claim(self) -> str:
        asked = self.study.asked
        at = as_use(asked["at"])
        where = " in the varying use given"
        if is_steady(at):
            levels = (f"{name} = {show_steady(v)}" for name, v in conditions_of(at).items())
            where = f" at {', '.join(levels)}" if conditions_of(at) else ""
        most = asked["failures"]
        passing = {0: "none fails", 1: "at most 1 fails"}.get(most, f"at most {most} fail")
        age = f"{show(asked['time'])} {self.study.time_unit or 'units of time'}"
        return (
            f"Test {self.n} units. If {passing}, that shows with {100 * asked['level']:g}% "
            "confidence "
            f"a reliability of at least {as_typed(asked['reliability'])} for {age}{where}."
        )

    @property
    def known(self) -> Table:
        table = guesses_table(self.study.asked["fixed"].items())
        return dataclasses.replace(table, title="Taken as known, and not tested")

    def write_schedule(self, path: sheets.FilePath, *, overwrite: bool = False) -> None:
        sheets.write_schedule(self.study.plan, self.schedule, self.study.time_unit, path, overwrite)

    def write_data_sheet(self, path: sheets.FilePath, *, overwrite: bool = False) -> list[Path]:
        study = self.study
        return sheets.write_data_sheet(
            study.plan, self.counts, study.time_unit, path, overwrite=overwrite
        )

    def _tables(self) -> list[Table]:
        return [self.schedule, *filter(len, [self.known]), Table({}, self.claim)]

    def to_dict(self) -> dict[str, Any]:
        study = self.study
        asked = {key: value for key, value in study.asked.items() if key != "at"}
        return plain(
            {"title": study.title, "time_unit": study.time_unit}
            | Structure.of(study.model).description()
            | {"demonstration": asked | {"claim": self.claim}}
            | {"units": self.n, "counts": self.counts}
            | {"groups": plain_groups(study.plan, self.counts), "schedule": self.schedule.rows}
        )


@dataclasses.dataclass(frozen=True, eq=False)
class DemonstrationStudy:
    path: str
    title: str
    time_unit: str
    model: Model
    plan: Plan
    asked: dict[str, Any]  # the keywords of `demonstration_size`
    _files: dict[str, Path]

    def run(self) -> SizedDemonstration:
        with errors_at(self.path):
            n = demonstration_size(self.model, self.plan, **self.asked)
        counts = tuple(apportion(self.plan.shares, n).tolist())
        return SizedDemonstration(
            self, n, counts, schedule_table(self.plan, counts, self.time_unit)
        )


def read_demonstration(path: str, study: Section) -> DemonstrationStudy:
    section = study.section("demonstration")
    asked = {
        "reliability": section["reliability"],
        "time": section["time"],
        "at": read_use(section) if "at" in section else {},
        "level": section.get("level", 0.95),
        "failures": int(section.get("failures", 0)),
        "fixed": section.get("fixed", {}),
    }
    section.refuse_unread("unless a stress in use varies")
    model = location_scale(read_model(study.section("model")), "[demonstration]")
    plan = study.section("plan")
    if plan["pattern"] != "given" or np.ndim(plan.get("end")) or "inspections" in plan:
        raise InputError(
            'A demonstration sizes a test that you give. Write pattern = "given", with one end, '
            "and list any inspections."
        )
    title = study.get("title", "")
    time_unit = study.get("time_unit", "")
    files = read_output(study, Path(path).parent)
    study.get("format")  # marks the key as read
    study.refuse_unread("with [demonstration]")
    search = read_search(study, None, None, None)
    pattern = search.pattern(search.end)
    return DemonstrationStudy(
        path=path,
        title=title,
        time_unit=time_unit,
        model=model,
        plan=to_host(pattern({})),
        asked=asked,
        _files=files,
    )
