"""What in a net is refused, and what is simplified."""

from pandapower.toolbox import element_bus_tuples

from jaxev.errors import InputError
from jaxev.io.grids.elements import Net, active

MAX_BUSES = 50_000
# FACTS devices and DC elements, without which the answer would be wrong outright.
_REFUSED = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "dcline", "line_dc", "load_dc", "source_dc")


def _has_any(net: Net, *tables: str) -> bool:
    return any(len(active(net, table)) for table in tables)


def check_supported(net: Net) -> None:
    if len(net.bus) > MAX_BUSES:
        raise InputError(f"The grid has {len(net.bus):,} buses, above the limit of {MAX_BUSES:,}. Split it by feeder.")
    for table in _REFUSED:
        if _has_any(net, table):
            raise InputError(
                f"The grid's {table} elements are not modelled. Take them out of service, or replace them."
            )


def simplifications(net: Net) -> list[str]:
    """A warning for each thing in the net that is modelled more simply than pandapower can."""
    voltage_dependent_shares = active(net, "load").filter(like="const_")
    reactive_limits = active(net, "gen").filter(like="_q_mvar")
    found = []
    if voltage_dependent_shares.fillna(0).any(axis=None):
        found.append("Voltage-dependent loads are treated as constant power.")
    if _has_any(net, "asymmetric_load", "asymmetric_sgen"):
        found.append("Asymmetric loads and generators are treated as balanced and constant.")
    if reactive_limits.notna().any(axis=None):
        found.append("Generators hold their voltage: reactive limits are not enforced.")
    if len(net.get("controller", ())):
        found.append("The grid's controllers are not run: taps and set points stay as saved.")
    if _has_any(net, "storage", "motor", "ward", "xward"):
        found.append("The grid's storage, motors and wards keep their saved power in every slot.")
    if len(net.get("user_pf_options", ())):
        found.append("The grid's user_pf_options are not used: pandapower's defaults apply.")
    return found


def check_buses(net: Net) -> None:
    """pandapower uses bus indices as positions in arrays, unchecked: a wrong one loses a load or ends the process."""
    buses = net.bus.index
    bad = buses[buses.duplicated() | (buses < 0)]
    if len(bad):
        raise InputError(f"The grid's bus index {bad[0]} is negative or repeated. Renumber the buses from 0.")
    for table, name in element_bus_tuples():
        rows = active(net, table)
        if rows.empty:
            continue
        lost = rows[name][~rows[name].isin(buses)]
        if len(lost):
            raise InputError(
                f"The grid's {table} {lost.index[0]} has {name} {lost.iloc[0]}, which is not in net.bus. Correct it, "
                "or take it out of service."
            )
