"""Each car's answer to prices, against a mixed-integer programme of that one car."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

import jaxev
from jaxev.exact.decomposition.answers import Blocker, Kind, Offer, Powers, answer, blended_kw
from jaxev.scoring.vehicles import vehicle_faults
from tests.tools import random_fleet, small_site

SLOTS = 12


def drawn(seed):
    """Some cars arrive under `min_soc`, some above `max_soc`, and some lose nothing."""
    random = np.random.default_rng(seed)
    fleet = random_fleet(random, 40, SLOTS)
    fleet = replace(
        fleet,
        discharge_kw=random.choice([0, 3, 8, 8], 40).astype(float),
        min_soc=random.choice([0.1, 0.45], 40),
        max_soc=random.choice([0.7, 1.0], 40),
        efficiency=np.where(random.random(40) < 0.3, 1, fleet.efficiency),
    )
    return replace(small_site(0), fleet=fleet), random


def least_by_milp(car, share, offer):
    """The variables are the power up, the power down, and whether the car sells, in each slot of an hour."""
    one, none, until = np.eye(SLOTS), np.zeros((SLOTS, SLOTS)), np.tril(np.ones((SLOTS, SLOTS)))
    level = np.hstack([until * car.efficiency, -until / car.efficiency, none])
    large = 1e3
    rows = [
        LinearConstraint(np.hstack([one, none, np.diag(share * car.max_kw)]), ub=share * car.max_kw),
        LinearConstraint(np.hstack([none, one, -np.diag(share * car.sell_kw)]), ub=0),
        LinearConstraint(level - np.hstack([none, none, large * one]), lb=car.floor_kwh - large),
        LinearConstraint(level, ub=car.ceiling_kwh),
        LinearConstraint(level[-1], 0, car.end_max_kwh),
    ]
    price = offer.price[0]
    cost = np.r_[price, -price - offer.worth[2], 0 * price] - level[-1] * (
        offer.worth[0] + offer.worth[1] / car.rate_kw
    )
    sells = np.arange(3 * SLOTS) >= 2 * SLOTS
    return milp(cost, constraints=rows, integrality=sells, bounds=(0, np.where(sells, 1, large))).fun


def schedule_of(scenario, powers):
    dense_kw = np.zeros((len(scenario.fleet), SLOTS))
    for each in powers:
        np.add.at(dense_kw, (each.block.session[:, None], each.slot), each.power_kw)
    return jaxev.Schedule.from_dense(dense_kw)


@pytest.mark.parametrize(("seed", "lowest_price", "worth"), [(0, 0.05, 5), (1, 0.05, 0.15), (2, -0.2, 0.1), (3, 0, 0)])
def test_an_answer_is_the_cheapest_that_a_car_can_keep(seed, lowest_price, worth):
    scenario, random = drawn(seed)
    price = random.uniform(lowest_price, 0.4, (1, SLOTS)).round(1 + seed % 2)  # with ties
    offer = Offer(price, np.array([worth, 0.2, -0.01 * seed]))
    blocks = list(Blocker(scenario).blocks(np.arange(40)))
    assert {block.kind for block in blocks} == set(Kind)
    answers = [answer(block, offer) for block in blocks]
    schedule = schedule_of(scenario, [found.powers for found in answers])
    assert not vehicle_faults(scenario, schedule) and (schedule.power_kw < 0).any()
    for block, found in zip(blocks, answers, strict=True):
        paid = (found.powers.power_kw * price[0, found.powers.slot]).sum(1) - found.powers.totals @ offer.worth
        cars = [scenario.fleet.take(session) for session in block.session]
        least = np.array([least_by_milp(car, car.share_of(np.arange(SLOTS), 1.0), offer) for car in cars])
        assert (found.least <= least + 1e-5).all() and (least <= paid + 1e-4).all()
        if lowest_price >= 0:  # otherwise wasting energy pays, and the answer only bounds that
            assert found.least == pytest.approx(paid, abs=1e-9)


def test_a_blend_of_answers_keeps_every_limit_of_the_cars():
    scenario, random = drawn(4)
    offers = [Offer(random.random((1, SLOTS)), np.array([worth, 0, 0])) for worth in (0, 0.3, 0.6, 9)]
    blends, means = [], []
    for block in Blocker(scenario).blocks(np.arange(40)):
        gain_kwh = np.zeros(block.steps.shape)
        for offer in offers:
            answer(block, offer).powers.add_gains(gain_kwh, 1 / len(offers))
        blends.append(Powers(block, block.steps, blended_kw(block.cars, gain_kwh, 1.0)))
        means.append(Powers(block, block.steps, block.cars.plug_kw(gain_kwh, 1.0)))
    assert not vehicle_faults(scenario, schedule_of(scenario, blends))
    assert vehicle_faults(scenario, schedule_of(scenario, means))
