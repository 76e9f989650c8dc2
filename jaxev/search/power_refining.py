"""What a gradient and rounding make of a schedule of each vehicle's power, verified on the AC model."""

import numpy as np

from jaxev.model.lanes import Lanes
from jaxev.model.pytrees import Array
from jaxev.model.result import Result
from jaxev.model.schedule import Schedule
from jaxev.rules.following import followed
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.ties import TiePrices, best_of
from jaxev.scoring.usage import places_of
from jaxev.search.curtail import curtailed
from jaxev.search.effort import sized_for
from jaxev.search.encodings.power import PowerEncoding
from jaxev.search.moves.planning import can_walk
from jaxev.search.ranking import Stage
from jaxev.search.refinement.rounds import LEAST_PEAK_KW, refine
from jaxev.search.refinement.task import Task, cars_per_kw, has_free_powers, held_box, relaxed_box
from jaxev.search.repair import Corridor, gains_of, repaired, schedule_of
from jaxev.search.rounding import roundings
from jaxev.search.settings import Search
from jaxev.search.surrogate import Surrogate, idle_voltages

MARGIN = 20.0  # tolerances inside each limit, which float32 and the linear model may use up


class PowerRefining:
    """One search's fixed data and its log. The scenario has one grid at most, or holds its settings."""

    def __init__(self, evaluator: Evaluator, search: Search) -> None:
        scenario = evaluator.scenario
        self.evaluator = evaluator
        self.scenario = scenario
        self.walks = search.tuned and search.load_flow != "dc" and can_walk(scenario)
        self.search = search if self.walks else sized_for(scenario, search)
        self.lanes = Lanes.of(scenario)
        self.corridor = Corridor.of(scenario, self.lanes)
        self.encoding = PowerEncoding(self.lanes, self.corridor, len(scenario.fleet), not search.tuned)
        self.problem = Surrogate(
            scenario=scenario.with_fleet(scenario.fleet.padded(self.lanes.sessions)),
            encoding=self.encoding,
            allowed=evaluator.ceilings(MARGIN),
            around=idle_voltages(evaluator),
            ties=TiePrices.of(scenario),
            method=search.load_flow,
        )
        self.stages: list[Stage] = []
        self.relaxation: Schedule | None = None  # the last that was rounded
        self.roundings: list[Result] = []

    def best(self, results: list[Result]) -> Result:
        return best_of(self.scenario, results)

    def _schedule(self, gain_kwh: Array) -> Schedule:
        return schedule_of(self.scenario, self.lanes, self.corridor, gain_kwh)

    def _verified(self, schedule: Schedule) -> Result:
        return self.evaluator.result(repaired(self.scenario, schedule))

    def polished(self, start: Schedule) -> list[Result]:
        """Results that make no limit worse."""
        refined = self._refined(start, hold=False)
        if self.scenario.switched:
            return self.rounded(refined[-1]) if refined else []
        return [curtailed(self.evaluator, self._verified(schedule)) for schedule in refined]

    def rounded(self, relaxed: Schedule) -> list[Result]:
        """Put the chargers on their rungs, each alone and within the limits; then refine both with those held."""
        self.relaxation = relaxed
        self.roundings = self._at_random(relaxed) if self.walks else []
        each_alone = self.best([self._verified(relaxed), *self.roundings])
        within_limits = self.evaluator.result(followed(self.evaluator, relaxed))
        held = [*self._held(each_alone, "held gradient"), *self._held(within_limits, "held gradient 2")]
        return [curtailed(self.evaluator, result) for result in (each_alone, within_limits, *held)]

    def _at_random(self, relaxed: Schedule) -> list[Result]:
        relaxed_kwh = gains_of(self.scenario, self.lanes, relaxed)
        drawn_kwh = roundings(self.problem.scenario, self.encoding, relaxed_kwh, self.search.noise())
        return [self._verified(self._schedule(gain_kwh)) for gain_kwh in np.moveaxis(drawn_kwh, -1, 0)]

    def _held(self, start: Result, stage: str) -> list[Result]:
        if not has_free_powers(self.corridor):
            return []
        return [self._verified(schedule) for schedule in self._refined(start.schedule, hold=True, stage=stage)]

    def _polished_again(self, evolved: Result) -> list[Result]:
        if self.scenario.switched:
            found = self._held(evolved, "last gradient")
        else:
            found = [*map(self._verified, self._refined(evolved.schedule, hold=False, stage="last gradient"))]
        return [curtailed(self.evaluator, result) for result in found]

    def _refined(self, start: Schedule, hold: bool, stage: str = "gradient") -> list[Schedule]:
        if not self.search.refine_rounds or self.search.driver.stopped:
            return []
        gain_kwh = gains_of(self.scenario, self.lanes, start)
        refined = refine(self.task(start, hold), gain_kwh, self.search.driver, stage)
        if hold or not self.scenario.switched:  # a relaxed schedule's objective cannot be had
            self.stages.append(Stage("gradient", refined.history))
        return [self._schedule(gain_kwh) for gain_kwh in refined.gains_kwh]

    def task(self, start: Schedule, hold: bool) -> Task:
        padded = self.problem.scenario
        box = relaxed_box(padded, self.lanes, self.corridor)
        if hold:
            box = held_box(box, self.corridor, gains_of(self.scenario, self.lanes, start))
        load_kw = padded.site.load_kw.sum(0) + np.bincount(start.slot, start.power_kw, padded.horizon.slots)
        return Task(
            scenario=padded,
            lanes=self.lanes,
            place=places_of(padded, self.lanes.session, self.lanes.slot),
            box=box,
            efficiency=self.corridor.efficiency,
            cars_per_kw=cars_per_kw(padded, self.lanes),
            aim=self.problem.allowed,
            allowed=self.evaluator.ceilings(0.0),
            idle=self.problem.around,
            ties=self.problem.ties,
            peak_kw=np.abs(load_kw).max() + LEAST_PEAK_KW,
            rounds=self.search.refine_rounds,
            sells=bool(padded.fleet.sell_kw.any()),
        )
