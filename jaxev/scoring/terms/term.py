"""What a term of the objective declares. Everything else that jaxev does with a term follows from this."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from jaxtyping import Float

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario

MONEY = "money"  # in the prices' currency

# A value for each schedule, from a `State`; or the same as an expression, from a `RelaxedState`.
Form = Callable[[Scenario, Any], Float[Array, " batch"]]


def always(scenario: Scenario) -> bool:
    return True


@dataclass(frozen=True, eq=False)
class Term:
    name: str
    words: str
    unit: str
    value: Form  # JAX code
    convex: Form | None  # never above `value`, and often the very same function; without one there is no bound
    counts: Callable[[Scenario], bool] = always  # false where it is 0 for every schedule
    # The most that one more kWh at a plug can add to it; None for a term that asks for delivery.
    dearest_kwh: Callable[[Scenario], float] | None = None
    # Where its parts have weights of their own, these are they, and `value` gives `[part, batch]`.
    shares: Callable[[Scenario], Array] | None = None
    by_bus: bool = False  # whether its convex form may look at single buses without a model of the grid
    # Whether its convex form needs a model of the grid. Its value must then lie above its tangents in the `State`.
    of_grid: bool = False


def priced(scenario: Scenario, power_kw: Float[Array, "batch slot"]) -> Float[Array, " batch"]:
    return (power_kw * scenario.site.price).sum(-1) * scenario.horizon.step_h


def dearest_price(scenario: Scenario) -> float:
    return float(abs(scenario.site.price).max())
