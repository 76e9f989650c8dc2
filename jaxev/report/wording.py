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
    "max_line_loading_percent": "Worst line (%)",
    "max_trafo_loading_percent": "Worst transformer (%)",
    "max_hot_spot_c": "Hot spot (°C)",
    "loss_of_life_h": "Transformer life used (h)",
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
    "dispatch_cost": "Site's bill with wear",
    "optimal_dispatch_cost": "The same, optimally dispatched",
}


def number(value: Any) -> str:
    if value is None or value != value:
        return "n/a"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    return (
        f"{value:.3g}"
        if abs(value) >= 1e10
        else f"{value:,.0f}"
        if abs(value) >= 1e4
        else f"{round(value, 6) + 0:,.4g}"
    )


def comparison(summary: dict[str, Any]) -> list[list[str]]:
    """The strategies side by side, header first."""
    results, weights = list(summary["results"].values()), summary["weights"]
    rows = [
        ["", *summary["results"]],
        ["Keeps every limit", *(number(r["feasible"]) for r in results)],
        ["Objective", *(number(r["objective"]) for r in results)],
    ]
    for term in results[0]["terms"]:
        if any(abs(r["terms"][term] or 0) > 1e-9 for r in results):
            weight = f" (weight {weights[term]:g})" if weights.get(term, 1) != 1 else ""
            rows.append([f"  {term.replace('_', ' ')}{weight}", *(number(r["terms"][term]) for r in results)])
    shown = {
        key: label
        for key, label in FIGURES.items()
        if any(r["metrics"].get(key) for r in results) or key == "unmet_kwh"
    }
    rows += [[label, *(number(r["metrics"].get(key)) for r in results)] for key, label in shown.items()]
    return [*rows, ["Seconds", *(f"{r['seconds']:.1f}" for r in results)]]


def verdict(summary: dict[str, Any]) -> list[str]:
    """Feasible or not, the energy, the saving, and the gap."""
    name, bound = summary["strategy"], summary["bound"]
    result, metrics = summary["results"][name], summary["results"][name]["metrics"]
    if result["feasible"]:
        lines = [
            f"Feasible: the {name} schedule keeps every limit"
            + (", verified on the AC grid." if "loss_kwh" in metrics else ".")
        ]
    elif result["excess_kwh"] == 0:
        lines = [f"Not feasible: the other loads alone break a limit. The {name} schedule does not make that worse."]
    else:
        lines = [f"Not feasible: the {name} schedule breaks a limit."]
    unmet, unreachable = metrics["unmet_kwh"], metrics["unreachable_kwh"]
    beyond = f", of which {number(unreachable)} kWh could not fit in the stays" if unreachable > 5e-3 else ""
    lines.append(
        "It delivers all the energy."
        if unmet < 5e-3
        else f"It delivers {metrics['delivered_share']:.2%} of the energy: {number(unmet)} kWh are missing{beyond}."
    )
    for other, theirs in summary["results"].items():
        if other != name and None not in (theirs["objective"], result["objective"]):
            saving = theirs["objective"] - result["objective"]
            share = f" ({abs(saving) / theirs['objective']:.1%})" if theirs["objective"] > 0 else ""
            broken = "" if theirs["feasible"] else ", which breaks limits"
            lines.append(
                f"Its objective is {number(abs(saving))}{share} {'below' if saving >= 0 else 'above'} that of "
                f"{other}{broken}."
            )
    if bound is None:
        return [*lines, f"There is no lower bound: {summary['no_bound_because']}."]
    gap = "" if bound["gap"] is None else f"Gap {max(bound['gap'], 0):.2%} ({number(bound['difference'])}): "
    return [
        *lines,
        f"{gap}{'n' if gap else 'N'}o schedule within the limits can score below {number(bound['value'])} "
        f"({bound['method']}).",
    ]
