import re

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


IN_OHMS_AND_KVA = (
    CASE.replace("2 1 2 1", "2 1 2000 1000").replace("0.05 0.1", "2 4")
    + """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV, ZONE, VMAX, VMIN, LAM_P, LAM_Q, MU_VMAX, MU_VMIN] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X, BR_B] = idx_brch;
Vbase = mpc.bus(1, BASE_KV) * 1e3;  % it's in volts
Sbase = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""
)
POWER_FACTOR = "pf = 0.8; mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf)); mpc.bus(:, PD) = mpc.bus(:, PD) * pf;"
SPELLINGS = {
    "plain": IN_OHMS_AND_KVA,
    "other names": IN_OHMS_AND_KVA.replace("Vbase", "u").replace("/ 1e3", "./1000").replace("[PD, QD]", "[PD QD]"),
    "fractions": CASE.replace("= 10;", "= 30/3;").replace(" 20 ", " 40/sqrt(4) "),
    "names with a per cent sign": CASE + "mpc.bus_name = {'50% [a'; 'b'};",
    "code that is never reached": CASE + "return\nmpc.baseMVA = 1;",
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_conversions_and_spellings_give_the_same_net(text, write):
    net, notes = read_net(write(text, "case.m"))
    assert net.line.loc[0, ["r_ohm_per_km", "x_ohm_per_km"]].tolist() == pytest.approx([2, 4])
    assert net.load.loc[0, ["p_mw", "q_mvar"]].tolist() == pytest.approx([2, 1])
    assert not notes


def test_loads_in_kva_are_split_by_the_power_factor(write):
    net, _ = read_net(write(IN_OHMS_AND_KVA + POWER_FACTOR, "case.m"))
    assert net.load.loc[0, ["p_mw", "q_mvar"]].tolist() == pytest.approx([1.6, 1.2])


@pytest.mark.parametrize(
    "statement",
    [
        "mpc.bus(:, PD) = mpc.bus(:, PD) * 2",
        "mpc.branch(1, BR_STATUS) = 0",
        "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / unknown",
        "mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(1.2))",
        "[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, QD, PD] = idx_bus",
        "PD = 4",
        "mpc.note = 1,mpc.baseMVA=5",
        "mpc = scale_load(2, mpc)",
        "if fixed",
    ],
)
def test_any_other_statement_is_refused_by_name(statement, write):
    with pytest.raises(jaxev.InputError, match=re.escape(f"`{statement}`")):
        read_net(write(f"{IN_OHMS_AND_KVA}{statement};", "case.m"))
