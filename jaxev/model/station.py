"""A fast-charging station at which cars book a day ahead, or walk in."""

from jaxtyping import Bool, Float, Int

from jaxev.model.pytrees import Array, pytree, static


@pytree
class Station:
    """The `session` axis is that of the scenario's cars. A booked car's stay is its whole cluster."""

    cluster: Int[Array, " session"]  # -1 for a walk-in
    accepted: Bool[Array, " session"]  # false for a booking that did not fit
    mode: Int[Array, " session"]
    estimated_kwh: Float[Array, " session"]
    mode_slots: Int[Array, " mode"]
    mode_price: Float[Array, " mode"]  # factor on the bill
    cluster_edges: Int[Array, " cluster+1"]  # slots
    fee_booked: float  # per hour at a charger
    fee_walk_in: float
    error_allowed: float  # in the estimate, as a share of it
    error_surcharge: float
    margin: float  # at the day's lowest price; it falls in inverse proportion to the price
    low_tariff_bonus: float  # share of the price, on energy bought in the low period
    battery_surcharge: float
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
