"""The refinement's outer loop on a large grid. It proves a bound as it goes, and stops once that is near enough.

It first closes the gap with limits that still give a little, since their prices are then at their best. Then it
tightens them, until the schedule keeps them all.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from jaxev.model.lanes import Cells
from jaxev.model.pytrees import Array, in_precision
from jaxev.scoring.ceilings import Ceilings, Values, excess_kwh
from jaxev.scoring.checking import Checked
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.trial import Trial
from jaxev.scoring.usage import Usage
from jaxev.search.driver import Driver
from jaxev.search.ranking import INFEASIBLE, WORST
from jaxev.search.refinement.descent import Descent
from jaxev.search.refinement.eased import Model, eased_round, sweeps_for
from jaxev.search.refinement.pace import Pace, is_within
from jaxev.search.refinement.prices import Prices
from jaxev.search.refinement.rounds import LEAST_PEAK_KW, Refined
from jaxev.search.refinement.task import Task

MOST_TIGHT_ROUNDS = 12
AFTER_COLLAPSE = 8.0  # times the stiffness


class Goal(NamedTuple):
    prove: Callable[[Trial], float]
    gap: float  # at which to stop; 0 never stops early
    deadline: float | None = None  # by `time.monotonic`. With one, only the bound is wanted


class Point(NamedTuple):
    """Where a proof is made."""

    usage: Usage
    price: Values


class Proof(NamedTuple):
    """A `Trial` without its load flows."""

    usage: Usage
    multipliers: Values
    softness_kw: Array

    def trial(self, evaluator: Evaluator) -> Trial:
        return Trial(evaluator.check(self.usage).state._replace(softness_kw=self.softness_kw), self.multipliers)


class Proving(NamedTuple):
    done: Array
    pace: Pace
    descent: Descent
    model: Model
    mean: Point
    proof: Proof  # of the highest bound
    best_kwh: Cells
    history: Array  # the best fitness after each round

    @property
    def step(self) -> Array:
        return np.asarray(self.pace.rounds)


class _Loop(NamedTuple):
    task: Task
    on_device: Task
    evaluator: Evaluator
    goal: Goal
    sweeps: int

    def begun(self, gain_kwh: Cells, checked: Checked) -> Proving:
        prices = Prices.first(*self._overshoot_and_load_kw(checked))
        return Proving(
            done=False,
            pace=Pace(),
            descent=Descent.at(gain_kwh, np.zeros(self.task.lanes.sessions)),
            model=self._model(checked, prices, Pace()),
            mean=Point(checked.state.usage, prices.price),
            proof=Proof(checked.state.usage, {name: each[:, 0] for name, each in prices.price.items()}, 1.0),
            best_kwh=gain_kwh,
            history=np.full(self.task.rounds + MOST_TIGHT_ROUNDS, np.nan),
        )

    def advance(self, state: Proving, until: int) -> Proving:
        state = jax.device_get(state)
        while state.step < until and not state.done:
            state = in_precision(self._round(state), np.float64)
        return state

    def _round(self, state: Proving) -> Proving:
        descent, usage = jax.device_get(eased_round(self.on_device, state.model, state.descent, self.sweeps))
        checked = self.evaluator.check(usage)
        if (self.evaluator.idle.state.converged & ~checked.state.converged).any():
            return self._taken_back(state)
        excess = excess_kwh(self.task.scenario, checked.state, _overshoot_kw(self.task.allowed, checked))[0]
        is_kept = excess == 0
        objective = float(checked.costs.objective[0])
        state = _recorded(state._replace(descent=descent), objective if is_kept else INFEASIBLE * (1 + excess))

        over_kw, load_kw = self._overshoot_and_load_kw(checked)
        prices = state.model.prices.raised(over_kw)
        pace = state.pace.after_round(objective, objective + self._per_kw(state) * prices.worth(over_kw))
        mean = jax.tree.map(_blend(pace.share_in_mean), state.mean, Point(usage, prices.price))
        state = self._with_proof(state._replace(pace=pace, mean=mean))

        prices = prices.tightened(over_kw, load_kw) if state.pace.is_closed else prices.adapted(over_kw, load_kw)
        return state._replace(done=self._is_done(state, is_kept), model=self._model(checked, prices, state.pace))

    def _taken_back(self, state: Proving) -> Proving:
        """The round made the voltage collapse, so it is tried again with stiffer limits."""
        prices = state.model.prices
        stiffness = {name: AFTER_COLLAPSE * each for name, each in prices.stiffness.items()}
        model = state.model._replace(prices=prices._replace(stiffness=stiffness))
        state = _recorded(state, WORST)
        pace = state.pace._replace(rounds=state.pace.rounds + 1)
        return state._replace(done=pace.rounds >= len(state.history), pace=pace, model=model)

    def _model(self, checked: Checked, prices: Prices, pace: Pace) -> Model:
        exact = checked.state
        around = np.where(exact.converged, exact.deviation[:, 0], self.task.idle)
        return Model(around, pace.softness * (abs(exact.load_kw).max() + LEAST_PEAK_KW), prices, pace.unsettled)

    def _overshoot_and_load_kw(self, checked: Checked) -> tuple[Values, Values]:
        """The load is what the cars put on each element, and one car more."""
        over_kw = _overshoot_kw(self.task.aim, checked)
        idle_kw = _overshoot_kw(self.task.aim, self.evaluator.idle)
        car_kw = np.median(self.evaluator.scenario.fleet.max_kw)
        return over_kw, {name: abs(over_kw[name] - idle_kw[name]) + car_kw for name in over_kw}

    def _per_kw(self, state: Proving) -> float:
        """The unit of the prices."""
        return float(state.descent.slope_scale * self.task.scenario.horizon.step_h)

    def _with_proof(self, state: Proving) -> Proving:
        """If one is due."""
        pace = state.pace
        goal = self.goal
        is_last = pace.rounds >= self.task.rounds or (goal.deadline is not None and time.monotonic() > goal.deadline)
        if pace.is_closed or not (is_last or pace.wants_proof(goal.gap)):
            return state
        per_kw = self._per_kw(state)
        multipliers = {name: per_kw * state.mean.price[name][:, 0] * aim.kw for name, aim in self.task.aim.items()}
        proof = Proof(state.mean.usage, multipliers, state.model.softness_kw)
        bound = goal.prove(proof.trial(self.evaluator))
        highest = proof if bound >= pace.bound else state.proof
        return state._replace(pace=pace.after_proof(bound, goal.gap, is_last), proof=highest)

    def _is_done(self, state: Proving, is_kept: bool) -> bool:
        pace = state.pace
        is_overdue = pace.rounds >= min(pace.last_proof + MOST_TIGHT_ROUNDS, len(state.history))
        if pace.is_closed and (is_kept or is_overdue or self.goal.deadline is not None):
            return True
        return is_within(self.goal.gap, state.history[pace.rounds - 1], pace.bound)


def _blend(share: float) -> Callable[[Array, Array], Array]:
    return lambda mean, last: (1 - share) * mean + share * last


def _recorded(state: Proving, fitness: float) -> Proving:
    before = state.history[state.step - 1] if state.step else np.inf
    history = state.history.copy()
    history[state.step] = min(before, fitness)
    best_kwh = state.descent.gain_kwh if fitness <= before else state.best_kwh
    return state._replace(best_kwh=best_kwh, history=history)


def _overshoot_kw(ceilings: Ceilings, checked: Checked) -> Values:
    return {name: np.nan_to_num(ceiling.overshoot_kw(checked.values[name])) for name, ceiling in ceilings.items()}


def _lowest_pu(task: Task, start: Checked) -> float:
    """That the descent is likely to meet: at twice the drop of its start, unless the limit is above that."""
    twice_as_low = 2 * np.nan_to_num(start.state.vm_pu).min() - 1
    return float(max(task.scenario.grids[0].min_vm_pu.min(), twice_as_low))


def refine_and_prove(
    task: Task, gain_kwh: Cells, usage: Usage, evaluator: Evaluator, goal: Goal, driver: Driver
) -> tuple[Refined, float, Proof]:
    """From these gains and their usage. The bound is -inf if none was proven."""
    task = in_precision(task, np.float64)
    with jax.enable_x64(True):
        checked = evaluator.check(usage)
        loop = _Loop(task, jax.device_put(task), evaluator, goal, sweeps_for(_lowest_pu(task, checked)))
        start = in_precision(loop.begun(gain_kwh, checked), np.float64)
        state = driver.drive("gradient", start, loop.advance, int(task.rounds))
    gains_kwh = [state.best_kwh]
    if not np.array_equal(state.best_kwh, state.descent.gain_kwh):
        gains_kwh.append(state.descent.gain_kwh)
    return Refined(gains_kwh, state.history), float(state.pace.bound), state.proof
