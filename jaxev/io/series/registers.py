"""A meter's register, which counts up: how to tell one, and the energy between its readings."""

import numpy as np
import pandas as pd

from jaxev.io.series import vocabulary
from jaxev.io.tables.headers import mentions
from jaxev.io.tables.sheet import Sheet
from jaxev.io.tables.units import ENERGY_KWH

_FEWEST_RISES = 6  # fewer may come in a row by chance
_RISES_PER_RESET = 4  # a counter of the day's yield rises at least this often, even in winter
_RISES_PER_FALL = 20  # a fall that is no reset is a fault or a new meter, and so is rare
_SURE_FROM_STEPS = 100  # no consumption is this many times its own change, and yet never falls
_FLAT_FROM_STEPS = 1000  # nor is any this steady; the register of a site that also feeds in is
_LONGEST_RAMP = 30  # rises; more than a day of hours has
_EVEN_WITHIN = 0.1  # the spread of a ramp's rises, as a share of their mean
_LOW_QUANTILE = 0.1  # a low reading, but not one that has dropped out
_RESET_BELOW = 0.5  # of the reading before
_LARGEST_STEP = 5  # times a large one; a reset or a rollover hides no more than that
_FIRST_STEP_SHARE = 0.4  # of that; a register that starts again higher up is a new meter's
_LARGE_STEP_QUANTILE = 0.9


def is_register(sheet: Sheet, name: str, unit: str | None, readings: np.ndarray) -> bool:
    """`readings` are in the order of their times."""
    given = getattr(sheet.options, "cumulative", None)
    could_be = unit is None or unit in ENERGY_KWH
    if given and not could_be:
        raise sheet.error(f"a register counts energy, but {name!r} is in {unit}.", "unit", to="Wh, kWh or MWh")
    if given is False:
        return False
    readings = np.abs(readings[~np.isnan(readings)])
    steps = np.diff(readings)
    rises = steps[steps > 0]
    is_far_from_zero = len(rises) > 0 and np.quantile(readings, _LOW_QUANTILE) > _SURE_FROM_STEPS * np.median(rises)
    counts_up = _counts_up(readings)
    is_named = mentions(name, vocabulary.REGISTER) or (mentions(name, vocabulary.DAY_COUNTER) and 0 in readings)
    if given:
        if not counts_up and not is_far_from_zero:
            raise sheet.error(f"{name!r} falls too often to be a meter's register.", "cumulative", to="false")
        return True
    if len(rises) < (2 if is_named and is_far_from_zero else _FEWEST_RISES):
        return False
    is_even = np.allclose(rises, rises[0])
    if not could_be:
        if counts_up and is_far_from_zero and not is_even and len(rises) >= _RISES_PER_FALL:
            remedy = f"If it is one, set {sheet.key}.unit=kWh or Wh; if not, set {sheet.key}.cumulative=false."
            raise sheet.error(f"{name!r} is in {unit}, but counts up as a meter's register does. {remedy}")
        return False
    if counts_up and (is_named or (unit and is_far_from_zero and _is_no_ramp(readings, rises))):
        sheet.guess(f"{name!r} counts up, so it was read as a meter's register ({sheet.key}.cumulative).")
        return True
    if counts_up and is_even and not is_far_from_zero:
        sheet.note(f"{name!r} rises evenly. If it is a meter's register, set {sheet.key}.cumulative=true.")
        return False
    mostly_rises = len(rises) >= _RISES_PER_RESET * np.count_nonzero(steps < 0)
    hardly_moves = np.median(readings) > (_SURE_FROM_STEPS if is_named else _FLAT_FROM_STEPS) * np.abs(steps).max()
    if counts_up or hardly_moves or (mostly_rises and is_far_from_zero):
        raise sheet.error(f"{name!r} may be a meter's register, which counts up.", "cumulative", to="true or false")
    return False


def _is_no_ramp(readings: np.ndarray, rises: np.ndarray) -> bool:
    """A load may rise too: for a while, or evenly if it was made up."""
    if np.quantile(readings, _LOW_QUANTILE) > _FLAT_FROM_STEPS * np.median(rises):
        return True
    return len(rises) >= _LONGEST_RAMP and bool(rises.std() > _EVEN_WITHIN * rises.mean())


def _counts_up(readings: np.ndarray) -> bool:
    steps = np.diff(readings)
    resets = np.count_nonzero(readings[1:] < _RESET_BELOW * readings[:-1])
    other_falls = np.count_nonzero(steps < 0) - resets
    return bool(np.count_nonzero(steps > 0) >= _RISES_PER_RESET * resets + _RISES_PER_FALL * other_falls)


def without_dropouts(sheet: Sheet, readings: np.ndarray) -> np.ndarray:
    """NaN for zeros and single low or high readings after which the register goes on where it was."""
    known = pd.Series(readings).dropna().abs()
    is_spike = (known - known.shift(-1) > _largest_step(known.to_numpy())) & (known.shift(-1) >= known.shift(1))
    is_spike &= known.shift(1) > 0
    suspect = (known == 0) | is_spike | (known < _RESET_BELOW * np.minimum(known.shift(1), known.shift(-1)))
    others = known.mask(suspect)
    before = others.ffill()
    dropouts = suspect & (others.bfill() >= before) & (before > _largest_step(others.dropna().to_numpy()))
    if not dropouts.any():
        return readings
    sheet.note("readings at which the register drops out or leaps up, and then goes on where it was, were passed over.")
    return np.where(dropouts.reindex(range(len(readings)), fill_value=False), np.nan, readings)


def advances(sheet: Sheet, readings: np.ndarray) -> np.ndarray:
    """The energy from each reading to the next. NaN where another meter has taken over."""
    if (readings <= 0).all() and readings.any():
        return -advances(sheet, -readings)
    before = readings[:-1]
    after = readings[1:]
    steps = after - before
    if not (steps < 0).any():
        return steps
    largest = _largest_step(readings)
    full_scale = 10 ** np.ceil(np.log10(np.maximum(before, 1)))
    from_zero = (steps < 0) & (after >= 0) & (after < _RESET_BELOW * before) & (after <= largest)
    rolled_over = from_zero & (full_scale - before <= largest) & (before > _RISES_PER_FALL * largest)
    from_zero &= rolled_over | (after <= max(_FIRST_STEP_SHARE * largest, steps.max()))
    replaced = (steps < -largest) & ~from_zero
    events = {
        "rolls over, which was allowed for": rolled_over,
        "starts again from zero; what it counted just before that is not known, and is left out": from_zero
        & ~rolled_over,
        "jumps back, as if the meter was replaced; that interval has no value": replaced,
        "runs backwards, which was read as feeding in": (steps < 0) & ~from_zero & ~replaced,
    }
    for event, where in events.items():
        if where.any():
            sheet.note(f"after {before[where][0]:.10g} ({where.sum()} in all), the register {event}.")
    return np.select([rolled_over, from_zero, replaced], [steps + full_scale, after, np.nan], default=steps)


def _largest_step(readings: np.ndarray) -> float:
    steps = np.diff(readings)
    rises = steps[steps > 0]
    return _LARGEST_STEP * np.quantile(rises, _LARGE_STEP_QUANTILE, method="lower") if len(rises) else 0.0
