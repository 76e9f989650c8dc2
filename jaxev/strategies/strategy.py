"""The one shape of a strategy: a scenario and settings in, a proposal out."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Flag, auto
from typing import NamedTuple

from jaxtyping import Float

from jaxev.model.pytrees import Array
from jaxev.model.result import Proposal
from jaxev.model.scenario import Scenario
from jaxev.search.settings import Search


@dataclass(frozen=True)
class Settings:
    """What steers the strategies, and does not change the scenario."""

    search: Search = field(default_factory=Search)
    encoding: str | None = None
    places: Float[Array, "bus slot"] | None = None  # a saved plan
    optimal_dispatch: bool = False
    time_limit_s: float = 90.0
    wants_bound: bool = True  # if not, a strategy proves only what tells it when to stop

    def named(self, strategy: str) -> "Settings":
        """With the search's stages reported and saved under this name."""
        driver = replace(self.search.driver, prefix=f"{strategy}: ")
        return replace(self, search=replace(self.search, driver=driver))


class Can(Flag):
    NOTHING = 0
    DISCHARGE = auto()
    SWITCH = auto()  # the capacitors and taps
    FORESEE = auto()  # it knows the cars to come, or a forecast of them, and minimises the objective
    KEEP_LIMITS = auto()
    PROVE = auto()  # its proposal comes with the bound
    SEE_EACH_CAR = auto()  # as the fairness index needs
    BOOK = auto()


def always(scenario: Scenario, settings: Settings) -> bool:
    return True


@dataclass(frozen=True)
class Strategy:
    """One row of the table. Several may have one name, and the first that fits the scenario is taken."""

    name: str
    words: str
    propose: Callable[[Scenario, Settings], Proposal]
    can: Can
    keys: str = ""  # the patterns of the config keys that steer it, with spaces between them
    fits: Callable[[Scenario, Settings], bool] = always
    instead: str = ""  # where it cannot do what the other rows of its name can: why, and the remedy


class Need(NamedTuple):
    """Something that a scenario may ask of a strategy."""

    ability: Can
    asked: Callable[[Scenario], bool]
    failing: str  # what a strategy without that ability does
    of: Can = Can.NOTHING  # it is asked only of the strategies that can do this
    refused: bool = False  # and not just warned about
