"""From a record of the database to a `Rate`."""

from itertools import pairwise
from typing import Any

import numpy as np

from jaxev.errors import InputError
from jaxev.io.rates.rate import MONTHS_A_YEAR, SCHEDULE_SHAPE, Period, Rate, Structure
from jaxev.io.rates.record import Record, read_record
from jaxev.io.rates.unbilled import warn_of_unbilled
from jaxev.io.tables.source import SeriesSource

MINUTES_A_DAY = 1440

Tier = dict[str, Any]


def read_rate(source: SeriesSource) -> Rate | None:
    """None if the file is no rate."""
    record = read_record(source)
    if record is None:
        return None
    energy = _energy(record)
    demand = [structure for structure in (_timed_demand(record), _flat_demand(record)) if structure]
    if energy is None:
        if not demand:
            raise InputError(f"{record.path} has no charges for energy or demand. Download it with detail=full.")
        record.warn("the rate has no energyratestructure, so energy costs nothing.")
    per_month, per_day = _fixed(record)
    demand_minutes = _demand_minutes(record)
    warn_of_unbilled(record)
    name = ", ".join(str(record.values[key]) for key in ("name", "utility") if record.values.get(key))
    energy = energy or Structure.flat(0.0)
    return Rate(name or record.path.name, energy, demand, demand_minutes, per_month, per_day, record.warnings)


def _tiers_by_period(record: Record, key: str) -> list[list[Tier]]:
    """The bulk download wraps each period's list in an object."""
    periods = record.take(key) or []
    if isinstance(periods, list):
        periods = [next(iter(one.values()), None) if isinstance(one, dict) else one for one in periods]
        if all(isinstance(one, list) and one and all(isinstance(tier, dict) for tier in one) for one in periods):
            return periods
    raise record.error(key, "a list of periods, each with a list of tiers")


def _period(record: Record, key: str, tiers: list[Tier], is_daily: bool) -> Period:
    """The last tier has no end, whatever its `max`."""
    start = [0.0, *(record.number(key, tier.get("max")) for tier in tiers[:-1])]
    if any(earlier >= later for earlier, later in pairwise(start)):
        raise record.error(key, "a rising `max` for each tier but the last")
    price = [record.number(key, tier.get("rate")) + record.number(key, tier.get("adj")) for tier in tiers]
    return Period(start, price, is_daily)


def _schedule(record: Record, key: str, shape: tuple[int, ...], periods: int) -> np.ndarray:
    cells = np.array(record.take(key), object)
    if cells.shape != shape or not all(cell in range(periods) for cell in cells.flat):
        raise record.error(key, f"{' lists of '.join(map(str, shape))} periods, each from 0 to {periods - 1}")
    return cells.astype(int)


def _timed(record: Record, kind: str, periods: list[Period]) -> Structure | None:
    if not periods:
        return None
    keys = [f"{kind}weekdayschedule", f"{kind}weekendschedule"]
    if len(periods) == 1 and not any(record.values.get(key) for key in keys):
        return Structure(periods, np.zeros(SCHEDULE_SHAPE, int))
    return Structure(periods, np.stack([_schedule(record, key, SCHEDULE_SHAPE[1:], len(periods)) for key in keys]))


def _energy(record: Record) -> Structure | None:
    key = "energyratestructure"
    periods = []
    for tiers in _tiers_by_period(record, key):
        units = {str(tier.get("unit") or "kWh") for tier in tiers[:-1]}
        if units not in (set(), {"kWh"}, {"kWh daily"}):
            record.warn(
                f"tiers in {' and '.join(sorted(units))} are not billed; all energy is at the first tier's price."
            )
            tiers = tiers[:1]
        if any(tier.get("sell") for tier in tiers):
            record.warn("the prices of exports (sell) are not billed; price.export_share holds in their place.")
        periods.append(_period(record, key, tiers, is_daily=units == {"kWh daily"}))
    return _timed(record, "energy", periods)


def _demand_periods(record: Record, kind: str) -> list[Period]:
    key = f"{kind}structure"
    unit = str(record.take(f"{kind}unit") or "kW")
    periods = [_period(record, key, tiers, unit.endswith(" daily")) for tiers in _tiers_by_period(record, key)]
    if periods and unit.removesuffix(" daily") != "kW":
        record.warn(f"{record.spelling[key]} is per {unit}, and is billed as if that were kW.")
    return periods


def _timed_demand(record: Record) -> Structure | None:
    record.read |= {"demandweekdayschedule", "demandweekendschedule"}  # without a structure they say nothing
    return _timed(record, "demand", _demand_periods(record, "demandrate"))


def _flat_demand(record: Record) -> Structure | None:
    key = "flatdemandmonths"
    periods = _demand_periods(record, "flatdemand")
    has_months = bool(record.take(key))
    if not periods:
        return None
    months = np.zeros(MONTHS_A_YEAR, int)
    if has_months or len(periods) > 1:
        months = _schedule(record, key, months.shape, len(periods))
    return Structure(periods, np.broadcast_to(months[:, None], SCHEDULE_SHAPE), is_timed=False)


def _fixed(record: Record) -> tuple[float, float]:
    """Per month, and per day."""
    monthly, first_meter = (
        record.number(key, record.take(key)) for key in ("fixedmonthlycharge", "fixedchargefirstmeter")
    )
    per = str(record.take("fixedchargeunit") or "$/month").rpartition("/")[2].lower()
    if not first_meter:
        return monthly, 0.0
    if per == "day":
        return 0.0, first_meter
    if per not in ("month", "year"):
        raise record.error("fixedchargeunit", "to be $/day, $/month or $/year")
    return (first_meter if per == "month" else first_meter / MONTHS_A_YEAR), 0.0


def _demand_minutes(record: Record) -> int | None:
    minutes = record.number("demandwindow", record.take("demandwindow"))
    if minutes >= 1 and minutes.is_integer() and MINUTES_A_DAY % minutes == 0:
        return int(minutes)
    if minutes:
        record.warn(f"its demandwindow of {minutes:g} minutes does not divide a day, and is not used.")
    return None
