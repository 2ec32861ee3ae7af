"""The flags that say what the model is."""

import argparse

from jaxalt.cli.degradation import degradation_flags
from jaxalt.cli.questions import MANY, number
from jaxalt.cli.reading import pairs
from jaxalt.degradation.model import Degradation
from jaxalt.errors import InputError
from jaxalt.life.competing.model import Competing
from jaxalt.life.distributions import DISTRIBUTIONS
from jaxalt.life.model import DAMAGES, Model, location_scale
from jaxalt.model.base import AbstractModel


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the model").add_argument
    add("--dist", help=f"{', '.join(DISTRIBUTIONS)} (default: weibull; for degradation, normal)")
    add(
        "--formula",
        default="1",
        metavar="F",
        help='how log life depends on the stresses, such as "arrhenius_c(temp) + log(kv)" '
        "(default: 1, for no stress)",
    )
    add("--sigma", metavar="F", help="a formula for log sigma (default: one sigma for all units)")
    add(
        "--damage",
        default="exposure",
        choices=list(DAMAGES),
        help="under a varying stress: cumulative exposure (default), or the tampered failure rate",
    )
    add(
        "--fix",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="a known value: of a parameter, of shape, of exponent, or of activation_energy in eV",
    )


def add_wider_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("wider models").add_argument
    add("--limited", action="store_true", help="only a share p of the units can fail")
    add(
        "--mode",
        metavar="NAME[=DIST[:F]]",
        help="a competing mode; repeat it for each. By default it has --dist and --formula",
        **MANY,
    )
    add("--mode-column", metavar="HEADER", help="the column of each failure's mode (default: mode)")


def read_model(arguments: argparse.Namespace, dist: str = "", formula: str = "") -> Model:
    return Model(
        dist or ("weibull" if arguments.dist is None else arguments.dist),
        formula or arguments.formula,
        sigma=arguments.sigma,
        damage=arguments.damage,
        limited=getattr(arguments, "limited", False),
    )


def read_any_model(arguments: argparse.Namespace) -> Model | Competing:
    if not arguments.mode:
        if arguments.mode_column is not None:
            raise InputError("--mode-column needs a --mode NAME for each of the modes.")
        return read_model(arguments)
    modes = {}
    for text in arguments.mode:
        name, _, rest = (part.strip() for part in text.partition("="))
        if not name or name in modes:
            raise InputError(f"Each --mode needs a name of its own, which {text!r} has not.")
        dist, _, formula = rest.partition(":")
        modes[name] = read_model(arguments, dist, formula)
    return Competing(modes, arguments.mode_column or "mode")


def model_flags(model: AbstractModel) -> list[str] | None:
    """The flags of `jaxalt fit` that give this model, or None if none do."""
    if isinstance(model, Degradation):
        return degradation_flags(model)
    words = []
    shared = set()
    for mode in model._mode_names or (None,):
        own = location_scale(model._mode(mode), "A command line")
        found = own._description()
        sigma = found["sigma"] if own._has_sigma else None
        if mode is None:
            words += ["--dist", own.dist, "--formula", own.formula]
        else:
            words += ["--mode", f"{mode}={own.dist}:{own.formula}"]
        if isinstance(sigma, float):
            words += ["--fix", f"{f'{mode}.' if mode else ''}sigma={sigma}"]
        flags = ["--sigma", sigma] if isinstance(sigma, str) else []
        flags += ["--damage", "hazard"] * ("damage" in found) + ["--limited"] * ("limited" in found)
        shared.add(tuple(flags))
    if isinstance(model, Competing) and model.column != "mode":
        words += ["--mode-column", model.column]
    return [*words, *shared.pop()] if len(shared) == 1 else None


def read_fixed(arguments: argparse.Namespace) -> dict[str, float | str]:
    return {name: number(value) for name, value in pairs("--fix", arguments.fix).items()}
