"""Cut the horizon into pieces that each lie in one slot, one hour of the clock and one block of a demand meter."""

import math

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxev.build.period import Period
from jaxev.io.rates.rate import MONTHS_A_YEAR, Structure
from jaxev.io.tables import zones
from jaxev.io.tables.times import Times
from jaxev.model.pytrees import Array

ZONE_GRAIN_MINUTES = 15  # every clock is a multiple of this away from UTC
MINUTE_NS = 60 * 10**9
HOUR_NS = 60 * MINUTE_NS
SATURDAY = 5


def pieces_of(period: Period, block_minutes: int | None = None) -> pd.DataFrame:
    """Without `block_minutes`, each slot is a block.

    The columns are `slot`, `hours`, `block`, `month` since January 1970, and the clock's `weekend` and `hour`.
    """
    starts = period.starts.as_unit("ns").asi8
    end = starts[-1] + pd.Timedelta(hours=period.horizon.step_h).round("us").value
    grain = math.gcd(ZONE_GRAIN_MINUTES, block_minutes or 0) * MINUTE_NS
    edges = np.union1d(starts, np.arange(-(-starts[0] // grain) * grain, end, grain))
    clock = pd.to_datetime(edges, utc=True).tz_convert(period.starts.tz).tz_localize(None)
    slot = np.searchsorted(starts, edges, "right") - 1
    return pd.DataFrame(
        {
            "slot": slot,
            "hours": np.diff(edges, append=end) / HOUR_NS,
            "block": _blocks(clock.asi8, edges, block_minutes) if block_minutes else slot,
            "month": clock.to_numpy().astype("datetime64[M]").astype(int),
            "weekend": (clock.dayofweek >= SATURDAY).astype(int),
            "hour": clock.hour,
        }
    )


def _blocks(clock_ns: Int[Array, " piece"], utc_ns: Int[Array, " piece"], minutes: int) -> Int[Array, " piece"]:
    """A block also ends where the clocks change, which keeps the two passes of an autumn hour apart."""
    on_clock = clock_ns // (minutes * MINUTE_NS)
    is_new = (np.diff(on_clock) != 0) | (np.diff(clock_ns - utc_ns) != 0)
    return np.r_[0, is_new.cumsum()]


def periods_at(structure: Structure, pieces: pd.DataFrame) -> Int[Array, " piece"]:
    return structure.schedule[pieces.weekend, pieces.month % MONTHS_A_YEAR, pieces.hour]


def days_of(month: Int[Array, " month"]) -> Int[Array, " month"]:
    first = month.astype("datetime64[M]")
    return ((first + 1).astype("datetime64[D]") - first.astype("datetime64[D]")).astype(int)


def hours_of(month: Int[Array, " month"], zone: str) -> Float[Array, " month"]:
    """Real hours, of which a change of the clocks gives one more or fewer."""
    first = month.astype("datetime64[M]")
    begin_s, end_s = (
        zones.instants(Times.without_offsets(edge.astype("datetime64[s]")), zone, True) for edge in (first, first + 1)
    )
    return (end_s - begin_s) / 3600
