"""One plane below those of all settings of the taps and capacitors."""

import numpy as np
from jaxtyping import Float

from jaxev.conic.programme import Span
from jaxev.exact.tangent.flow import FlowPlane
from jaxev.model.pytrees import Array

FACTORS = (1.0, 0.0, 3.0)  # on the prices of voltage and loading; each setting has a plane for each
BLENDS = np.linspace(0, 1, 21)


def below_all(planes: list[FlowPlane], bus_kw: Float[Array, "bus slot"], reach_kw: Span) -> FlowPlane:
    """In each slot, the plane that is lowest at `bus_kw`, lowered until it is under the others in all their reach.

    `planes` are by setting, and each has a first axis of factors.
    """
    lowest = np.argmin([each.offset[0] + (each.price[0] * bus_kw).sum(0) for each in planes], 0)
    price = np.take_along_axis(np.stack([each.price[0] for each in planes]), lowest[None, None], 0)[0]
    return FlowPlane(np.min([_highest_offset(each, price, reach_kw) for each in planes], 0), price)


def _highest_offset(planes: FlowPlane, price: Array, reach_kw: Span) -> Float[Array, " slot"]:
    """Any blend of one setting's planes is such a plane too, and the one most nearly parallel loses least."""

    def lowered(other: int, share: float) -> Array:
        tilt = (1 - share) * planes.price[0] + share * planes.price[other] - price
        offset = (1 - share) * planes.offset[0] + share * planes.offset[other]
        return offset + np.minimum(tilt * reach_kw.lowest, tilt * reach_kw.highest).sum(0)

    blends = [(0, 0.0), *((other, share) for other in range(1, len(planes.offset)) for share in BLENDS)]
    return np.fmax.reduce([lowered(*blend) for blend in blends])
