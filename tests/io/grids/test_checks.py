import pandapower as pp
import pytest

import jaxev
from tests.tools import fresh_net


def test_a_bus_that_is_missing_or_negative_is_refused():
    net = fresh_net("case33bw")
    net.load.loc[4, "bus"] = 77
    with pytest.raises(jaxev.InputError, match="load 4 has bus 77"):
        jaxev.read_grid(net)
    net.bus.index -= 1
    with pytest.raises(jaxev.InputError, match="bus index -1"):
        jaxev.read_grid(net)


def test_what_is_simplified_gets_a_warning_and_a_dc_line_is_refused():
    net = fresh_net("case33bw")
    pp.create_storage(net, 5, p_mw=0.01, max_e_mwh=1)
    with pytest.warns(UserWarning, match="storage, motors and wards"):
        jaxev.read_grid(net)
    pp.create_dcline(net, 3, 9, p_mw=0.1, loss_percent=0, loss_mw=0, vm_from_pu=1, vm_to_pu=1)
    with pytest.raises(jaxev.InputError, match="dcline"):
        jaxev.read_grid(net)
