"""What a limit declares. Everything else that jaxev does with a limit follows from this."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from jaxtyping import Float

from jaxev.conic.affine import Affine
from jaxev.conic.programme import Programme
from jaxev.model.pytrees import Array, pytree
from jaxev.model.scenario import Scenario
from jaxev.scoring.relaxed import RelaxedState
from jaxev.scoring.state import State

RELATIVE_TOLERANCE = 2e-6
ABSOLUTE_TOLERANCE = 1e-5


@pytree
class Cap:
    """A limit's size in one scenario. Each field broadcasts to `[element, slot]`."""

    most: Array
    tolerance: Array  # for rounding
    kw: Array = 1.0  # roughly the demand that moves the value by 1
    # Any charging moves every voltage a little. Where the other loads alone break a limit, this much is not "worse".
    slack: Array = 0.0

    @classmethod
    def of(cls, most: Array, kw: Array = 1.0) -> "Cap":
        """With the usual tolerance."""
        return cls(most, RELATIVE_TOLERANCE * abs(most) + ABSOLUTE_TOLERANCE, kw)


class Room(NamedTuple):
    """What a convex programme may use of a limit."""

    most: Float[Array, "element slot"]
    tolerated: Float[Array, "element slot"]  # by the evaluator, so a bound must hold up to here
    relief: Any = 0.0  # variables by which `most` may be passed, when the question is whether it can be kept

    def squared(self) -> "Room":
        """For the square of the value, with its sign."""
        slope = 2 * abs(self.most)
        return Room(self.most * abs(self.most), self.tolerated * abs(self.tolerated), self.relief * slope)

    def keep(self, programme: Programme, value: Affine, where: Array = True) -> None:
        """Rows that no schedule can break would only slow the solver, and are left out."""
        binding = where & (programme.span(value).highest > self.most)
        programme.at_most((value - self.relief)[binding], self.most[binding], (self.tolerated - self.most)[binding])


class Carried(NamedTuple):
    """How a rule, which sees one slot at a time, sees a limit whose value depends on other slots."""

    # From the state without vehicles and the highest values allowed: what is known ahead, and the first memory.
    start: Callable[[Scenario, State, Array], tuple[Any, Any]]
    # From one slot's state, what is known ahead, the memory and the slot: the value's overshoot, and the next memory.
    step: Callable[[Scenario, State, Any, Any, Array], tuple[Array, Any]]


Value = Callable[[Scenario, Any], Float[Array, "element batch slot"]]
ConvexForm = Callable[[Scenario, RelaxedState, Room], None]


def the_site(scenario: Scenario, element: int) -> str:
    return "the site"


@dataclass(frozen=True, eq=False)
class Limit:
    """`value` must stay at or under the cap, at every element and in every slot."""

    name: str
    title: str  # of its chart
    unit: str
    value: Value  # JAX code, of a `State`
    cap: Callable[[Scenario], Cap | None]  # None where the scenario has no such limit
    convex: ConvexForm | None = None  # without one, the bound leaves the limit out, and is looser
    # Where that has cones: linear rows that keep the limit a little more strictly, for whole numbers. No bound uses it.
    polygon: ConvexForm | None = None
    linear: bool = False  # whether the value is linear in the `State`, so that its multipliers alone give a bound
    place: Callable[[Scenario, int], str] = the_site  # an element, in words
    shown: float = 1.0  # from the value to the unit; negative for a value that must stay above its limit
    carried: Carried | None = None
    of_demand: bool = True  # false where only the settings of the taps and capacitors move the value
    on_site: bool = False  # it tells buses apart, and yet a rule that does not see the grid keeps it
    # A plan is made for a day that it has not seen, so it keeps this many tolerances inside the limit.
    forecast_margin: float = 1500.0
    column: str | None = None  # holds its cap in the run folder's `scenario/slots`
    trace: str | None = None  # the result's trace that it limits, if that has a chart of its own

    @property
    def site_wide(self) -> bool:
        """Whether it is the same to it at which bus a car is."""
        return self.place is the_site


def as_written(value: Value) -> ConvexForm:
    """The convex form of a value that also works on a `RelaxedState`."""

    def convex(scenario: Scenario, state: RelaxedState, room: Room) -> None:
        room.keep(state.programme, Affine.of(value(scenario, state))[:, 0])

    return convex
