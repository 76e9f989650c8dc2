"""The table of limits. Each is declared in a file of its own; `limit.py` says what that takes."""

from jaxev.scoring.limits.bus_power import BUS_POWER
from jaxev.scoring.limits.chargers import CHARGERS
from jaxev.scoring.limits.hot_spot import HOT_SPOT
from jaxev.scoring.limits.loading import LOADING
from jaxev.scoring.limits.supply import EXPORT, SUPPLY
from jaxev.scoring.limits.voltage import HIGH_VOLTAGE, LOW_VOLTAGE

LIMITS = {
    limit.name: limit for limit in (LOW_VOLTAGE, HIGH_VOLTAGE, LOADING, HOT_SPOT, BUS_POWER, SUPPLY, EXPORT, CHARGERS)
}
