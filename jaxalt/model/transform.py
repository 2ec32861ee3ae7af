"""The map that takes parameters with open ranges to the whole line."""

import dataclasses

import numpy as np

from jaxalt.numerics.pytree import Array, namespace


@dataclasses.dataclass(frozen=True)
class Transform:
    """log(theta - low) - log(high - theta), with each term only where that end is finite."""

    has_low: np.ndarray  # [parameter]
    has_high: np.ndarray
    low: np.ndarray  # 0 where there is none
    high: np.ndarray

    @staticmethod
    def of(ranges: np.ndarray) -> "Transform":
        """From the ends of the ranges, as [parameter, end]."""
        ends = np.transpose(ranges)
        has_low, has_high = is_finite = np.isfinite(ends)
        low, high = np.where(is_finite, ends, 0.0)
        return Transform(has_low, has_high, low, high)

    @property
    def is_curved(self) -> np.ndarray:
        """Which parameters it changes."""
        return self.has_low | self.has_high

    def forward(self, theta: Array) -> Array:
        xp = namespace(theta)
        free = theta
        # An end of the range is at infinity.
        with np.errstate(divide="ignore"):
            if self.has_low.any():
                above = xp.where(self.has_low, theta - self.low, 1.0)
                free = xp.where(self.has_low, xp.log(above), free)
            if self.has_high.any():
                below = xp.where(self.has_high, self.high - theta, 1.0)
                from_low = xp.where(self.has_low, free, 0.0)
                free = xp.where(self.has_high, from_low - xp.log(below), free)
        return free

    def inverse(self, free: Array) -> Array:
        xp = namespace(free)
        theta = free
        if (only := self.has_low & ~self.has_high).any():
            distance = xp.exp(xp.where(only, free, 0.0))
            theta = xp.where(only, self.low + distance if self.low.any() else distance, theta)
        if (only := self.has_high & ~self.has_low).any():
            theta = xp.where(only, self.high - xp.exp(-xp.where(only, free, 0.0)), theta)
        if (both := self.has_low & self.has_high).any():
            share = xp.exp(-xp.logaddexp(0.0, -xp.where(both, free, 0.0)))
            theta = xp.where(both, self.low + (self.high - self.low) * share, theta)
        return theta

    def slopes(self, theta: Array) -> Array:
        """The derivative of each element of `theta` in its transformed value."""
        xp = namespace(theta)
        slopes = xp.where(self.has_low, theta - self.low if self.low.any() else theta, 1.0)
        if self.has_high.any():
            width = np.where(self.has_low & self.has_high, self.high - self.low, 1.0)
            slopes = slopes * xp.where(self.has_high, self.high - theta, 1.0) / width
        return slopes
