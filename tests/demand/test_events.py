import numpy as np
import pytest

import jaxev


def test_event_matrices_update_and_sample():
    first = jaxev.Fleet.of(bus=[0, 1], arrival_h=[18, 32], departure_h=[30, 40], energy_kwh=[7, 11], max_kw=[7, 22])
    second = jaxev.Fleet.of(bus=0, arrival_h=[18.1, 42], departure_h=[26.1, 52], energy_kwh=[14, 21], max_kw=7)
    matrices = jaxev.EventMatrices.empty(2, [7, 22]).updated(first).updated(second)
    assert matrices.probability[0, 0, 72] == 0.75 and matrices.probability[1, 1, 32] == 0.25
    np.testing.assert_allclose([matrices.charging_h, matrices.parking_h], [[2, 0.5], [10, 8]])
    drawn = matrices.sample(4000, seed=1)
    assert (drawn.bus == 0).mean() == pytest.approx(0.75, abs=0.03)
    assert set(zip(drawn.arrival_h, drawn.departure_h, drawn.energy_kwh, strict=True)) == {(18, 28, 14), (8, 16, 11)}
