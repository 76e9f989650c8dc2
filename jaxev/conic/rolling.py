"""Relax and fix: whole numbers for a linear programme that runs through time, a window at a time.

On the whole of a day, HiGHS spends minutes on cuts before it looks for a solution. A window takes it a moment. The
windows before keep their whole numbers, and those ahead are relaxed, so that they can make up for the rounding.
"""

import math
import time
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Int

from jaxev.conic import integer
from jaxev.conic.affine import Affine
from jaxev.conic.programme import Programme
from jaxev.model.pytrees import Array

NO_WINDOW = -1  # for a variable that follows from the others
# Of the windows. Further off, the other variables are held too, which keeps each solve small.
AHEAD_SHARE = 0.3
BEHIND_SHARE = 0.1
NODES = 1  # its heuristics find what can be found; branching among so many equal choices gains nothing
GAP = 1.5e-3
MOST_EVEN_SHARES = 3  # of the time that is left, for one window


def solve(programme: Programme, cost: Affine, window: Int[Array, " variable"], seconds: float) -> Array | None:
    """None if some window has no solution within the time. Nothing is proven of the result."""
    deadline = time.monotonic() + seconds
    whole = programme.integer
    nothing = np.zeros_like(whole)
    windows = window.max() + 1
    ahead, behind = (math.ceil(share * windows) for share in (AHEAD_SHARE, BEHIND_SHARE))

    def solved(x: Array, held: Array, chosen: Array, time_share: float = 1.0) -> Array | None:
        part = _part(programme, x, held, chosen)
        return integer.solve(part, cost, time_share * (deadline - time.monotonic()), NODES, GAP).x

    x = solved(programme.lower, nothing, nothing)
    for now in range(windows):
        if x is None:
            return None
        settled = whole & (window < now)
        chosen = whole & (window == now)
        far = ~whole & (window != NO_WINDOW) & ((window > now + ahead) | (window < now - behind))
        found = solved(x, settled | far, chosen, MOST_EVEN_SHARES / (windows - now + MOST_EVEN_SHARES))
        x = solved(x, settled, chosen) if found is None else found
    if x is None:
        return None
    polished = solved(x, whole, nothing)
    return x if polished is None else polished


def _part(
    programme: Programme, x: Array, held: Bool[Array, " variable"], chosen: Bool[Array, " variable"]
) -> Programme:
    """Some variables are held at `x`, and only the chosen ones are whole."""
    values = np.where(programme.integer, x.round(), x)
    lower, upper = (np.where(held, values, edge) for edge in (programme.lower, programme.upper))
    return replace(programme, lower=lower, upper=upper, integer=chosen)
