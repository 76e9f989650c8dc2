"""The best convex stand-in for piecewise linear costs."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxev.conic.affine import Affine
from jaxev.model.pytrees import Array

SAME_SLOPE = 1e-12  # of the steepest


class _Corner(NamedTuple):
    x: float
    y: float

    def slope_to(self, other: "_Corner") -> float:
        return (other.y - self.y) / (other.x - self.x)


def _lower_hull(corners: list[_Corner]) -> list[_Corner]:
    """Andrew's monotone chain."""
    hull: list[_Corner] = []
    for corner in corners:
        while len(hull) > 1 and hull[-2].slope_to(hull[-1]) >= hull[-1].slope_to(corner):
            hull.pop()
        hull.append(corner)
    return hull


def envelope(quantity: Affine, x: Float[Array, " point"], y: Float[Array, " point"]) -> Affine:
    """The highest convex function of the quantity that lies above none of the points, whose `x` rise."""
    hull = np.array(_lower_hull([*map(_Corner, x, y)]))
    if len(hull) == 1:
        return Affine.of(np.full(quantity.shape, y[0]))
    x, y = hull.T
    slope = np.diff(y) / np.diff(x)
    cost = y[0] + slope[0] * (quantity - x[0])
    for corner, rise in zip(x[1:-1], np.diff(slope), strict=True):
        if rise > SAME_SLOPE * abs(slope).max():
            cost += rise * (quantity - corner).clip(0)
    return cost
