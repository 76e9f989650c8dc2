"""Lay a rate, or the config's demand charge, over the horizon's calendar months."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxev.build.calendar import days_of, hours_of, periods_at, pieces_of
from jaxev.build.notes import Notes
from jaxev.build.period import Period
from jaxev.build.prices import PRICE_DECIMALS
from jaxev.config.schema import Config
from jaxev.io.rates.rate import Rate, Structure
from jaxev.model.pytrees import Array
from jaxev.model.tariff import ALL_HOURS, DemandCharges, EnergyCharges, Sums, Tariff, Tiers
from jaxev.scoring.terms.tariff import STANDING_COST

WHOLE = 1 - 1e-9  # of a month
CHARGE = ["month", "structure", "period"]  # the columns that tell charges apart


class _Months(NamedTuple):
    month: Int[Array, " month"]
    covered: Float[Array, " month"]
    days: Int[Array, " month"]

    def position(self, month: Array) -> Array:
        return np.searchsorted(self.month, month)


def build_tariff(config: Config, period: Period, rate: Rate | None, notes: Notes) -> Tariff | None:
    """None where nothing is billed by the month, and the objective is not the whole bill either."""
    price = config.price
    scale = price.scale if rate else 1.0
    if rate:
        _note_rate(rate, scale, notes)
        if period.zone == "UTC" and not config.horizon.timezone:
            notes.warn(
                "No file shows the site's time zone, so the rate's hours are matched to the files' times as written, "
                "or in UTC. Set horizon.timezone."
            )
    elif price.demand_charge:
        rate = Rate(demand=[Structure.flat(price.demand_charge)])
    elif config.objective.weights.get(STANDING_COST.name):
        rate = Rate()
    else:
        return None
    step_minutes = config.horizon.step_minutes
    minutes = price.demand_minutes or rate.demand_minutes
    pieces = pieces_of(period, None if minutes == step_minutes else minutes)
    hours = pieces.groupby("month").hours.sum()
    month = hours.index.to_numpy()
    covered = hours.to_numpy() / hours_of(month, period.zone)
    months = _Months(month, np.where(covered < WHOLE, covered, 1.0), days_of(month))
    tariff = Tariff(
        month=month,
        covered=months.covered,
        fixed=scale * (rate.per_month + rate.per_day * months.days),
        energy=_energy(rate.energy, pieces, months, scale),
        demand=_demand(rate.demand, pieces, months, scale),
        demand_minutes=minutes or step_minutes,
    )
    _note_demand(tariff, step_minutes, notes)
    _note_part_months(tariff, notes)
    _note_odd_tiers(tariff, notes)
    return tariff


def _sums(parts: pd.Series, levels: list[str]) -> Sums:
    """`parts` are weights, sorted by `levels` and then by slot. Each level numbers its values from 0."""
    rows = parts.rename("weight").reset_index()
    rows["part"] = rows.groupby(levels).cumcount()
    place = tuple(rows[[*levels, "part"]].to_numpy().T)
    shape = tuple(index.max() + 1 for index in place)
    sums = Sums(np.zeros(shape, int), np.zeros(shape))
    sums.slot[place] = rows.slot
    sums.weight[place] = rows.weight
    return sums


def _tiers(starts: list[Array], prices: list[Array]) -> Tiers:
    width = max(map(len, starts))

    def padded(rows: list[Array]) -> Array:
        return np.array([np.pad(row, (0, width - len(row)), "edge") for row in rows], float)

    return Tiers(padded(starts), np.diff(padded(prices), prepend=0))


def _with_charges(pieces: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The pieces with the number of their charge, and the charges in that order."""
    groups = pieces.groupby(CHARGE)
    return pieces.assign(charge=groups.ngroup()), groups.size().index.to_frame(index=False)


def _energy(structure: Structure | None, pieces: pd.DataFrame, months: _Months, scale: float) -> EnergyCharges:
    """A month that lies partly in the horizon has that part of each tier."""
    structure = structure or Structure.flat(0.0)
    pieces, charges = _with_charges(pieces.assign(structure=0, period=periods_at(structure, pieces)))
    month = months.position(charges.month)
    periods = [structure.periods[period] for period in charges.period]
    size = months.covered[month] * np.where([one.is_daily for one in periods], months.days[month], 1)
    starts = [each * np.array(one.start) for each, one in zip(size, periods, strict=True)]
    prices = [scale * np.array(one.price) for one in periods]
    return EnergyCharges(
        month=month,
        period=np.where(structure.is_timed, charges.period, ALL_HOURS),
        hours=_sums(pieces.groupby(["charge", "slot"]).hours.sum(), ["charge"]),
        price=np.array([price[0] for price in prices]),
        tiers=_tiers(starts, [price - price[0] for price in prices]),
        used_kwh=np.zeros(len(charges)),
    )


def _demand(structures: list[Structure], pieces: pd.DataFrame, months: _Months, scale: float) -> DemandCharges | None:
    billed = []
    for number, structure in enumerate(structures):
        period = periods_at(structure, pieces)
        has_price = np.array([any(one.price) for one in structure.periods])
        billed.append(pieces.assign(structure=number, period=period)[has_price[period]])
    if not any(map(len, billed)):
        return None
    pieces, charges = _with_charges(pd.concat(billed, ignore_index=True))
    month = months.position(charges.month)
    periods = [structures[charge.structure].periods[charge.period] for charge in charges.itertuples()]
    factor = scale * np.where([one.is_daily for one in periods], months.days[month], 1)
    prices = [each * np.array(one.price) for each, one in zip(factor, periods, strict=True)]
    return DemandCharges(
        month=month,
        period=np.where([structures[number].is_timed for number in charges.structure], charges.period, ALL_HOURS),
        blocks=_block_means(pieces),
        tiers=_tiers([one.start for one in periods], prices),
        paid_kw=np.zeros(len(charges)),
    )


def _block_means(pieces: pd.DataFrame) -> Sums:
    """A block that the horizon's edge cuts has the mean of its part inside."""
    pieces = pieces.assign(block=pieces.groupby("charge").block.rank("dense").astype(int) - 1)
    hours = pieces.groupby(["charge", "block", "slot"]).hours.sum()
    return _sums(hours / hours.groupby(["charge", "block"]).transform("sum"), ["charge", "block"])


def _note_rate(rate: Rate, scale: float, notes: Notes) -> None:
    scaled = "" if scale == 1 else f", times {scale:g}"
    notes.assume(
        f"The rate is {rate.name}{scaled} (price.file). Its hours are those of the horizon's clock, a holiday counts "
        "as any other day, and it holds whatever its own dates are."
    )
    notes.warn(*rate.warnings)


def _note_demand(tariff: Tariff, step_minutes: float, notes: Notes) -> None:
    if tariff.demand is None:
        return
    minutes = tariff.demand_minutes
    notes.assume(
        f"Demand is billed on each month's highest mean supply over {minutes:g} minutes (price.demand_minutes)."
    )
    if minutes < step_minutes:
        notes.warn(
            f"Slots of {step_minutes:g} minutes hide the peaks within them, which a meter that takes means over "
            f"{minutes:g} minutes would bill. Set horizon.step_minutes={minutes:g}."
        )


def _note_part_months(tariff: Tariff, notes: Notes) -> None:
    is_part = tariff.covered < 1
    rules = []
    if tariff.demand is not None:
        rules.append("demand charges count in full")
    if tariff.fixed.any():
        rules.append("fixed charges count in proportion")
    if tariff.has_tiers:
        rules.append("tiers of energy shrink in proportion")
    if is_part.any() and rules:
        names = tariff.month[is_part].astype("datetime64[M]")
        parts = [f"{share:.1%} of {name}" for share, name in zip(tariff.covered[is_part], names, strict=True)]
        notes.warn(
            f"The horizon holds only {' and '.join(parts)}. There {', and '.join(rules)}. For a bill of whole months, "
            "set horizon.start and horizon.hours."
        )


def _note_odd_tiers(tariff: Tariff, notes: Notes) -> None:
    energy = tariff.energy
    tiers = [energy.tiers, tariff.demand.tiers] if tariff.demand else [energy.tiers]
    falls = any((each.step < 0).any() for each in tiers)
    rows = np.c_[energy.month, energy.tiers.start, energy.tiers.step].round(PRICE_DECIMALS)
    differs = len(np.unique(rows, axis=0)) > len(tariff.month)
    if falls or differs:
        how = "fall" if falls else "differ among a month's periods"
        notes.warn(
            f"The rate's tiers {how}, so its bill is not convex. The bill is right and the bound holds, but the gap "
            "may stay open, and `exact` may miss the optimum by as much."
        )
