from itertools import product

import numpy as np
import pandapower as pp

from jaxev.io.grids.controls import ladder, settings, with_cells
from tests.io.grids.tools import voltages
from tests.tools import fresh_net


def test_each_rung_of_the_ladder_raises_the_voltage():
    net = fresh_net("dorfnetz")
    pp.create_shunt(net, 20, -0.02, step=0, max_step=2)
    rungs = ladder(net)
    assert [tuple(rung.values()) for rung in rungs] == [(0, 0), (1, 0), (2, 0), (2, -1), (2, -2)]
    assert (np.diff([voltages(with_cells(net, rung)).min() for rung in rungs]) > 0).all()


def test_a_table_without_the_column_of_tap_changers_has_none():
    net = fresh_net("dorfnetz")
    expected = ladder(net)
    net.trafo3w = net.trafo3w.drop(columns="tap_changer_type")
    assert ladder(net) == expected


def test_the_settings_are_the_ladder_and_then_every_combination_that_fits():
    net = fresh_net("dorfnetz")
    pp.create_shunt(net, 20, -0.02, step=1, max_step=2)
    every = settings(net, 15)
    assert every[:4] == ladder(net) == settings(net, 1)
    assert sorted(tuple(each.values()) for each in every) == list(product(range(3), range(-2, 3)))
    few = [tuple(each.values()) for each in settings(net, 6)]
    assert len(set(few)) == 6 and (0, 2) in few


def test_two_transformers_also_move_on_their_own():
    net = fresh_net("dorfnetz")
    net.trafo.loc[1] = net.trafo.loc[0]
    found = [tuple(each.values()) for each in settings(net, 9)]
    assert set(found[:5]) == {(step, step) for step in range(-2, 3)}
    assert set(found[5:]) == {(0, 1), (0, -1), (1, 0), (-1, 0)}
