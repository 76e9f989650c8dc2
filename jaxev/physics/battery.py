"""Wear of a stationary battery whose cycle life is a / depth^b."""

from jaxev.model.pytrees import Array


def wear_cost(price: float, round_trip: float, cycle_life: Array, soc_before: Array, soc_after: Array) -> Array:
    """The share of the battery's price that one move uses up."""
    a, b = cycle_life
    return price / (2 * round_trip * a) * abs((1 - soc_before).clip(0) ** b - (1 - soc_after).clip(0) ** b)
