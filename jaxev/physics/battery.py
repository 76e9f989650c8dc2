"""Wear of a stationary battery whose cycle life is cycles / depth^exponent."""

from jaxev.model.pytrees import Array


def wear_cost(price: float, round_trip: float, cycle_life: Array, soc_before: Array, soc_after: Array) -> Array:
    """The share of the battery's price that one move uses up."""
    cycles, exponent = cycle_life

    def wear_down_to(soc: Array) -> Array:
        depth = (1 - soc).clip(0)
        return depth**exponent

    half_cycle_price = price / (2 * round_trip * cycles)
    return half_cycle_price * abs(wear_down_to(soc_before) - wear_down_to(soc_after))
