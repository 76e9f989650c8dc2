"""The CPU's loops, and the wide forms that a GPU takes, here run on the CPU."""

import re
from contextlib import nullcontext
from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pandapower as pp
import pytest

import jaxev
from jaxev.io.grids.convert import convert
from jaxev.model.pytrees import computed, in_precision, stacked
from jaxev.model.scenario import Thermal
from jaxev.physics import factorise
from jaxev.physics.flow import solve_block
from jaxev.physics.kernels import as_on_a_gpu
from jaxev.physics.sparse import times_inverse
from jaxev.physics.sweeps import voltage_drop
from jaxev.physics.thermal import hot_spot_c
from tests.physics.test_load_flow import assert_like_pandapower, demand
from tests.physics.test_thermal import AMBIENT, LOAD, TRAFO, ours
from tests.tools import fresh_net, village

both_forms = pytest.mark.parametrize("form", [nullcontext, as_on_a_gpu], ids=["loops", "wide"])


def looped_net():
    """A phase shifter closes one of its loops, so its matrix is not symmetric."""
    net = fresh_net("case33bw")
    net.line.in_service = True
    pp.create_transformer_from_parameters(net, 16, 29, 2, 12.66, 12.66, 1, 6, 0, 0, shift_degree=1)
    return net


@cache
def looped_grid():
    return convert(looped_net())


def with_transpose(function, values):
    return function(values), *jax.linear_transpose(function, values)(values)


@both_forms
def test_the_sweeps_and_their_transpose_invert_the_admittance_matrix(form):
    grid = looped_grid()
    tree = grid.solver
    unit = np.eye(len(grid.reference), dtype=complex)
    admittance = factorise.bus_matrix(grid.branches.node, grid.branches.admittance, grid.shunt).toarray()
    with form():
        drop, transposed = computed(jax.jit(lambda x: with_transpose(lambda x: voltage_drop(tree, x), x)), unit)
    impedance = tree.scale[:, None] * drop * tree.demand_scale * np.conj(tree.scale)
    np.testing.assert_allclose(impedance[1:, 1:] @ admittance[1:, 1:], unit[1:, 1:], atol=1e-10)
    assert not np.allclose(drop, drop.T, rtol=1e-4, atol=0)
    np.testing.assert_allclose(transposed, drop.T, rtol=1e-10)


@pytest.mark.parametrize("size", [1, 40])
def test_the_steps_of_a_sparse_matrix_and_their_transpose_invert_it(size):
    random = np.random.default_rng(size)
    links = random.random((size, size)) < 0.05
    pattern = links | links.T | np.eye(size, dtype=bool)
    matrix = pattern * random.normal(size=(size, size)) + 8 * np.eye(size)
    inverse = factorise.invert(matrix, pattern)
    found = computed(jax.jit(lambda x: with_transpose(lambda x: times_inverse(inverse, x), x)), np.eye(size))
    np.testing.assert_allclose(found, [np.linalg.inv(matrix), np.linalg.inv(matrix.T)], atol=1e-14)


@pytest.mark.parametrize("grid_axis", [None, 0])
def test_a_mapped_block_gives_each_its_own_flows(grid_axis):
    grid = looped_grid()
    weaker = replace(grid, solver=replace(grid.solver, demand_scale=2 * grid.solver.demand_scale))
    p_kw = np.random.default_rng(0).uniform(0, 100, (2, 33, 3))
    mapped = jax.vmap(lambda grid, p_kw: solve_block(grid, p_kw, 0 * p_kw).vm_pu, (grid_axis, 0))
    found = computed(jax.jit(mapped), grid if grid_axis is None else stacked([grid, weaker]), p_kw)
    factors = np.array([1, 1 if grid_axis is None else 2])[:, None, None]
    expected = jaxev.load_flow(grid, factors * p_kw.mT).vm_pu
    np.testing.assert_allclose(found[:, grid.bus_node].mT, expected, atol=1e-8)


def lowered_flow(grid):
    p_kw = np.zeros((len(grid.bus_node), 64), np.float32)
    return jax.jit(lambda grid, p_kw: solve_block(grid, p_kw, p_kw).vm_pu).lower(in_precision(grid, np.float32), p_kw)


def test_a_loop_over_nodes_is_one_kernel_that_copies_no_whole_array():
    """The results would not show it if a new XLA did otherwise."""
    text = lowered_flow(looped_grid()).compile().as_text()
    assert len(re.findall(r'call\(.*inlineable="false",xla_cpu_small_call="true"', text)) == 2
    assert not re.search(r"\[33,64\]\S* copy\(", text)


def test_a_gpu_loops_over_neither_nodes_nor_slots():
    def lowered_heat():
        return jax.jit(lambda load: hot_spot_c(Thermal(), TRAFO, load, AMBIENT, 0.25)).lower(LOAD[None, None])

    assert "stablehlo.while" in lowered_heat().as_text()
    with as_on_a_gpu():
        assert "stablehlo.while" not in lowered_heat().as_text()
        assert lowered_flow(looped_grid()).as_text().count("stablehlo.while") == 1  # to the fixed point


def test_wide_sweeps_match_pandapower():
    with as_on_a_gpu():
        assert_like_pandapower(looped_net())


def test_wide_newton_steps_match_pandapower_and_report_a_collapse():
    net = fresh_net("case14")
    with as_on_a_gpu():
        flow = jaxev.load_flow(convert(net), *demand(net, np.array([[30], [1.1], [3.9]])))
    assert flow.converged.tolist() == [False, True, True]
    for factor, vm_pu in zip([1.1, 3.9], flow.vm_pu[1:], strict=True):
        net.load.scaling = factor
        pp.runpp(net, numba=False, tolerance_mva=1e-10)
        np.testing.assert_allclose(vm_pu, net.res_bus.vm_pu, atol=1e-8)


@pytest.mark.parametrize("model", ["ieee", "iec"])
@pytest.mark.parametrize("slots", [1, 65])
def test_wide_heat_is_that_of_the_loop(model, slots):
    arguments = Thermal(model=model), LOAD[:slots], AMBIENT[:slots]
    with as_on_a_gpu():
        wide_c = ours(*arguments)
    np.testing.assert_allclose(wide_c, ours(*arguments), rtol=1e-12)


def test_a_wide_search_beats_its_rule_and_gets_the_same_verdict():
    scenario = village("horizon.step_minutes=60", "fleet.size=6")
    with as_on_a_gpu():
        by_rule = jaxev.solve(scenario, "llf")
        found = jaxev.solve(scenario, "ga", "search.population=20", "search.generations=5", "search.restarts=1")
    assert found.feasible
    assert found.objective < by_rule.objective
    again = jaxev.evaluate(scenario, found.schedule)
    assert again.feasible
    assert again.metrics == pytest.approx({name: found.metrics[name] for name in again.metrics}, rel=1e-6, abs=1e-6)
