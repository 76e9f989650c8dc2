import copy

import jax
import jax.numpy as jnp
import numpy as np
import pandapower as pp
import pytest

import jaxev
from jaxev.io.grids.convert import convert, nominal_kva
from jaxev.physics.batch import block_size
from jaxev.physics.convergence import largest
from jaxev.physics.factorise import sweep_steps
from tests.tools import fresh_net

NETS = ["case14", "case118", "case33bw", "cigre_network_lv", "cigre_network_mv", "dorfnetz", "mv_oberrhein"]
NETS += ["lv_schutterwald", "1-MV-rural--0-sw", "example_multivoltage"]


def demand(net):
    kva = nominal_kva(net, "load") - nominal_kva(net, "sgen")
    return kva.real, kva.imag


def assert_like_pandapower(net, factor=1.1):
    grid, net = convert(net), copy.deepcopy(net)
    net.load.scaling *= factor  # away from the point at which the grid was converted
    pp.runpp(net, numba=False, trafo_loading="power", tolerance_mva=1e-10, voltage_depend_loads=False)
    p, q = demand(net)
    flow = jaxev.load_flow(grid, p, q, details=True)
    assert flow.converged and flow.vm_pu.dtype == np.float64
    np.testing.assert_allclose(flow.vm_pu, net.res_bus.vm_pu, atol=1e-8)
    np.testing.assert_allclose(
        np.exp(1j * np.radians(flow.va_degree)), np.exp(1j * np.radians(net.res_bus.va_degree)), atol=1e-7
    )
    for kind, (table, side) in enumerate([("res_line", "from"), ("res_trafo", "hv")]):
        mine = flow.branches.kind == kind
        theirs = net[table].loc[flow.branches.element[mine]]
        start = 1e3 * (theirs[f"p_{side}_mw"] + 1j * theirs[f"q_{side}_mvar"])
        np.testing.assert_allclose(flow.branches.start_kva[mine], start, rtol=1e-5, atol=1e-4)
        np.testing.assert_allclose(flow.branches.loading_percent[mine], theirs.loading_percent, rtol=1e-5, atol=1e-5)
    if len(net.trafo3w):
        windings = flow.branches.loading_percent[flow.branches.kind == 2]
        assert windings.max() == pytest.approx(net.res_trafo3w.loading_percent.max(), rel=1e-5)
    loss = sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w", "impedance"))
    assert flow.loss_kw == pytest.approx(1e3 * loss, rel=1e-6)
    assert flow.supply_kw == pytest.approx(1e3 * (net.res_ext_grid.p_mw.sum() + net.res_gen.p_mw.sum()), rel=1e-6)
    single = jaxev.load_flow(grid, np.tile(p, (50, 1)).astype("f4"), q.astype("f4"))
    assert single.vm_pu.dtype == np.float32 and single.converged.all()
    np.testing.assert_allclose(single.vm_pu[-1], net.res_bus.vm_pu, atol=1e-5)


@pytest.mark.parametrize("name", NETS)
def test_matches_pandapower(name):
    assert_like_pandapower(fresh_net(name))


def test_loops_taps_shunts_and_a_cut_off_bus():
    net = fresh_net("cigre_network_mv")
    net.switch.closed = True
    net.trafo[["tap_side", "tap_neutral", "tap_step_percent", "tap_pos", "tap_changer_type"]] = "lv", 0, 2.0, 1, "Ratio"
    net.line.parallel, net.line.df = 2, 0.8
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
    factor = np.array([1, 30, 0.5, np.nan])[:, None]
    flow = jaxev.load_flow(convert(net), *(factor * x for x in demand(net)))
    assert flow.converged.tolist() == [True, False, True, False]
    assert np.isnan(flow.vm_pu[1]).all() and np.isfinite(flow.vm_pu[[0, 2]]).all()


@pytest.mark.parametrize("name", ["cigre_network_mv", "case14"])
def test_jit_vmap_and_grad(name):
    net = fresh_net(name)
    grid, (p, q) = convert(net), demand(net)
    with jax.enable_x64(True):
        batch = p * np.linspace(0.5, 1.1, 2101)[:, None]
        mapped = jax.jit(jax.vmap(lambda x: jaxev.load_flow(grid, x, q).vm_pu))(batch)
        np.testing.assert_allclose(mapped, jaxev.load_flow(grid, batch, q).vm_pu, atol=1e-8)
        slope = jax.grad(lambda x: jaxev.load_flow(grid, x, q).vm_pu[:, 9].sum())(jnp.asarray(batch))[-1]
        nudged = jaxev.load_flow(grid, batch[-1] + 20 * np.stack([np.eye(len(p)), -np.eye(len(p))]), q).vm_pu[..., 9]
        np.testing.assert_allclose(slope, (nudged[0] - nudged[1]) / 40, rtol=1e-3, atol=1e-10)


def test_threads_give_what_one_block_gives():
    net = fresh_net("case33bw")
    grid, (p, q) = convert(net), demand(net)
    batch = p * np.linspace(0.1, 1.2, 9001)[:, None]
    some = [0, 3000, 8999, 9000]
    np.testing.assert_allclose(
        jaxev.load_flow(grid, batch, q).vm_pu[some], jaxev.load_flow(grid, batch[some], q).vm_pu, atol=1e-8
    )


def test_a_flow_does_not_depend_on_the_block_before_it():
    net = fresh_net("case33bw")
    grid, (p, q) = convert(net), demand(net)
    factors = np.array([3.5, 1, 30, 3.5, np.nan, 0.1, 1.5, -2, 3.5, 0])[:, None]  # it collapses above 3.6
    alone = jaxev.load_flow(grid, factors * p, factors * q)
    many = np.repeat(factors, block_size(33), 0)
    together = jaxev.load_flow(grid, many * p, many * q)
    assert alone.converged.sum() == 8
    np.testing.assert_allclose(together.vm_pu, np.repeat(alone.vm_pu, block_size(33), 0), atol=1e-8)


@pytest.mark.parametrize("rows", [1, 8, 9, 65, 449])
def test_largest_sees_every_row(rows):
    assert (jax.jit(largest)(np.eye(rows)) == 1).all()


@pytest.mark.parametrize("nodes", [1, 2, 40, 500])
def test_sweep_steps_hold_each_node_once_and_after_its_parent(nodes):
    parent = (np.random.default_rng(nodes).random(nodes) ** 0.3 * np.arange(nodes)).astype(int)
    done = [0]
    for node, above in sweep_steps(parent):
        real = node < nodes
        assert (above[real] == parent[node[real]]).all() and set(above[real]) <= set(done)
        done += node[real].tolist()
    assert sorted(done) == list(range(nodes))


@pytest.mark.parametrize("name", ["case14", "cigre_network_mv"])
def test_dc_matches_pandapower_and_linear_is_close(name):
    net = fresh_net(name)
    net.switch.closed = True
    grid = convert(net)
    net.load.scaling *= 0.9
    dc, linear, ac = (jaxev.load_flow(grid, *demand(net), method=m, details=True) for m in ("dc", "linear", "ac"))
    pp.rundcpp(net, numba=False)
    np.testing.assert_allclose(
        dc.branches.start_kva.real[dc.branches.kind == 0], 1e3 * net.res_line.p_from_mw, atol=1e-3
    )
    # `linear` is exact to first order: its error is of the order of the squared phasor change from its centre.
    change = np.abs(ac.vm_pu * np.exp(1j * np.radians(ac.va_degree)) - grid.reference[grid.bus_node]).max()
    np.testing.assert_allclose(linear.vm_pu, ac.vm_pu, atol=change**2 + 1e-4)
    assert linear.loss_kw == pytest.approx(ac.loss_kw, rel=3 * change + 0.01)


def test_wrong_shape_is_refused():
    with pytest.raises(jaxev.InputError, match="33 buses"):
        jaxev.load_flow(convert(fresh_net("case33bw")), np.zeros(32), 0)
