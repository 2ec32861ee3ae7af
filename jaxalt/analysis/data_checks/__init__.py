"""Checks of the data that have to wait until the formula is known."""

from jaxalt.analysis.data_checks.hidden_steps import hidden_steps
from jaxalt.analysis.data_checks.reader_doubts import standing_doubts
from jaxalt.analysis.data_checks.temperature_units import wrong_temperature_unit
from jaxalt.errors import warn
from jaxalt.experiment.data import rows_of
from jaxalt.model.matching.inputs import Inputs
from jaxalt.numerics.pytree import is_concrete


def check_data(inputs: Inputs, data: object) -> None:
    """Warn of each sign that the data do not mean what a model with these inputs takes them to."""
    rows = rows_of(data)
    if rows is None or not is_concrete(data) or rows.lower.ndim != 1:
        return
    checks = [standing_doubts, wrong_temperature_unit]
    if rows is data:  # each row is a life
        checks.append(hidden_steps)
    for check in checks:
        for message in check(inputs, rows):
            warn(message)
