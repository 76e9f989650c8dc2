"""From planes under each setting's load flow to a bound on every sequence of settings.

The cars must see one price, whatever the setting. So each setting's plane is lowered until it has that price's slope,
and what is left of it is a cost for each slot. The cheapest sequence at those costs is a shortest path.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxev.conic.programme import Span
from jaxev.exact.tangent.flow import FlowPlane
from jaxev.model.pytrees import Array

# Any blend of one setting's planes is such a plane too. These are the second one's shares in a pair.
EVEN_SHARES = np.linspace(0, 1, 11)[1:-1]
FINE_SHARES = np.geomspace(1e-5, 1, 16)[:-1]
STEP = 0.1  # of the way to where a plane is lowest


class Planes(NamedTuple):
    """Under the load flow at one setting."""

    given: FlowPlane  # at the trial, with its prices on voltage and loading
    free: FlowPlane  # without those prices
    barring: FlowPlane  # with high ones on what this setting breaks
    turned: FlowPlane  # like the first, but at another demand. Losses curve, so it has another slope


def towards_lowest(plane: FlowPlane, price: Array, bus_kw: Array, reach_kw: Span) -> Float[Array, "bus slot"]:
    """A step from this demand towards the one at which the plane is furthest under the price."""
    lowest_at_kw = np.select([plane.price > price, plane.price < price], list(reach_kw), bus_kw)
    return bus_kw + STEP * (lowest_at_kw - bus_kw)


def highest_offset(planes: Planes, price: Float[Array, "bus slot"], reach_kw: Span) -> Float[Array, " slot"]:
    """At which a plane of this price is under the load flow, as far as the cars reach."""
    has_cars = (reach_kw.highest > reach_kw.lowest).any(1)
    lowest_kw, highest_kw = (edge_kw[has_cars] for edge_kw in reach_kw)
    given, free, barring, turned = (each._replace(price=(each.price - price)[has_cars]) for each in planes)

    def lowered(one: FlowPlane, other: FlowPlane, share: float) -> Array:
        tilt = (1 - share) * one.price + share * other.price
        offset = (1 - share) * one.offset + share * other.offset
        return offset + np.minimum(tilt * lowest_kw, tilt * highest_kw).sum(0)

    offsets = [lowered(each, each, 0.5) for each in (given, free, barring, turned)]
    for other, shares in ((free, EVEN_SHARES), (turned, EVEN_SHARES), (barring, FINE_SHARES)):
        offsets += [lowered(given, other, share) for share in shares]
    offsets += [lowered(free, barring, share) for share in FINE_SHARES]
    return np.fmax.reduce(offsets)
