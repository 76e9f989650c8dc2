"""A last look at a file's values. Those that would be absurd anywhere get a warning with the likely cause."""

import numpy as np

from jaxev.io.series.units import OUR_UNIT, in_our_unit
from jaxev.io.tables.sheet import Sheet

_USUAL_PER_KWH = (0.002, 5)  # of a median, in dollars or euros
_AIR_C = (-70, 60)  # beyond any on record where people live
_KELVIN = (200, 340)
_HOTTEST_F = 140
_OUTLIER_FACTOR = 200  # times a high value; a charger beside a standby load stays below that
_HIGH_QUANTILE = 0.95
_NO_VALUE_CODES = (999.9, 9999, 9999.9, 99_999, 999_999, 32_767, 32_768, 65_535, 2**31 - 1, 2**32 - 1)
_SHORT_CODES = (-99, -99.9, -99.99)  # these may also be true values
_CODE_FACTOR = 5  # a code must stand out from the other values by this much
_LIKELY_WATTS_FROM = 200  # a median without a unit


def note_absurd_values(sheet: Sheet, kind: str, unit: str | None, values: np.ndarray) -> None:
    """`values` are in the file's unit."""
    values = values[~np.isnan(values)]
    if not values.any():
        sheet.note(f"all its values are 0. If that is the wrong column, set {sheet.key}.column.")
        return
    note_outliers(sheet, values)
    if kind == "price":
        _note_price(sheet, unit, values)
    elif kind == "ambient":
        _note_temperature(sheet, unit, values)
    else:
        _note_power(sheet, kind, unit, values)


def ordinary(values: np.ndarray) -> np.ndarray:
    """Without zeros and codes for no value, and cut off at a high value, so that no few cells outweigh the rest."""
    values = values[(np.abs(values) > 0) & ~_is_code(values) & ~np.isin(values, _SHORT_CODES)]
    if len(values) == 0:
        return values
    high = np.quantile(np.abs(values), _HIGH_QUANTILE, method="lower")
    return values.clip(-high, high)


def _is_code(values: np.ndarray) -> np.ndarray:
    return np.isin(np.abs(values), _NO_VALUE_CODES) | (values == -999)


def note_outliers(sheet: Sheet, values: np.ndarray) -> None:
    sizes = np.abs(values)
    is_code = _is_code(values)
    others = sizes[~is_code & (sizes > 0)]
    if len(others) == 0:
        return
    high = np.quantile(others, _HIGH_QUANTILE, method="lower")
    absurd = sizes > np.where(is_code, _CODE_FACTOR, _OUTLIER_FACTOR) * high
    if absurd.any():
        sheet.note(
            f"it has {values[absurd][0]:.10g} where most values are within {high:.4g}. That looks like a code for no "
            f"value, a total or a fault. If so, empty such cells and set {sheet.key}.fill_gaps=true."
        )


def _note_price(sheet: Sheet, unit: str | None, prices: np.ndarray) -> None:
    median = np.median(np.abs(prices[prices != 0]))
    per_kwh = in_our_unit(median, unit or OUR_UNIT["price"], 1)
    cheapest, dearest = _USUAL_PER_KWH
    if per_kwh > dearest:
        sheet.note(
            f"the median price of {median:.4g} looks like one per MWh or in cents, not {per_kwh:.4g} per kWh. If so, "
            "set price.unit to per_MWh or cents_per_kWh."
        )
    elif per_kwh < cheapest:
        sheet.note(
            f"the median price comes to only {per_kwh:.2g} per kWh. If the file's {median:.4g} is per kWh or in cents, "
            "set price.unit to per_kWh or cents_per_kWh."
        )


def _note_temperature(sheet: Sheet, unit: str | None, values: np.ndarray) -> None:
    air_c = getattr(sheet.options, "scale", 1) * in_our_unit(values, unit or OUR_UNIT["ambient"], 1)
    coldest_c, hottest_c = _AIR_C
    absurd = (air_c < coldest_c) | (air_c > hottest_c)
    if not absurd.any():
        return
    if _KELVIN[0] < values.min() and values.max() < _KELVIN[1]:
        cause = "The file seems to be in kelvin: set ambient.unit=K."
    elif unit in ("F", "K"):
        cause = "If the file is in Celsius, set ambient.unit=C."
    elif np.abs(values).max() < _HOTTEST_F:
        cause = "The file seems to be in Fahrenheit: set ambient.unit=F."
    else:
        cause = "It may be a code for no value, or in tenths of a degree (ambient.scale=0.1), or need ambient.unit."
    sheet.note(f"an air temperature of {air_c[absurd][0]:.0f} °C looks wrong. {cause}")


def _note_power(sheet: Sheet, kind: str, unit: str | None, values: np.ndarray) -> None:
    median = np.median(np.abs(values[values != 0]))
    if unit is None and median > _LIKELY_WATTS_FROM:
        sheet.note(f"a usual {median:,.0f} kW is a lot. If the file is in watts, set {kind}.unit=W.")
    if kind == "load" and (values <= 0).all() and getattr(sheet.options, "scale", 1) > 0:
        sheet.note("the load is never above 0, so it only feeds in. If it is logged as negative, set load.scale=-1.")
