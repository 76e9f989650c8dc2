import numpy as np
import pytest

import jaxev
from jaxev.build.case import build_case
from jaxev.config.compose import compose


def site_of(*words):
    return build_case(compose(words)).scenario.site


def test_a_real_time_price_is_each_slots_mean_of_its_curve():
    words = ["study=custom", "horizon.start_hour=0", "horizon.step_minutes=360", "price.scale=2"]
    site = site_of(*words, "price.real_time=true", "price.curve=[0.1,0.5]")
    np.testing.assert_allclose(site.price, [0.4, 0.8, 0.8, 0.4])


def test_the_feeders_prices_change_each_slot_only_on_request():
    stepped = site_of("study=feeder", "grid.tables=null")
    moving = site_of("study=feeder", "grid.tables=null", "price.real_time=true")
    assert set(stepped.price) == {0.062, 0.095, 0.12, 0.14}
    assert np.diff(moving.price).all()
    assert 18 <= 16 + moving.price.argmax() / 12 < 22  # the paper's dearest hours
    np.testing.assert_array_equal(moving.period, stepped.period)
    for price in set(stepped.price):
        assert moving.price[stepped.price == price].mean() == pytest.approx(price, rel=0.03)


def test_real_time_prices_need_a_curve():
    with pytest.raises(jaxev.InputError, match="needs a price.curve"):
        compose(["price.real_time=true"])
