"""A fast-charging station at which cars book a day ahead, or walk in."""

from typing import NamedTuple

from jaxtyping import Bool, Float, Int

from jaxev.model.pytrees import Array, pytree, static
from jaxev.model.stays import Stays


class Line(NamedTuple):
    """The utility's line to a station without a grid. Its losses arise before the meter."""

    kv: float
    ohm: float
    reactive_ohm: float


@pytree
class Station:
    """The `session` axis is that of the scenario's cars. A booked car's stay is its whole cluster."""

    cluster: Int[Array, " session"]  # -1 for a walk-in
    accepted: Bool[Array, " session"]  # false for a booking that did not fit
    mode: Int[Array, " session"]
    estimated_kwh: Float[Array, " session"]
    mode_slots: Int[Array, " mode"]
    mode_price: Float[Array, " mode"]  # factor on the bill
    clusters: Stays  # of all days
    day: Int[Array, " slot"]
    fee_booked: float  # per hour at a charger
    fee_walk_in: float
    error_allowed: float  # in the estimate, as a share of it
    error_surcharge: float
    margin: float  # at the day's lowest price; it falls in inverse proportion to the price
    low_tariff_bonus: float  # share of the price, on energy bought in the low period
    battery_surcharge: float
    line: Line | None
    clusters_in_cycle: int = static()  # after so many they repeat: a day's, as a rule
    booked_chargers: int = static()
    walk_in_chargers: int = static()


@pytree
class BookingGoals:
    """How each cluster's plan is scored: Farias et al. (9) to (13) and (20).

    Its two figures are the energy's cost and the peak-to-average ratio. Without a `cluster` axis it is one cluster's.
    """

    first_slot: Int[Array, "*cluster"]
    slots: Int[Array, "*cluster"]
    mean_kw: Float[Array, "*cluster"]
    lowest: Float[Array, "*cluster figure"]  # over all plans
    highest: Float[Array, "*cluster figure"]
    weight: Float[Array, "*cluster"]  # of the cost; the ratio has the rest
