"""The search over each vehicle's power on a large grid, whose refinement also proves a bound."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from jaxev.model.result import Result
from jaxev.model.schedule import Schedule
from jaxev.scoring.ceilings import Ceiling
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.usage import usage_of
from jaxev.search.curtail import AIM_INSIDE, curtailed
from jaxev.search.power_search import PowerSearch
from jaxev.search.ranking import Stage
from jaxev.search.refinement.proving import Goal, Proof, refine_and_prove
from jaxev.search.repair import gains_of
from jaxev.search.seeds import evenly
from jaxev.search.settings import Search


def _above(aim: Ceiling, allowed: Ceiling) -> Ceiling:
    """Where the other loads are right at a limit, the aim lies a little past it, within the verdict's tolerance."""
    return replace(allowed, most=np.maximum(allowed.most, aim.most + aim.tolerance / 4))


class ProvenSearch(PowerSearch):
    """The relaxed problem is convex, or nearly so. It is therefore refined once: from `start`, or an even spread."""

    def __init__(self, evaluator: Evaluator, search: Search, goal: Goal, start: Schedule | None = None) -> None:
        super().__init__(evaluator, search)
        self.goal = goal
        self.start = start
        self.bound = -np.inf
        self.proof: Proof | None = None

    def polished(self, start: Schedule) -> list[Result]:
        return self.descended

    @cached_property
    def descended(self) -> list[Result]:
        """Results that make no limit worse."""
        relaxed = self.relaxed()
        if self.scenario.switched:
            return self.rounded(relaxed[-1])
        return [curtailed(self.evaluator, self._verified(schedule)) for schedule in relaxed]

    def _start(self) -> Schedule:
        """One whose load flows have a solution."""
        start = self.evaluator.result(self.start or evenly(self.scenario))
        return start.schedule if np.isfinite(start.excess_kwh) else curtailed(self.evaluator, start).schedule

    def relaxed(self) -> list[Schedule]:
        """It sets the bound."""
        start = self._start()
        aim = self.evaluator.ceilings(AIM_INSIDE)
        task = self.task(start, hold=False)
        task = replace(task, aim=aim, allowed={name: _above(aim[name], task.allowed[name]) for name in aim})
        gain_kwh = gains_of(self.scenario, self.lanes, start)
        usage = usage_of(self.scenario, start)
        refined, self.bound, self.proof = refine_and_prove(
            task, gain_kwh, usage, self.evaluator, self.goal, self.search.driver
        )
        if not self.scenario.switched:
            self.stages.append(Stage("gradient", refined.history))
        return [self._schedule(gain_kwh) for gain_kwh in refined.gains_kwh]
