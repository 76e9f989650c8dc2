"""What a search hands to the bound."""

from typing import NamedTuple

from jaxtyping import Float

from jaxev.model.pytrees import Array
from jaxev.scoring.state import State


class Trial(NamedTuple):
    """A schedule near the optimum, with the prices that hold it there."""

    state: State  # on the AC model, as a batch of one, with the softness at which its peaks were rounded off
    multipliers: dict[str, Float[Array, "element slot"]]  # by limit: what a unit more of it would save; not negative
