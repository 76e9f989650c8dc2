import numpy as np
import pytest

import jaxev
from jaxev.io.grids.nets import read_net
from tests.io.grids.tools import voltages

CASE = """function mpc = three
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [ % a comment
  1 3 0 0 0 0 1 1 0 20 1 1.1 0.9;
  2 1 2 1 0 0 1 1 0 20 1 1.1 0.9;
];
mpc.gen = [1 0 0 9 -9 1 10 1 9 0];
mpc.branch = [1 2 0.05 0.1 0 0 0 0 0 0 1 -360 360];
"""


def test_a_matpower_case_is_read_and_one_with_code_refused(write):
    drop = 1 - 2 * (0.05 * 0.2 + 0.1 * 0.1)
    expected = np.sqrt((drop + np.sqrt(drop**2 - 4 * 0.0125 * 0.05)) / 2)
    assert voltages(read_net(write(CASE, "case.m"))[0])[1] == pytest.approx(expected, abs=1e-8)
    for ending in ("\r", "\r\n"):
        assert voltages(read_net(write(CASE.replace("\n", ending), "case.m"))[0])[1] == pytest.approx(expected)
    with pytest.raises(jaxev.InputError, match=r"MATLAB code.*` \[2J`"):  # without the terminal's escape code
        read_net(write(CASE + "\x1b[2J", "case.m"))
    with pytest.raises(jaxev.InputError, match="MATLAB code"):
        read_net(write(CASE + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", "case.m"))
