"""The table of limits. Each is declared in a file of its own; `limit.py` says what that takes."""

from jaxev.scoring.limits.bus_power import BUS_POWER
from jaxev.scoring.limits.chargers import CHARGERS
from jaxev.scoring.limits.hot_spot import HOT_SPOT
from jaxev.scoring.limits.loading import LOADING
from jaxev.scoring.limits.source_power import SOURCE_EXPORT, SOURCE_SUPPLY
from jaxev.scoring.limits.supply import EXPORT, SUPPLY
from jaxev.scoring.limits.switch_current import SWITCH_CURRENT
from jaxev.scoring.limits.switches import SWITCHES
from jaxev.scoring.limits.voltage import HIGH_VOLTAGE, LOW_VOLTAGE
from jaxev.scoring.limits.wiring import WIRING

_OF_THE_GRID = (LOW_VOLTAGE, HIGH_VOLTAGE, LOADING, SWITCH_CURRENT, HOT_SPOT, BUS_POWER, SOURCE_SUPPLY, SOURCE_EXPORT)
_OF_THE_SITE = (SUPPLY, EXPORT, CHARGERS, WIRING)

LIMITS = {limit.name: limit for limit in (*_OF_THE_GRID, SWITCHES, *_OF_THE_SITE)}
