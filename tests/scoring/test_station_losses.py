import numpy as np
import pandapower as pp
import pytest

from jaxev.model.station import Line
from jaxev.scoring.station_losses import line_loss_kw


@pytest.mark.parametrize(("p_kw", "q_kvar"), [(2500, 800), (-900, 100)])
def test_the_lines_loss_is_pandapowers(p_kw, q_kvar):
    net = pp.create_empty_network()
    source, station = pp.create_buses(net, 2, 13.8)
    pp.create_ext_grid(net, source)
    pp.create_line_from_parameters(net, source, station, 10, 0.6, 0.4, 0, 1)
    pp.create_load(net, station, p_kw / 1e3, q_kvar / 1e3)
    pp.runpp(net, numba=False)
    assert line_loss_kw(Line(13.8, 6, 4), np.array(p_kw), np.array(q_kvar)) == pytest.approx(
        1e3 * net.res_line.pl_mw[0], rel=1e-5
    )
