"""How a model's own version of a part is found."""

from typing import Generic, Self, TypeVar

from jaxalt.model.base import AbstractModel

M = TypeVar("M", bound=AbstractModel)


class Part(Generic[M]):
    def __init__(self, model: M) -> None:
        self.model = model

    @classmethod
    def of(cls, model: M) -> Self:
        for own in model._jaxalt_parts():
            if issubclass(own, cls):
                return own(model)
        return cls(model)
