"""What jaxev promises of any day. Each function yields a line for every way in which a trial breaks its promise."""

from dataclasses import replace

from tests.drawn_days import plain_verdict as plain
from tests.drawn_days.day import SLOTS, Day
from tests.drawn_days.plain_model import optimum
from tests.drawn_days.trial import SOLVER_KWH

QUEUES = ("fcfs", "edf", "llf", "pi1", "pi2", "pi3", "least_charged", "lowest_soc")
FREE_RULES = ("uncontrolled", "tou")
KEEPING_RULES = (*QUEUES, "flexibility")
PLANNERS = ("exact", "ga", "epso")
STRATEGIES = (*FREE_RULES, *KEEPING_RULES, *PLANNERS)

SAME_KW = 1e-3
SAME_KWH = 1e-3
SAME_COST = 1e-3
TOLERATED_KW = 1e-5  # beyond a limit, by jaxev's verdict


def _cost_tolerance(trial):
    return SAME_COST + SOLVER_KWH * trial.unmet_price


def the_plain_model_agrees_with_the_plain_verdict(trial):
    best = trial.optimum
    yield from plain.storage_faults(trial.day, best.powers)
    if unexcused := set(plain.breaches(trial.day, best.powers)) - trial.excused:
        yield f"the plain optimum breaks {unexcused}"
    if abs(trial.objective(best.powers) - best.value) > _cost_tolerance(trial):
        yield f"the plain optimum scores {trial.objective(best.powers)}, and not {best.value}"


def every_verdict_is_true(trial):
    for strategy in STRATEGIES:
        result = trial.result(strategy)
        powers = trial.powers(strategy)
        if result.feasible != plain.is_feasible(trial.day, powers):
            yield f"{strategy} says feasible={result.feasible}: {result.violations}"
        if abs(result.objective - trial.objective(powers)) > _cost_tolerance(trial):
            yield f"{strategy} says {result.objective}, and scores {trial.objective(powers)}"


def every_car_and_battery_can_follow(trial):
    for strategy in STRATEGIES:
        yield from (f"{strategy}: {fault}" for fault in plain.storage_faults(trial.day, trial.powers(strategy)))


def no_limit_is_made_worse(trial):
    for strategy in (*KEEPING_RULES, *PLANNERS):
        if worse := plain.worsened(trial.day, trial.powers(strategy)):
            yield f"{strategy} worsens {worse}"


def planners_keep_every_limit_that_can_be_kept(trial):
    for strategy in PLANNERS:
        broken = set(plain.breaches(trial.day, trial.powers(strategy)))
        if broken and not trial.excused:
            yield f"{strategy} breaks {broken}, where all limits can be kept"
        elif needless := [breach for breach in broken if trial.can_keep_all_but(broken - {breach})]:
            yield f"{strategy} could also keep one of {needless}"


def rules_keep_the_limits_if_the_battery_alone_can(trial):
    if optimum(replace(trial.day, cars=(), weights={}), 0) is None:
        return
    for strategy in KEEPING_RULES:
        if broken := plain.breaches(trial.day, trial.powers(strategy)):
            yield f"{strategy} breaks {broken}"


def exact_finds_the_optimum(trial):
    found = trial.objective(trial.powers("exact"))
    if abs(found - trial.best.value) > _cost_tolerance(trial):
        yield f"exact scores {found}, and the optimum is {trial.best.value}"


def the_bound_is_not_above_the_optimum(trial):
    if trial.bound.value is None or trial.bound.value > trial.optimum.value + _cost_tolerance(trial):
        yield f"the optimum is {trial.optimum.value}, against {trial.bound}"


def no_strategy_beats_the_optimum(trial):
    tolerated_kwh = TOLERATED_KW * SLOTS * trial.day.step_h
    lowest = trial.optimum.value - _cost_tolerance(trial) - tolerated_kwh * trial.unmet_price
    for strategy in STRATEGIES:
        result = trial.result(strategy)
        if result.feasible and result.objective < lowest:
            yield f"{strategy} scores {result.objective}, and the optimum is {trial.optimum.value}"


def by_default_delivery_comes_before_every_cost(trial):
    if trial.day.unmet_price is not None:
        return
    unmet_kwh = sum(plain.shortfalls_kwh(trial.day, trial.powers("exact")))
    if unmet_kwh > trial.least_unmet_kwh + SAME_KWH:
        yield f"exact leaves {unmet_kwh} kWh, where {trial.least_unmet_kwh} would do"


def _unused_slots(day, powers, number):
    """Those in which this car could have taken more, with everything else as it is."""
    car = day.cars[number]
    powers_kw = powers.cars_kw[number]
    levels_kwh = day.levels_kwh(car, powers_kw)
    for slot, drawn_kw in enumerate(plain.supply_kw(day, powers)):
        to_finish_kw = (car.finished_kwh - levels_kwh[slot]) / car.efficiency / day.step_h
        more_kw = min(car.max_kw * day.share(car, slot) - powers_kw[slot], to_finish_kw)
        room_kw = day.most_supply_kw[slot] - drawn_kw
        is_charging = powers_kw[slot] > plain.DRAWING_KW
        has_charger = plain.cars_charging(powers, slot) < day.most_charging[slot]
        can_start = has_charger and room_kw >= min(car.min_kw * day.share(car, slot), more_kw)
        has_room = room_kw >= min(_to_next_step_kw(day, car, slot, powers_kw[slot]), more_kw) + SAME_KW
        if more_kw > SAME_KW and has_room and (is_charging or can_start):
            yield slot


def _to_next_step_kw(day, car, slot, power_kw):
    if not car.step_kw:
        return 0
    more_kw = [rate_kw * day.share(car, slot) - power_kw for rate_kw in car.rates_kw]
    return min((kw for kw in more_kw if kw > SAME_KW), default=0)


def a_queue_leaves_no_power_unused(trial):
    for strategy in QUEUES:
        for number in range(len(trial.day.cars)):
            if slots := list(_unused_slots(trial.day, trial.online.powers(strategy), number)):
                yield f"{strategy} could give car {number} more in slots {slots}"


def rules_without_limits_deliver_all(trial):
    for strategy in FREE_RULES:
        if max(shortfalls_kwh := plain.shortfalls_kwh(trial.day, trial.powers(strategy))) > SAME_KWH:
            yield f"{strategy} leaves {shortfalls_kwh} kWh"


def flexibility_does_not_wait_at_the_cost_of_energy(trial):
    """It cannot know of cars to come, so a wait counts against it once all that share the car's stay are there."""
    day = trial.day
    powers = trial.online.powers("flexibility")
    for number, shortfall_kwh in enumerate(plain.shortfalls_kwh(day, powers)):
        last_arrival_h = max(car.arrival_h for car in day.cars if car.arrival_h < day.cars[number].departure_h)
        waits = [slot for slot in _unused_slots(day, powers, number) if (slot + 1) * day.step_h > last_arrival_h]
        if waits and shortfall_kwh > SAME_KWH:
            yield f"car {number} waits in slots {waits}, and lacks {shortfall_kwh} kWh"


def _tou_allowance(day, car):
    """`tou` looks only one step ahead in fitting a minimum or a step, which can misplace one slot's energy."""
    has_whole_slots = all(day.share(car, slot) in (0, 1) for slot in range(SLOTS))
    is_plain_on_off = car.min_kw == car.max_kw and has_whole_slots and not car.discharge_kw
    if is_plain_on_off:
        return 0
    return max(car.min_kw, car.step_kw) * day.step_h * (max(day.price) - min(day.price))


def tou_is_each_owners_cheapest_charging(trial):
    """A car that may sell pays no more than it would without selling."""
    day = trial.day
    for number, (car, powers_kw) in enumerate(zip(day.cars, trial.powers("tou").cars_kw, strict=True)):
        alone = Day((replace(car, discharge_kw=0),), day.price, step_h=day.step_h)
        cheapest = plain.cost_of(day, optimum(alone, 0, most_unmet_kwh=0).powers.cars_kw[0])
        paid = plain.cost_of(day, powers_kw)
        if paid > cheapest + _tou_allowance(day, car) + SAME_COST:
            yield f"car {number} pays {paid}, and could pay {cheapest}"


PROMISES = (
    the_plain_model_agrees_with_the_plain_verdict,
    every_verdict_is_true,
    every_car_and_battery_can_follow,
    no_limit_is_made_worse,
    planners_keep_every_limit_that_can_be_kept,
    rules_keep_the_limits_if_the_battery_alone_can,
    exact_finds_the_optimum,
    the_bound_is_not_above_the_optimum,
    no_strategy_beats_the_optimum,
    by_default_delivery_comes_before_every_cost,
    a_queue_leaves_no_power_unused,
    rules_without_limits_deliver_all,
    flexibility_does_not_wait_at_the_cost_of_energy,
    tou_is_each_owners_cheapest_charging,
)


def broken_promises(trial):
    return [f"{promise.__name__}: {line}" for promise in PROMISES for line in promise(trial)]
