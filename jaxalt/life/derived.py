"""The parameters as engineers know them."""

from collections.abc import Iterator, Mapping

import numpy as np

from jaxalt.analysis.parameter_table import Restatement
from jaxalt.formulas.formula import Formula
from jaxalt.life.cores.location_scale import LocationScale
from jaxalt.model.parts import ParameterRow


def familiar_parameters(
    core: LocationScale, rows: Mapping[str, ParameterRow]
) -> Iterator[ParameterRow]:
    """Activation energies, power exponents, eta and the shape, from the `rows` of theta."""
    if core.plain:
        return  # its coefficients add to life, so none is an energy or an exponent
    if isinstance(core.location, Formula):
        yield from _effects(core.location, rows)
        if core.law.name == "weibull" and not core.location.variables and "intercept" in rows:
            yield from _eta(core.location, rows["intercept"])
    if core.scale is None and core.law.name in ("weibull", "loglogistic", "frechet"):
        _, sigma, se, lower, upper = rows["sigma"]
        with np.errstate(divide="ignore"):
            ends = 1 / np.array([upper, lower])
        shape = Restatement("shape (1 / sigma)", 1 / sigma, se / sigma**2, *ends)
        if core.law.name == "weibull":
            yield shape.of("sigma", "beta (shape)", "sigma = 1 / beta")
        else:
            yield shape.of("sigma", "shape", "sigma = 1 / shape")


def _eta(formula: Formula, intercept: ParameterRow) -> Iterator[ParameterRow]:
    if formula.offsets:
        return
    with np.errstate(over="ignore"):
        eta, lower, upper = np.exp([intercept.estimate, intercept.lower, intercept.upper])
    row = Restatement("eta", eta, eta * intercept.se, lower, upper)
    yield row.of("intercept", "eta (characteristic life)", "intercept = log(eta)", in_rows=False)


def _effects(formula: Formula, rows: Mapping[str, ParameterRow]) -> Iterator[ParameterRow]:
    for name, column in formula.coefficients.items():
        factor, _ = column[0]
        mine = set(factor.variables)
        # With an interaction or a second term, one coefficient is not the whole effect.
        sharing = [c for c in formula.columns if any(mine & set(f.variables) for f, _ in c)]
        if len(column) > 1 or factor.kind != "call" or len(sharing) > 1:
            continue
        _, value, se, lower, upper = rows[name]
        stress = factor.operands[0].text
        if factor.is_arrhenius:
            row = Restatement(f"activation energy of {stress} (eV)", value, se, lower, upper)
            yield row.of(name, row.parameter, f"the coefficient of {name} is the activation energy")
        elif factor.head == "log":
            row = Restatement(f"inverse power exponent of {stress}", -value, se, -upper, -lower)
            yield row.of(name, row.parameter, f"the coefficient of {name} is minus the exponent")
