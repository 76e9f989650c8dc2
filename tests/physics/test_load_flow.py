import copy
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandapower as pp
import pytest

import jaxev
from jaxev.io.grids.convert import convert, nominal_kva
from jaxev.model.grid import LINE, TRAFO, TRAFO3W
from jaxev.physics.blocks import block_size
from jaxev.physics.convergence import largest
from jaxev.physics.radial import ROUGH_FROM_VALUES
from jaxev.physics.threads import THREADS_FROM_VALUES
from tests.tools import fresh_net

NETS = [
    "case14",
    "case118",
    "case33bw",
    "cigre_network_lv",
    "cigre_network_mv",
    "dorfnetz",
    "mv_oberrhein",
    "lv_schutterwald",
    "1-MV-rural--0-sw",
    "example_multivoltage",
]


class Demand(NamedTuple):
    p_kw: np.ndarray
    q_kvar: np.ndarray


def demand(net, factor=1):
    kva = nominal_kva(net, "load") - nominal_kva(net, "sgen")
    return Demand(factor * kva.real, factor * kva.imag)


def direction(degrees):
    """Equal for angles that are whole turns apart."""
    return np.exp(1j * np.radians(degrees))


def assert_same_branches(branches, net):
    for kind, results, side in [(LINE, net.res_line, "from"), (TRAFO, net.res_trafo, "hv")]:
        of_kind = branches.kind == kind
        theirs = results.loc[branches.element[of_kind]]
        start_kva = 1e3 * (theirs[f"p_{side}_mw"] + 1j * theirs[f"q_{side}_mvar"])
        np.testing.assert_allclose(branches.start_kva[of_kind], start_kva, rtol=1e-5, atol=1e-4)
        np.testing.assert_allclose(branches.loading_percent[of_kind], theirs.loading_percent, rtol=1e-5, atol=1e-5)
    if len(net.trafo3w):
        windings = branches.loading_percent[branches.kind == TRAFO3W]
        assert windings.max() == pytest.approx(net.res_trafo3w.loading_percent.max(), rel=1e-5)


def assert_same_in_float64(grid, net):
    flow = jaxev.load_flow(grid, *demand(net), details=True)
    assert flow.converged
    assert flow.vm_pu.dtype == np.float64
    np.testing.assert_allclose(flow.vm_pu, net.res_bus.vm_pu, atol=1e-8)
    np.testing.assert_allclose(direction(flow.va_degree), direction(net.res_bus.va_degree), atol=1e-7)
    assert_same_branches(flow.branches, net)
    loss_mw = sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w", "impedance"))
    assert flow.loss_kw == pytest.approx(1e3 * loss_mw, rel=1e-6)
    supply_mw = net.res_ext_grid.p_mw.sum() + net.res_gen.p_mw.sum()
    assert flow.supply_kw == pytest.approx(1e3 * supply_mw, rel=1e-6)


def assert_same_in_float32(grid, net):
    p_kw, q_kvar = demand(net)
    many_kw = np.tile(p_kw, (50, 1))
    flow = jaxev.load_flow(grid, many_kw.astype(np.float32), q_kvar.astype(np.float32))
    assert flow.converged.all()
    assert flow.vm_pu.dtype == np.float32
    np.testing.assert_allclose(flow.vm_pu[-1], net.res_bus.vm_pu, atol=1e-5)


def assert_like_pandapower(net, factor=1.1):
    grid = convert(net)
    net = copy.deepcopy(net)
    net.load.scaling *= factor  # away from the point at which the grid was converted
    pp.runpp(net, numba=False, tolerance_mva=1e-10, voltage_depend_loads=False)
    assert_same_in_float64(grid, net)
    assert_same_in_float32(grid, net)


@pytest.mark.parametrize("name", NETS)
def test_matches_pandapower(name):
    assert_like_pandapower(fresh_net(name))


def test_loops_taps_shunts_and_a_cut_off_bus():
    net = fresh_net("cigre_network_mv")
    net.switch.closed = True
    net.trafo = net.trafo.assign(
        tap_side="lv", tap_neutral=0, tap_step_percent=2.0, tap_pos=1, tap_changer_type="Ratio"
    )
    net.line = net.line.assign(parallel=2, df=0.8)
    pp.create_shunt(net, 5, q_mvar=-0.4, p_mw=0.01)
    pp.create_bus(net, 20.0, index=77)
    assert_like_pandapower(net)
    with pytest.warns(UserWarning, match="no supply.*77"):
        jaxev.read_grid(net)


def test_full_newton_takes_over_far_from_the_reference():
    assert_like_pandapower(fresh_net("case14"), factor=3.9)


@pytest.mark.parametrize("name", ["case33bw", "case14"])
def test_collapse_is_reported_for_that_flow_alone(name):
    net = fresh_net(name)
    factors = np.array([1, 30, 0.5, np.nan])[:, None]
    flow = jaxev.load_flow(convert(net), *demand(net, factors))
    assert flow.converged.tolist() == [True, False, True, False]
    assert np.isnan(flow.vm_pu[1]).all()
    assert np.isfinite(flow.vm_pu[[0, 2]]).all()


@pytest.mark.parametrize("name", ["cigre_network_mv", "case14"])
def test_jit_vmap_and_grad(name):
    net = fresh_net(name)
    grid = convert(net)
    p_kw, q_kvar = demand(net)
    batch_kw = p_kw * np.linspace(0.5, 1.1, 2101)[:, None]
    watched_bus = 9
    nudge_kw = 20

    def vm_pu(p_kw):
        return jaxev.load_flow(grid, p_kw, q_kvar).vm_pu

    with jax.enable_x64(True):
        np.testing.assert_allclose(jax.jit(jax.vmap(vm_pu))(batch_kw), vm_pu(batch_kw), atol=1e-8)
        slopes = jax.grad(lambda p_kw: vm_pu(p_kw)[:, watched_bus].sum())(jnp.asarray(batch_kw))
        each_bus = np.eye(len(p_kw))
        above, below = vm_pu(batch_kw[-1] + nudge_kw * np.stack([each_bus, -each_bus]))[..., watched_bus]
        np.testing.assert_allclose(slopes[-1], (above - below) / (2 * nudge_kw), rtol=1e-3, atol=1e-10)


def test_threads_give_what_one_block_gives():
    net = fresh_net("case33bw")
    grid = convert(net)
    p_kw, q_kvar = demand(net)
    batch_kw = p_kw * np.linspace(0.1, 1.2, 9001)[:, None]
    assert batch_kw.size > THREADS_FROM_VALUES
    some = [0, 3000, 8999, 9000]
    by_threads = jaxev.load_flow(grid, batch_kw, q_kvar)
    in_one_block = jaxev.load_flow(grid, batch_kw[some], q_kvar)
    np.testing.assert_allclose(by_threads.vm_pu[some], in_one_block.vm_pu, atol=1e-8)


def test_a_flow_does_not_depend_on_the_block_before_it():
    net = fresh_net("case33bw")
    grid = convert(net)
    block = block_size(len(net.bus))
    factors = np.array([3.5, 1, 30, 3.5, np.nan, 0.1, 1.5, -2, 3.5, 0])[:, None]  # it collapses above 3.6
    alone = jaxev.load_flow(grid, *demand(net, factors))
    a_block_each = jaxev.load_flow(grid, *demand(net, np.repeat(factors, block, 0)))
    assert alone.converged.sum() == 8
    np.testing.assert_allclose(a_block_each.vm_pu, np.repeat(alone.vm_pu, block, 0), atol=1e-8)


@pytest.mark.parametrize("rows", [1, 8, 9, 65, 449])
def test_largest_sees_every_row(rows):
    assert (jax.jit(largest)(np.eye(rows)) == 1).all()


def test_a_start_in_float32_costs_no_accuracy_and_hides_no_collapse():
    net = fresh_net("lv_schutterwald")
    grid = convert(net)
    factors = np.r_[np.linspace(-1, 3, 18), 30, np.nan]
    assert len(factors) * len(net.bus) >= ROUGH_FROM_VALUES
    flow = jaxev.load_flow(grid, *demand(net, factors[:, None]))
    assert flow.converged.tolist() == 18 * [True] + 2 * [False]
    nominal = net.load.scaling.copy()
    for which in (0, 17):
        net.load.scaling = factors[which] * nominal
        pp.runpp(net, numba=False, tolerance_mva=1e-11, voltage_depend_loads=False)
        np.testing.assert_allclose(flow.vm_pu[which], net.res_bus.vm_pu, rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", ["case14", "cigre_network_mv"])
def test_dc_matches_pandapower_and_linear_is_close(name):
    net = fresh_net(name)
    net.switch.closed = True
    grid = convert(net)
    net.load.scaling *= 0.9
    dc = jaxev.load_flow(grid, *demand(net), method="dc", details=True)
    linear = jaxev.load_flow(grid, *demand(net), method="linear", details=True)
    ac = jaxev.load_flow(grid, *demand(net), method="ac", details=True)

    pp.rundcpp(net, numba=False)
    line_kw = dc.branches.start_kva.real[dc.branches.kind == LINE]
    np.testing.assert_allclose(line_kw, 1e3 * net.res_line.p_from_mw, atol=1e-3)

    # `linear` is exact to first order: its error is of the order of the squared phasor change from its centre.
    change = np.abs(ac.vm_pu * direction(ac.va_degree) - grid.reference[grid.bus_node]).max()
    np.testing.assert_allclose(linear.vm_pu, ac.vm_pu, atol=change**2 + 1e-4)
    assert linear.loss_kw == pytest.approx(ac.loss_kw, rel=3 * change + 0.01)


def test_wrong_shape_is_refused():
    with pytest.raises(jaxev.InputError, match="33 buses"):
        jaxev.load_flow(convert(fresh_net("case33bw")), np.zeros(32), 0)
