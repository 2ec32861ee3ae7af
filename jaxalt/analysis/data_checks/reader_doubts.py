"""Which of the reader's doubts the formula leaves standing."""

from collections.abc import Iterator

from jaxalt.errors import InputError
from jaxalt.experiment.data import Data
from jaxalt.formulas.headers import find
from jaxalt.model.matching.inputs import Inputs


def standing_doubts(inputs: Inputs, data: Data) -> Iterator[str]:
    """A column that the model uses is explained, and no column is doubted twice."""
    if not data._doubts:
        return
    explained = {find(name, data.columns) for name in (*inputs.variables, *inputs.outcomes)}
    for doubt in data._doubts:
        if doubt.if_used:
            headers = {*data.columns, doubt.if_used}
            if any(find(name, headers) == doubt.if_used for name in inputs.variables):
                raise InputError(doubt.message)
        elif doubt.if_mode:
            if any(find(name, data.columns) == doubt.if_mode for name in inputs.outcomes):
                raise InputError(doubt.message)
        elif explained.isdisjoint(doubt.unless_used):
            explained.update(doubt.unless_used)
            yield doubt.message
