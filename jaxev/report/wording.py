"""The words and number formats that the terminal and the reports share."""

from typing import Any

FIGURES = {
    "energy_cost": "Energy cost",
    "ev_energy_kwh": "Energy to cars (kWh)",
    "unmet_kwh": "Not delivered (kWh)",
    "peak_load_kw": "Peak load (kW)",
    "peak_supply_kw": "Peak supply (kW)",
    "load_factor": "Load factor",
    "loss_kwh": "Losses (kWh)",
    "min_voltage_pu": "Lowest voltage (pu)",
    "max_wiring_percent": "Worst wiring (%)",
    "max_line_loading_percent": "Worst line (%)",
    "max_trafo_loading_percent": "Worst transformer (%)",
    "max_hot_spot_c": "Hot spot (°C)",
    "loss_of_life_h": "Transformer life used (h)",
    "switches": "Steps of taps and capacitors",
    "share_leaving_at_96": "Share leaving 96 % full or more",
    "users_saving_share": "Share of users who save",
    "mean_saving_share": "Mean share saved",
    "booked_cost": "Bookings' energy cost",
    "booked_papr": "Bookings' peak-to-average ratio",
    "profit": "Profit",
    "ev_invoice": "Invoiced to cars",
    "day_papr": "Day's peak-to-average ratio",
    "grid_use_kwh": "Bought from the grid (kWh)",
    "walk_ins_turned_away": "Walk-ins turned away",
    "battery_wear_cost": "Battery wear",
    "battery_refill_cost": "Refilling the battery",
    "dispatch_cost": "Site's energy cost with wear",
    "optimal_dispatch_cost": "The same, optimally dispatched",
}
WHOLE_FROM = 1e4  # where four digits would turn into an exponent
EXPONENT_FROM = 1e10
NOISE_DECIMALS = 6


def number(value: Any) -> str:
    """Any cell of a table, as text."""
    is_nan = value != value
    if value is None or is_nan:
        return "n/a"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    if abs(value) >= EXPONENT_FROM:
        return f"{value:.3g}"
    if abs(value) >= WHOLE_FROM:
        return f"{value:,.0f}"
    rounded = round(value, NOISE_DECIMALS) + 0  # adding zero turns -0.0 into 0.0
    return f"{rounded:,.4g}"


def broken_limits(summary: dict[str, Any]) -> list[str]:
    return [
        f"{strategy}: {violation}"
        for strategy, result in summary["results"].items()
        for violation in result["violations"]
    ]
