"""The period that is scheduled."""

from jaxev.model.pytrees import pytree, static


@pytree
class Horizon:
    """Equal slots of real time. Hours count from the start; calendars and clocks stop at the edge."""

    slots: int = static()
    step_h: float = static()

    @property
    def hours(self) -> float:
        return self.slots * self.step_h
