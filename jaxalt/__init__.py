"""Analyse and plan accelerated life tests."""

import jax

jax.config.update("jax_enable_x64", True)
from jaxalt.analysis.fitting import fit
from jaxalt.files.read import read
from jaxalt.model.model import Model
from jaxalt.errors import *
from jaxalt.design.evaluation import *
from jaxalt.design.plan import *
from jaxalt.design.criteria import *
from jaxalt.model.stress import *
from jaxalt.model.quantities import *
from jaxalt.design.optimum import *
from jaxalt.design.constraints import *
