"""What a utility bills by the calendar month, beside the price of each slot.

A *charge* is one quantity that is billed: a month's peak or energy, in one time-of-use period or in all.
"""

from jaxtyping import Bool, Float, Int

from jaxev.model.pytrees import Array, pytree

ALL_HOURS = -1  # in place of a period


@pytree
class Sums:
    """Weighted sums of a few slots each. Short ones are padded with weights of 0."""

    slot: Int[Array, "*sum part"]
    weight: Float[Array, "*sum part"]

    def of(self, by_slot: Float[Array, "batch slot"]) -> Float[Array, "batch *sum"]:
        return (by_slot[:, self.slot] * self.weight).sum(-1)

    @property
    def is_real(self) -> Bool[Array, " *sum"]:
        return self.weight[..., 0] > 0


@pytree
class Tiers:
    """A price that changes with the quantity. Short rows are padded with steps of 0, at their last start."""

    start: Float[Array, "charge tier"]  # the quantity from which a tier holds; the first is 0
    step: Float[Array, "charge tier"]  # its price less that of the tier before

    def take(self, charges: Int[Array, " taken"]) -> "Tiers":
        return Tiers(self.start[charges], self.step[charges])

    def cost(self, quantity: Float[Array, "batch #charge"]) -> Float[Array, "batch charge"]:
        return (self.step * (quantity[..., None] - self.start).clip(0)).sum(-1)


@pytree
class DemandCharges:
    """Each is on the highest mean supply among its blocks of time."""

    month: Int[Array, " charge"]  # a position in `Tariff.month`
    period: Int[Array, " charge"]
    blocks: Sums  # [charge, block]: from the supply to its means
    tiers: Tiers  # per kW
    paid_kw: Float[Array, " charge"]  # the peak before the horizon, up to which the supply costs nothing more


@pytree
class EnergyCharges:
    """Tiers count all of a month's energy, and each period has its share of every tier."""

    month: Int[Array, " charge"]
    period: Int[Array, " charge"]
    hours: Sums  # [charge]: from the supply to its energy
    price: Float[Array, " charge"]  # of a period's first tier, which is in `Site.price` too
    tiers: Tiers  # per kWh, on top of that
    used_kwh: Float[Array, " charge"]  # before the horizon


@pytree
class Tariff:
    month: Int[Array, " month"]  # counted from January 1970
    covered: Float[Array, " month"]  # the share of it that lies in the horizon
    fixed: Float[Array, " month"]  # for the whole of it
    energy: EnergyCharges
    demand: DemandCharges | None
    demand_minutes: float

    @property
    def has_tiers(self) -> bool:
        """Of energy."""
        return self.energy.tiers.start.shape[1] > 1
