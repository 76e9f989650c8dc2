import numpy as np
import pytest

import jaxev
from jaxev.demand.edges import cut, uncontrolled_kw


@pytest.mark.parametrize(("at_once", "kwh"), [(False, [6, 2]), (True, [4, 8])])
def test_a_stay_across_an_edge_is_cut_and_no_energy_is_lost(at_once, kwh):
    cars = jaxev.Fleet.of(arrival_h=[-1, 9, 20], departure_h=[3, 13, 22], energy_kwh=8, max_kw=[4, 11, 11])
    inside, rows, rest = cut(cars, 0, 10, at_once)
    assert rows.tolist() == [0, 1] and inside.energy_kwh.tolist() == kwh
    assert [column.tolist() for column in rest] == [[1], [13], [8 - kwh[1]]]
    assert sum(cut(cars, start, 10, at_once)[0].energy_kwh.sum() for start in (-10, 0, 10, 20)) == pytest.approx(24)


def test_the_uncontrolled_load_is_that_of_the_rule(summer):
    by_rule_kw = jaxev.solve(summer, "uncontrolled").traces["ev_kw"]
    np.testing.assert_allclose(uncontrolled_kw(summer.fleet, summer.horizon), by_rule_kw, atol=1e-9)
