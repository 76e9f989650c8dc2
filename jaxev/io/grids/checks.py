"""What in a net is refused."""

from pandapower.toolbox import element_bus_tuples

from jaxev.errors import InputError
from jaxev.io.grids.elements import Net, active

MAX_BUSES = 50_000
# FACTS devices and DC elements, without which the answer would be wrong outright.
_REFUSED = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "dcline", "line_dc", "load_dc", "source_dc")


def check_supported(net: Net) -> None:
    if len(net.bus) > MAX_BUSES:
        raise InputError(f"The grid has {len(net.bus):,} buses, above the limit of {MAX_BUSES:,}. Split it by feeder.")
    for table in _REFUSED:
        if len(active(net, table)):
            raise InputError(
                f"The grid's {table} elements are not modelled. Take them out of service, or replace them."
            )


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
