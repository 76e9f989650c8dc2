import numpy as np
import pytest

import jaxev
from jaxev.io.grids.convert import convert
from jaxev.io.grids.elements import nominal_kva
from jaxev.io.grids.nets import read_net
from tests.io.grids.tools import scenario_on, without_cars

BASE_MVA = 10
PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4


def bus(number, kind, kv, mva=0j, shunt_mva=0j):
    return [number, kind, mva.real, mva.imag, shunt_mva.real, shunt_mva.imag, 1, 1, 0, kv, 1, 1.3, 0.7]


def generator(at, vm_pu, mva=0j, status=1, max_mw=999):
    return [at, mva.real, mva.imag, 999, -999, vm_pu, 100, status, max_mw, -999]


def branch(start=1, end=2, z=0.01 + 0.1j, b=0, rating=20, ratio=0.97, shift=0, status=1, angle=360):
    return [start, end, z.real, z.imag, b, rating, 0, 0, ratio, shift, status, -angle, angle]


def case(*branches, generators=None, kinds=(REFERENCE, PQ, PQ), kv=(110, 20, 20)):
    """The given branches, and a line from bus 2 to bus 3."""
    loads = 0j, 1 + 0.3j, 4 + 1.5j
    return {
        "bus": [bus(k + 1, kinds[k], kv[k], loads[k], shunt_mva=k * (0.01 + 0.2j)) for k in range(3)],
        "gen": generators or [generator(1, 1.02)],
        "branch": [*branches, branch(2, 3, 0.03 + 0.05j, b=0.01, rating=0, ratio=0)],
    }


@pytest.fixture
def saved(write):
    def save(matrices):
        tables = [f"mpc.{name} = {str(rows).replace('], [', '; ')[1:-1]};" for name, rows in matrices.items()]
        return write("\n".join([f"mpc.baseMVA = {BASE_MVA};", *tables]), "case.m")

    return save


def flow_of(path):
    net = read_net(path)[0]
    kva = nominal_kva(net, "load") - nominal_kva(net, "sgen")
    return jaxev.load_flow(convert(net), kva.real, kva.imag, details=True)


def balance_mva(matrices, voltage):
    """What generators must add at each bus, and the losses, by the branch model of MATPOWER's manual."""
    needed = np.array(
        [
            complex(*row[2:4]) + complex(row[4], -row[5]) * abs(v) ** 2
            for row, v in zip(matrices["bus"], voltage, strict=True)
        ]
    )
    loss_mw = 0
    for start, end, r, x, b, _, _, _, ratio, shift, status, *_ in matrices["branch"]:
        sending = voltage[start - 1] / ((ratio or 1) * np.exp(1j * np.radians(shift)))
        receiving = voltage[end - 1]
        current = status * (sending - receiving) / complex(r, x)
        needed[start - 1] += BASE_MVA * sending * np.conj(current + status * 0.5j * b * sending)
        needed[end - 1] += BASE_MVA * receiving * np.conj(-current + status * 0.5j * b * receiving)
        loss_mw += BASE_MVA * r * abs(current) ** 2
    return needed, loss_mw


def assert_solves(matrices, path, held_pu, given_mva=(0, 0, 0), slack=1):
    flow = flow_of(path)
    needed, loss_mw = balance_mva(matrices, flow.vm_pu * np.exp(1j * np.radians(flow.va_degree)))
    for number, rest in enumerate(needed - given_mva, 1):
        assert number == slack or rest.real == pytest.approx(0, abs=1e-5)
        if number in held_pu:
            assert flow.vm_pu[number - 1] == pytest.approx(held_pu[number])
        else:
            assert rest.imag == pytest.approx(0, abs=1e-5)
    assert flow.loss_kw == pytest.approx(1e3 * loss_mw, rel=1e-5)


BRANCHES = {
    "taps and a shift": case(branch(), branch(ratio=0.98, shift=2)),
    "a tap at the low-voltage side": case(branch(2, 1, ratio=0.95)),
    "a shift and charging at the low-voltage side": case(branch(), branch(2, 1, ratio=1.04, shift=3, b=0.1)),
    "an open line": case(branch(), branch(2, 3, ratio=0, status=0)),
    "an open transformer": case(branch(ratio=0), branch(ratio=0, b=0.3, status=0)),
    "charging": case(branch(b=0.2)),
    "magnetising": case(branch(b=-0.05, rating=0)),
    "a shift within one level": case(branch(), branch(3, 2, ratio=0, shift=-1)),
    "a series capacitor": case(branch(z=0.001 - 0.02j)),
    "no reactance": case(branch(z=0.02 + 0j), branch(2, 3, z=0.1 + 0j, ratio=0)),
    "no base voltages": case(branch(), kv=(0, 0, 20)),
}


@pytest.mark.parametrize("matrices", BRANCHES.values(), ids=BRANCHES)
def test_branches_mean_what_the_manual_says(matrices, saved):
    assert_solves(matrices, saved(matrices), {1: 1.02})


@pytest.mark.parametrize(
    ("last_kind", "generators", "held_pu", "given_mva"),
    [
        (PV, [generator(3, 1.0, 2 + 0j)], {3: 1.0}, 2),
        (PV, [generator(3, 1.05, 1 + 0j, status=0), generator(3, 0.99, 2 + 0j)], {3: 0.99}, 2),
        (PV, [generator(3, 1.05, 1 + 0j), generator(3, 0.99, 2 + 0j)], {3: 0.99}, 3),
        (PV, [generator(3, 1.05, 1 + 0j, status=0)], {}, 0),
        (PQ, [generator(3, 1.05, 1 + 0.5j)], {}, 1 + 0.5j),
        (PQ, [generator(1, 1.04, 1 + 0j)], {1: 1.04}, 0),
    ],
)
def test_running_generators_hold_their_bus(last_kind, generators, held_pu, given_mva, saved):
    at_slack = [generator(1, 1.05, status=0), generator(1, 1.02)]
    matrices = case(branch(), generators=at_slack + generators, kinds=(REFERENCE, PQ, last_kind))
    assert_solves(matrices, saved(matrices), {1: 1.02} | held_pu, (0, 0, given_mva))


def test_without_a_running_reference_the_first_pv_bus_is_the_slack(saved):
    matrices = case(branch(), generators=[generator(1, 1.02, status=0), generator(3, 1.01)], kinds=(REFERENCE, PQ, PV))
    assert_solves(matrices, saved(matrices), {3: 1.01}, slack=3)
    assert "bus 3 is the slack" in read_net(saved(matrices))[1][0]


def test_a_line_to_an_isolated_bus_is_out_of_service(saved):
    assert not read_net(saved(case(branch(), kinds=(REFERENCE, PQ, ISOLATED))))[0].line.in_service.any()


@pytest.mark.parametrize("ratio", [0.97, 0, 1])
def test_a_branch_between_two_levels_keeps_its_rating(ratio, saved, tmp_path):
    def is_feasible(rating):
        return without_cars(scenario_on(saved(case(branch(ratio=ratio, rating=rating))), tmp_path)).feasible

    assert [is_feasible(rating) for rating in (2.5, 20, 0)] == [False, True, True]


def test_the_slack_keeps_its_highest_power(saved, tmp_path):
    path = saved(case(branch(), generators=[generator(1, 1.02, max_mw=4)]))
    (violation,) = without_cars(scenario_on(path, tmp_path)).violations
    assert "against a limit of 4,000" in violation


def test_only_a_rated_transformer_has_a_price(saved, tmp_path):
    def ageing_cost(rating):
        return without_cars(scenario_on(saved(case(branch(rating=rating))), tmp_path)).terms["ageing_cost"]

    assert ageing_cost(20) > 0 == ageing_cost(0)


def test_what_is_passed_over_is_named(saved):
    assert not read_net(saved(case(branch())))[1]
    costs, angles, charging = read_net(saved(case(branch(b=0.1), branch(angle=30)) | {"gencost": [[2, 0, 0, 1, 5]]}))[1]
    assert "mpc.gencost" in costs
    assert "ANGMAX, are not kept (mpc.branch, row 2)" in angles
    assert "BR_B (mpc.branch, row 1)" in charging


@pytest.mark.parametrize(
    ("matrices", "fault"),
    [
        (case(branch(1, 9)), "row 1 of mpc.branch has a bus that is not in mpc.bus"),
        (case(branch(z=0j)), "row 1 of mpc.branch has no impedance"),
        (case(branch(z=complex(np.nan, 1))), "row 1 of mpc.branch has no finite BR_R"),
        (case(branch(), generators=[generator(1, 1.0, status=0)]), "no running generator"),
    ],
)
def test_a_broken_case_is_refused_with_its_row(matrices, fault, saved):
    with pytest.raises(jaxev.InputError, match=fault):
        read_net(saved(matrices))
