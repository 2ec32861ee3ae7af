"""The content of a plan's report."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from jaxalt.design.criteria.goals import Variance
from jaxalt.design.review import Review
from jaxalt.display import Table, brief
from jaxalt.experiment.conditions import varying
from jaxalt.experiment.plan import last_moment
from jaxalt.families.table import family_of
from jaxalt.model.parts import Planning
from jaxalt.model.plans.match import check_plan
from jaxalt.report import plot
from jaxalt.report.plot.canvas import literal
from jaxalt.report.plot.stress_over_time import plotted_stresses
from jaxalt.report.rendering import Page, Plot, collecting
from jaxalt.study.demonstration import SizedDemonstration


def _stress_over_time(review: Review, name: str, ax: Any) -> None:
    """A group with no end is drawn until nearly all of it has failed."""
    ends = [
        review._time_to_fail(0.999, group)
        for group in review._expected.groups
        if last_moment(group) == np.inf and Planning.of(review.model).counts_failures
    ]
    until = max((end for end in ends if np.isfinite(end)), default=None)
    plot.plan(review, stress=name, n=review.n, until=until, ax=ax)
    if review.time_unit:
        ax.set_xlabel(literal(f"Time ({review.time_unit})"))


def _sweep_plots(table: Table, review: Review) -> Iterator[Plot]:
    # The swept names come first. A search at each point adds its own variables after them.
    is_searched = "converged" in table.columns
    searched = review.optimum._problem.labels if review.optimum and is_searched else []
    names = list(table.columns)[: list(table.columns).index("criterion")]
    x = {name: table[name] for name in names if name not in searched and np.ptp(table[name]) > 0}
    best = None if is_searched else review.optimum
    if len(x) > 1:
        yield Plot(
            "Contours of the criterion",
            f"Contours of the criterion over {' and '.join(list(x)[:2])}",
            "Lower is better. The bands are multiples of the least value, or equal steps.",
            partial(plot.sweep_contours, x, table["criterion"], best=best),
        )
    if len(x) == 2:
        return  # the contours show the whole sweep
    for name in x:
        yield Plot(
            f"The criterion against {name}",
            f"The least value of the criterion at each {name}",
            "Lower is better. Where the curve is flat, little hangs on the exact value.",
            partial(plot.sweep_profile, x, table["criterion"], name, best=best),
        )


def _plan_plot(name: str, draw: Callable[..., Any]) -> Plot:
    return Plot(
        f"The plan: {name} over time",
        f"Each group's {name} over time, with its inspections and its end",
        "A line for each group of units.",
        draw,
    )


def _plots(review: Review) -> Iterator[Plot]:
    for name in plotted_stresses(review.plan):
        yield _plan_plot(name, partial(_stress_over_time, review, name))
    if review.equivalence is not None:
        yield Plot(
            "Could another level do better?",
            "The gain from moving units to each constant level, with the plan's own levels marked",
            "If the gain is nowhere above 0, no plan over constant levels is better.",
            partial(plot.equivalence, review.equivalence),
        )
    if review.sensitivity is not None:
        yield Plot(
            "What the result hangs on",
            "Bars of the per cent change in the criterion for 1% in each input, the largest first",
            "The plan is optimised afresh for each change.",
            partial(plot.tornado, review.sensitivity),
        )
    if review.sweep is not None:
        yield from _sweep_plots(review.sweep, review)
    if review.simulation is not None:
        variance = review.value if isinstance(review.goal, Variance) else None
        yield Plot(
            "Simulated tests",
            "A histogram of the estimates from simulated tests, with a normal curve",
            "If the histogram is wider than the curve, or off its centre, the test is too small "
            "for the stated precision.",
            partial(plot.simulation, review.simulation, variance),
        )


def _planning_values(review: Review) -> Iterator[Table]:
    names = review.model.names
    guesses = review._guesses
    if guesses is None:
        yield Table({"parameter": names, "value": review.theta}, "Planning values")
        return
    yield guesses
    if tuple(guesses.columns.get("guess", ())) != names:
        values = list(map(brief, review.theta))
        yield Table({"parameter": names, "value": values}, "The parameters that follow from them")


def demonstration_page(sized: SizedDemonstration, warnings: Sequence[str]) -> Page:
    study = sized.study
    plots = [
        _plan_plot(name, partial(plot.plan, study.plan, stress=name, n=sized.n))
        for name in plotted_stresses(study.plan)
    ]
    varies = any(varying(group.stress) for group in study.plan.groups)
    return Page(
        title=study.title or "Plan for a demonstration test",
        subtitle=f"{sized.n:,} units, planned under {study.model!r}.",
        answer=[sized.claim, sized.schedule],
        input_heading="What was assumed as input",
        inputs=[f"The model is {study.model!r}.", *filter(len, [sized.known])],
        plots=plots,
        checks=[],
        assumptions=list(family_of(study.model).assumptions(study.model, varies)),
        warnings=warnings,
    )


def plan_page(review: Review, warnings: Sequence[str]) -> Page:
    model = review.model
    messages = list(warnings)
    with collecting(messages):
        check_plan(model, review.plan)
    answer = [t for t in (review.schedule, review.set_points, review.precision) if t is not None]
    notes = [Table({}, "Notes", review.notes)] if review.notes else []
    varies = any(varying(group.stress) for group in review.plan.groups)
    subject = "life" if review.plan.groups[0].measure is None else "degradation"
    unit = f" Times are in {review.time_unit}." if review.time_unit else ""
    return Page(
        title=review.title or f"Plan for a {subject} test",
        subtitle=f"{review.n:,} units, planned under {model!r}.{unit}",
        answer=answer + notes,
        input_heading="What was assumed as input",
        inputs=[
            f"The model is {model!r}, and the test has {review.n:,} units.",
            *_planning_values(review),
        ],
        plots=list(_plots(review)),
        checks=[
            table for table in review._tables() if table not in answer and table.title != "Notes"
        ],
        assumptions=[
            "The planning values are near the truth. The plan and its precision depend on them.",
            *family_of(model).assumptions(model, varies),
            "The precision is that of large-sample theory. In a small test it may be worse.",
        ],
        warnings=messages,
    )
