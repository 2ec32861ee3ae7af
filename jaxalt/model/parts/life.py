"""What a model says of life in use."""

from jaxalt.errors import InputError
from jaxalt.experiment.use import At, Cycle
from jaxalt.model.laws.built_in import LOGISTIC
from jaxalt.model.laws.law import Law
from jaxalt.model.lifetime import FromReliability, Lifetime
from jaxalt.model.matching.stresses import renamed
from jaxalt.model.parts.part import M, Part
from jaxalt.model.parts.structure import inputs_of
from jaxalt.numerics.pytree import Array


class Life(Part[M]):
    def at(self, theta: Array, at: At) -> Lifetime:
        model = self.model
        if isinstance(at, Cycle):
            raise InputError(f"{model!r} cannot be used with a ja.Cycle. Write the cycles out.")
        named = model.space.named(theta)
        stress = renamed(inputs_of(model), at)
        return FromReliability(lambda time: model.log_reliability(named, time, stress))

    @property
    def standard_law(self) -> Law:
        """The law of `Lifetime.standardised`. Limits on a probability are taken on its scale."""
        return LOGISTIC

    @property
    def is_logged(self) -> bool:
        """False if a `Lifetime` gives times where it says logs, since they can be negative."""
        return True

    @property
    def starts_intact(self) -> bool:
        """Whether every unit works at time 0."""
        return self.is_logged

    @property
    def is_limited(self) -> bool:
        """Whether some units never fail."""
        return False

    @property
    def straight_law(self) -> str | None:
        """The law on whose probability paper life is a straight line, whatever theta is."""
        return None

    @property
    def may_be_limited(self) -> bool:
        """Whether that is so at some theta or some stress."""
        return self.is_limited

    def share_failing(self, theta: Array, at: At | None = None) -> Array:
        """The share of the units that ever fail. If it depends on an `at` that is not given, 1."""
        return 1.0
