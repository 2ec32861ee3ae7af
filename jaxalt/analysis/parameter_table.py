"""A fit's parameters with their limits, as a table."""

import dataclasses
import functools
import itertools
from collections.abc import Mapping

import numpy as np

from jaxalt.analysis.fitted import Fitted
from jaxalt.analysis.limits.by_method import limits_on
from jaxalt.analysis.limits.estimate import value_and_error
from jaxalt.analysis.limits.wald import Request
from jaxalt.display import Table, with_limits
from jaxalt.experiment.data import Observations
from jaxalt.model.parts import Fitting, ParameterRow
from jaxalt.model.quantities import Parameter


class Restatement(ParameterRow):
    """A parameter in the field's own terms. In text, it takes the place of the one it restates."""

    restates = ""
    label = ""  # its name in text
    relation = ""  # how it gives the parameter back, if the two differ
    is_in_rows = True  # whether programs find it in the table too

    def of(self, name: str, label: str, relation: str = "", in_rows: bool = True) -> "Restatement":
        self.restates = name
        self.label = label
        self.relation = relation
        self.is_in_rows = in_rows
        return self

    def of_mode(self, mode: str) -> "Restatement":
        """The same, among the parameters of several modes."""
        row = Restatement(f"{mode}: {self.parameter}", *self[1:])
        return row.of(
            f"{mode}.{self.restates}", f"{mode}: {self.label}", self.relation, self.is_in_rows
        )


def _each_once(restated: Mapping[str, Restatement], table: Table) -> Table:
    repeats = {row.parameter for row in restated.values()}
    rows = []
    for row in table.rows:
        if other := restated.get(row["parameter"]):
            rows.append(other._asdict() | {"parameter": other.label})
        elif row["parameter"] not in repeats:
            rows.append(row)
    relations = "; ".join(dict.fromkeys(r.relation for r in restated.values() if r.relation))
    notes = [f"In the model's own terms, {relations}."] if relations else []
    return with_limits(Table.of(rows, table.title, [*notes, *table.notes]))


def parameter_table(fit: Fitted, request: Request) -> Table:
    space = fit.model.space
    if request.method == "wald":
        # Plain arithmetic, so that printing a fit compiles nothing.
        lower, upper = space._wald_limits(fit.theta, request.z * fit.se)
        least, most = (
            space._from_solver(np.full(len(fit.names), end)) for end in (-np.inf, np.inf)
        )
        lower = least if request.side == "upper" else lower
        upper = most if request.side == "lower" else upper
    else:
        found = limits_on(fit, Parameter(np.arange(len(fit.names))), request)
        lower, upper = map(space._from_solver, (found.lower, found.upper))
    columns = zip(fit.names, fit.theta, fit.se, lower, upper, strict=True)
    rows = {row.parameter: row for row in itertools.starmap(ParameterRow, columns)}
    notes = [f"Fixed, not estimated: {', '.join(fit.fixed)}."] if fit.fixed else []
    derived = list(Fitting.of(fit.model).derived(rows))
    for label, quantity in Fitting.of(fit.model).derived_quantities().items():
        own = limits_on(fit, quantity, request)
        _, se = value_and_error(fit, quantity)
        derived.append(ParameterRow(label, own.estimate, se, own.lower, own.upper))
    notes += _boundary_notes(fit, request)
    listed = [row for row in derived if not isinstance(row, Restatement) or row.is_in_rows]
    restated = {r.restates: r for r in derived if isinstance(r, Restatement) and r.restates}
    table = Table.of(
        (row._asdict() for row in (*rows.values(), *listed)),
        f"Parameters, with {request.describe()}",
        notes,
    )
    return table._worded(functools.partial(_each_once, restated))


def _boundary_notes(fit: Fitted, request: Request) -> list[str]:
    notes = []
    for name, value in fit.model.space.named(fit.theta).items():
        if name in fit.fixed or not fit.model.space._alone(name)._on_boundary(value):
            continue
        meaning = "these data show no need for it"
        if value == 1:
            meaning = (
                "these data show no sign that some units cannot fail, and the ordinary fit, "
                "without limited=True, is the same"
            )
        notes.append(f"The likelihood is highest at {name} = {value:g}: {meaning}.")
    if notes and request.method == "wald":
        notes.append("Wald limits are rough on a boundary. Likelihood-ratio limits are better.")
    return notes


def quality(fit: Fitted) -> str:
    """Only differences of these mean anything, so they get fixed decimals."""
    return f"Log-likelihood {float(fit.loglik):.2f}, AIC {float(fit.aic):.2f}."


def headed(fit: Fitted, table: Table) -> Table:
    """`table` under the lines that say what was fitted to what."""
    fitted = [f"{fit.model!r} fitted by maximum likelihood."]
    if isinstance(fit.data, Observations):
        fitted = [f"{fit.model!r} fitted to {fit.data.describe()}.", *fit._notes]
    return dataclasses.replace(table, title="\n".join([*fitted, quality(fit), table.title]))
