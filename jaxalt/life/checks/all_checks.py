"""Every check that suits a fit, as `--check` makes them."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

from jaxalt.analysis.comparison import RatioTest
from jaxalt.analysis.fit_result import Fit
from jaxalt.display import Table
from jaxalt.errors import EstimationError, InputError
from jaxalt.life.checks.adequacy import common_sigma, lack_of_fit
from jaxalt.life.checks.damage import compare_damage, damage_rejection, has_varying_stress
from jaxalt.life.checks.ranking import USUAL_LAWS, rank_laws
from jaxalt.life.distributions import DISTRIBUTIONS
from jaxalt.life.model import location_scale
from jaxalt.model.parts import Life, mode_names, mode_of

Checks = Mapping[str, Table | RatioTest | str]


def _ranking(fit: Fit, mode: str | None) -> Table:
    """The usual laws and the fitted one; for a plain life, the other plain laws too."""
    model = location_scale(mode_of(fit.model, mode), "A ranking of laws")
    plain = [name for name, kind in DISTRIBUTIONS.items() if kind.is_plain and model._core.plain]
    usual = () if plain and mode else USUAL_LAWS
    return rank_laws(
        fit, list(dict.fromkeys([*usual, *plain, model._name or model.law])), mode=mode
    )


def all_checks(fit: Fit, at: Any = None) -> Checks:
    """By their keys in JSON. A check that cannot be made gives its reason."""
    modes = mode_names(fit.model)
    found: dict[str, Table | RatioTest | str] = {}
    checks: dict[str, Callable[[], Table | RatioTest]] = {
        f"laws of {mode}": functools.partial(_ranking, fit, mode) for mode in modes
    }
    if not modes:
        checks["laws"] = functools.partial(_ranking, fit, None)
        checks |= {t.__name__: functools.partial(t, fit) for t in (common_sigma, lack_of_fit)}
    if has_varying_stress(fit):
        p = 0.1 * float(Life.of(fit.model).share_failing(fit.theta))
        checks["damage"] = functools.partial(compare_damage, fit, at, p)
    for name, check in checks.items():
        try:
            found[name] = check()
        except (InputError, EstimationError) as error:
            found[name] = f"No test for {name.replace('_', ' ')}: {error}"
    return found


def rejections(fit: Fit, checks: Checks) -> list[str]:
    """The verdict of each of `all_checks` that rejects the model."""
    tests = (check for check in checks.values() if isinstance(check, RatioTest))
    verdicts = [test.verdict for test in tests if test.rejected]
    damage = checks.get("damage")
    if isinstance(damage, Table) and (verdict := damage_rejection(fit, damage)):
        verdicts.append(verdict)
    return verdicts
