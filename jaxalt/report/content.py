"""What a fit's report says that depends on the family of its model."""

from collections.abc import Sequence
from typing import NamedTuple

from jaxalt.report.rendering import Block, Plot


class Content(NamedTuple):
    plots: Sequence[Plot]
    levels: Sequence[Block] = ()  # what was tested
    answers: Sequence[Block] = ()  # beside those that were asked for
    assumptions: Sequence[str] = ()  # about the data
    stress_varied: bool = False
