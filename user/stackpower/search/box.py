"""The bounds, and the unit cube in which every optimiser works."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stackpower.errors import InputError

# The simplex, the Hessian and the covariance are N by N: 200 MB each at this size.
_MOST_UNKNOWNS = 5000
_FLOAT32_ROUNDING = 2e-7  # relative error of a number stored in single precision


def check_size(count: int) -> None:
    """Refuse more unknowns than the search's matrices can hold."""
    if count > _MOST_UNKNOWNS:
        raise InputError(
            f"{count} unknowns are more than the {_MOST_UNKNOWNS} that this search can hold; "
            "use fewer, or fix some by giving them equal bounds"
        )


class Box:
    """Maps *points*, which span 0 to 1 in each free unknown, to the user's *models*."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower, self.upper = np.array(lower, float), np.array(upper, float)
        with np.errstate(all="ignore"):
            self.width = self.upper - self.lower
        for wrong, fault in (
            (~np.isfinite(self.width), "give every unknown finite bounds"),
            (self.width < 0, "the lower bound must not be above the upper"),
        ):
            if wrong.any():
                raise InputError(f"{self._describe(int(wrong.argmax()))}; {fault}")
        self.free = np.flatnonzero(self.width)
        self.size = len(self.free)
        check_size(self.size)

    @classmethod
    def from_bounds(cls, bounds: Any, count: int | None) -> Box:
        """Take SciPy's `Bounds` or (lower, upper) pairs; a single pair is used `count` times."""
        if hasattr(bounds, "lb"):
            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        try:
            pairs = np.atleast_2d(np.array(bounds, float))
        except (TypeError, ValueError):
            pairs = np.empty(0)
        if pairs.shape[1:] != (2,) or not len(pairs):
            raise InputError("bounds= needs a (lower, upper) pair for each unknown")
        if len(pairs) == 1 and count:
            pairs = pairs.repeat(count, axis=0)
        return cls(*pairs.T)

    def models(self, points: np.ndarray) -> np.ndarray:
        """The model at a point, or at each row of points."""
        if self.size < len(self.lower):
            whole = np.zeros((*points.shape[:-1], len(self.lower)))
            whole[..., self.free] = points
            points = whole
        return np.minimum(self.lower + self.width * points, self.upper)

    def point(self, model: np.ndarray) -> np.ndarray:
        """The point of a start model, which must lie inside the bounds."""
        if model.shape != self.lower.shape:
            raise InputError(
                f"the start has {model.size} values but the bounds have {len(self.lower)}; "
                "give one value for each unknown"
            )
        # A model that was stored in single precision may have been rounded past its bound.
        slack = _FLOAT32_ROUNDING * np.maximum(abs(self.lower), abs(self.upper))
        inside = (model >= self.lower - slack) & (model <= self.upper + slack)
        if not inside.all():
            index = int(inside.argmin())
            raise InputError(
                f"{self._describe(index)} but starts at {model[index]:g}; start inside the bounds"
            )
        return np.clip((model - self.lower)[self.free] / self.width[self.free], 0, 1)

    def _describe(self, index: int) -> str:
        return f"unknown {index + 1} is bounded by {self.lower[index]:g} and {self.upper[index]:g}"
