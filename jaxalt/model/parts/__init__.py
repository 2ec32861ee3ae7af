"""What the engine asks of a model, in four parts: structure, fitting, planning and life.

A part is a view of a model, made on demand by `of`. Its defaults need only the model's public
methods. A built-in family subclasses the parts that it speeds up, and lists them in
`_jaxalt_parts`.
"""

from jaxalt.model.parts.built_in import BuiltInModel as BuiltInModel
from jaxalt.model.parts.fitting import Fitting as Fitting, ParameterRow as ParameterRow
from jaxalt.model.parts.life import Life as Life
from jaxalt.model.parts.part import M as M, Part as Part
from jaxalt.model.parts.planning import Planning as Planning
from jaxalt.model.parts.structure import (
    Structure as Structure,
    inputs_of as inputs_of,
    mode_names as mode_names,
    mode_of as mode_of,
)
