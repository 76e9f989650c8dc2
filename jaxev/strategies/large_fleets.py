"""Fleets that are too large for one programme: the decomposition's mix, made into a verified schedule.

A plan of places cannot discharge. So where cars may, an optimiser starts from that mix too, and evolves it.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxev.exact.decomposition import rounds
from jaxev.exact.decomposition.answers import CHARGED_H, DISCHARGED_KWH, STORED_KWH
from jaxev.exact.decomposition.master import usage_with
from jaxev.exact.decomposition.settling import Settling
from jaxev.exact.decomposition.solving import decomposed
from jaxev.exact.optimum import optimum
from jaxev.exact.solved import Solved
from jaxev.model.pytrees import Array
from jaxev.model.result import Proposal, Result
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.rules.following import followed
from jaxev.scoring.evaluate import Evaluator
from jaxev.search.curtail import curtailed
from jaxev.search.encodings.mixes import MixesEncoding
from jaxev.search.held_setting import best_setting, held_at
from jaxev.search.mix_search import evolved_mix
from jaxev.search.optimisers import OPTIMISERS
from jaxev.search.ranking import Stage, convergence
from jaxev.search.seeds import evenly
from jaxev.search.settings import Search
from jaxev.strategies import exact
from jaxev.strategies.plans import uses_places
from jaxev.strategies.searches import search_keys
from jaxev.strategies.strategy import Can, Settings, Strategy

MOST_ANSWERS = 32  # of a group, that a search may move: those with most weight
WORTH_SAYING = 0.01  # of the energy asked for


def _result(held: Evaluator, schedule: Schedule) -> Result:
    if held.scenario.switched:
        schedule = followed(held, schedule)
    return curtailed(held, held.result(schedule))


def _traded_energy(name: str, scenario: Scenario, result: Result) -> tuple[str, ...]:
    lacking_kwh = result.metrics["unmet_kwh"] - result.metrics["unreachable_kwh"]
    has_price = scenario.weight("unmet_cost") * scenario.objective.unmet_price
    if has_price or lacking_kwh <= WORTH_SAYING * scenario.fleet.energy_kwh.sum():
        return ()
    return (
        f"Undelivered energy has no price in this objective, so {name} may trade it for the other terms, and leaves "
        f"{lacking_kwh:,.0f} kWh out. Set objective.unmet_price to put delivery first.",
    )


def _proposal(name: str, evaluator: Evaluator, setting: int, solved: Solved) -> Proposal:
    scenario = evaluator.scenario
    held = evaluator.by_setting[setting]
    notes: tuple[str, ...] = ()
    if solved.schedules:
        best = min((_result(held, schedule) for schedule in solved.schedules), key=lambda result: result.rank)
    else:
        best = _result(held, evenly(scenario))
        notes = (f"`{name}` got no schedule from its solver ({solved.bound.method}), and started from an even spread.",)
    notes += _traded_energy(name, scenario, best)
    return Proposal.of(held_at(scenario, best, setting), notes=notes, bound=solved.bound)


def _decomposed(scenario: Scenario, settings: Settings) -> Proposal:
    """The solve is saved, so that a job that is cut off while it verifies the schedule need not solve again."""
    evaluator = Evaluator(scenario)
    solve = partial(optimum, evaluator, settings.time_limit_s)
    solved = Solved(*settings.search.driver.once("solve", solve, can_stop=False))
    return _proposal("exact", evaluator, best_setting(evaluator), solved)


def _encoding(settling: Settling, offers: Array) -> MixesEncoding:
    """`offers` are by group and answer."""
    columns = settling.columns
    groups = columns.groups
    mix = settling.mix
    group = np.arange(groups.size)[:, None]
    totals = columns.totals[offers, group]
    return MixesEncoding(
        given=usage_with(columns, columns.load(mix.weights), mix.storage_kw),
        given_weights=mix.weights[offers, group],
        power_kw=columns.power_kw[offers[groups.group], np.arange(len(groups.group))[:, None]],
        stored_kwh=totals[..., STORED_KWH],
        charged_h=totals[..., CHARGED_H],
        discharged_kwh=totals[..., DISCHARGED_KWH],
        group=groups.group,
        place=groups.bus * columns.scenario.horizon.slots + groups.slot,
    )


class _Evolved(NamedTuple):
    sessions: int  # whose mix was searched
    gain: float
    stages: list[Stage]


def _evolve(held: Evaluator, search: Search, settling: Settling) -> _Evolved:
    """Put the search's mix in place of the master's, if the AC model finds it better."""
    columns = settling.columns
    given = settling.mix
    offers = np.argsort(-given.weights, axis=0)[:MOST_ANSWERS].T
    found, stages = evolved_mix(held, search, _encoding(settling, offers), settling.rounds.tie_price)
    weights = given.weights.copy()
    np.put_along_axis(weights, offers.T, found.T, 0)
    before = rounds.judged_by(held, columns, columns.load(given.weights), given.storage_kw)
    after = rounds.judged_by(held, columns, columns.load(weights), given.storage_kw)
    if after < before:
        settling.mix = given._replace(weights=weights)
    return _Evolved(len(columns.sample), before.objective - min(before, after).objective, stages)


def _searched(name: str, scenario: Scenario, settings: Settings) -> Proposal:
    evaluator = Evaluator(scenario)
    setting = best_setting(evaluator)
    # The rounds depend on the clock, so a saved stage of the search might not fit the columns of a later start.
    search = replace(settings.search, optimiser=name, driver=replace(settings.search.driver, saved=None))
    searches: list[_Evolved] = []

    def refine(settling: Settling) -> None:
        searches.append(_evolve(evaluator.by_setting[setting], search, settling))

    found = _proposal(name, evaluator, setting, decomposed(evaluator, settings.time_limit_s, True, refine))
    if not searches:
        return found
    last = searches[-1]
    note = (
        f"A plan of places cannot discharge, so {name} started from the decomposition of `exact`, which knows the "
        f"day's own sessions. It searched the mix of answers of {last.sessions:,} of them, and that took "
        f"{last.gain:.3g} off the objective. Set search.encoding=places for a plan."
    )
    return replace(found, tables={"convergence": convergence(last.stages)}, notes=(*found.notes, note))


def _sells_in_place_of_a_plan(scenario: Scenario, settings: Settings) -> bool:
    fleet = scenario.fleet
    if settings.encoding or not fleet.discharge_kw.any():
        return False
    return uses_places(scenario, settings) and bool((fleet.sell_kw * ~fleet.stationary).any())


def rows() -> list[Strategy]:
    solver = Strategy(
        "exact",
        exact.WORDS,
        _decomposed,
        Can.DISCHARGE | Can.SWITCH | Can.FORESEE | Can.KEEP_LIMITS | Can.PROVE,
        keys="bound.*",
        fits=lambda scenario, settings: rounds.applies(scenario),
        instead="The fleet is so large that it is decomposed; strategy=ga with search.encoding=power lists every car.",
    )
    searched = [
        replace(
            solver,
            name=name,
            words=f"{optimiser.words} over the decomposition's mix",
            propose=partial(_searched, name),
            keys=f"bound.* search.load_flow {search_keys(name).replace('search.refine_rounds', '')}",
            fits=_sells_in_place_of_a_plan,
            instead="It mixes the answers of groups of cars here; search.encoding=power lists every car.",
        )
        for name, optimiser in OPTIMISERS.items()
    ]
    return [solver, *searched]
