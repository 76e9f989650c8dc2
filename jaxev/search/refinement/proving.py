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
from jaxev.search.refinement.descent import Descent
from jaxev.search.refinement.eased import Model, eased_round
from jaxev.search.refinement.prices import Prices
from jaxev.search.refinement.rounds import LEAST_PEAK_KW, Refined
from jaxev.search.refinement.task import Task

# A peak is rounded off by a share of itself. That loosens the bound, so the share falls early.
SOFTENED_ROUNDS = (0, 2, 30)
SOFTNESS = (1e-2, 2.5e-3, 6e-4)
MOST_ROUNDS_BETWEEN_PROOFS = 4
SETTLED = 2e-3  # of the objective: after a round that changes it less, a first proof is worth its time
STALLED = 0.02  # of the gap to reach: it gives up when a proof and the rounds before it gain less
TIGHTENING = 8.0  # in each round, once the gap is closed
MOST_TIGHT_ROUNDS = 6


class Goal(NamedTuple):
    prove: Callable[[Trial], float]
    gap: float  # at which to stop; 0 never stops early
    deadline: float | None = None  # by `time.monotonic`. With one, only the bound is wanted


class Proving(NamedTuple):
    step: Array  # rounds done
    done: Array
    descent: Descent
    model: Model
    is_kept: Array  # whether the last schedule keeps the limits
    best_kwh: Cells
    history: Array  # the best objective within the limits after each round
    worth: Array  # the last objective, with its overshoot at the limits' prices
    bound: Array  # the highest so far
    last_proof: Array  # the round
    last_gap: Array  # between the worth and the bound then
    tight_rounds: Array  # 0 until the gap is closed


def is_within(gap: float, objective: float, bound: float) -> bool:
    return bool(gap > 0 and np.isfinite(objective) and objective - bound <= gap * abs(objective))


class _Loop(NamedTuple):
    task: Task
    on_device: Task
    evaluator: Evaluator
    goal: Goal

    def begun(self, gain_kwh: Cells, usage: Usage) -> Proving:
        checked = self.evaluator.check(usage)
        prices = Prices.first(*self._overshoot_and_load_kw(checked))
        return Proving(
            step=0,
            done=False,
            descent=Descent.at(gain_kwh, np.zeros(self.task.lanes.sessions)),
            model=self._model(checked, prices, 0),
            is_kept=False,
            best_kwh=gain_kwh,
            history=np.full(self.task.rounds + MOST_TIGHT_ROUNDS, np.nan),
            worth=np.inf,
            bound=-np.inf,
            last_proof=0,
            last_gap=np.inf,
            tight_rounds=0,
        )

    def advance(self, state: Proving, until: int) -> Proving:
        state = jax.device_get(state)
        while state.step < until and not state.done:
            state = in_precision(self._round(state), np.float64)
        return state

    def _round(self, state: Proving) -> Proving:
        descent, usage = jax.device_get(eased_round(self.on_device, state.model, state.descent))
        checked = self.evaluator.check(usage)
        over_kw, load_kw = self._overshoot_and_load_kw(checked)
        prices = state.model.prices.updated(over_kw, load_kw, TIGHTENING ** float(state.tight_rounds))
        state = self._recorded(state._replace(descent=descent), checked)

        per_kw = descent.slope_scale * self.task.scenario.horizon.step_h
        overshoot = sum((prices.price[name] * over_kw[name].clip(0)).sum() for name in over_kw)
        worth = checked.costs.objective[0] + per_kw * overshoot
        if self._wants_proof(state, worth):
            multipliers = {name: per_kw * prices.price[name][:, 0] * aim.kw for name, aim in self.task.aim.items()}
            trial = Trial(checked.state._replace(softness_kw=state.model.softness_kw), multipliers)
            state = self._proven(state._replace(worth=worth), trial)
        elif state.tight_rounds:
            state = state._replace(tight_rounds=state.tight_rounds + 1)
        return state._replace(done=self._is_done(state), model=self._model(checked, prices, state.step), worth=worth)

    def _model(self, checked: Checked, prices: Prices, step: int) -> Model:
        exact = checked.state
        share = np.exp(np.interp(step, SOFTENED_ROUNDS, np.log(SOFTNESS)))
        around = np.where(exact.converged, exact.deviation[:, 0], self.task.idle)
        return Model(around, share * (abs(exact.load_kw).max() + LEAST_PEAK_KW), prices)

    def _overshoot_and_load_kw(self, checked: Checked) -> tuple[Values, Values]:
        """The load is what the cars put on each element, and one car more."""
        if not checked.state.converged.all():
            checked = self.evaluator.check(checked.state.usage, method="linear")
        over_kw = _overshoot_kw(self.task.aim, checked)
        idle_kw = _overshoot_kw(self.task.aim, self.evaluator.idle)
        car_kw = np.median(self.evaluator.scenario.fleet.max_kw)
        return over_kw, {name: abs(over_kw[name] - idle_kw[name]) + car_kw for name in over_kw}

    def _recorded(self, state: Proving, checked: Checked) -> Proving:
        excess = excess_kwh(self.task.scenario, checked.state, _overshoot_kw(self.task.allowed, checked))[0]
        objective = checked.costs.objective[0] if excess == 0 else np.inf
        before = _best(state)
        history = state.history.copy()
        history[state.step] = min(before, objective)
        best_kwh = state.descent.gain_kwh if objective <= before else state.best_kwh
        return state._replace(step=state.step + 1, is_kept=excess == 0, best_kwh=best_kwh, history=history)

    def _wants_proof(self, state: Proving, worth: float) -> bool:
        if state.tight_rounds:
            return False
        if state.step >= self.task.rounds or self._is_late():
            return True
        is_settled = abs(float(worth) - float(state.worth)) <= SETTLED * abs(worth)
        is_near = state.last_proof == 0 or state.last_gap <= 2 * self.goal.gap * abs(worth)
        return bool(state.step - state.last_proof >= MOST_ROUNDS_BETWEEN_PROOFS or (is_settled and is_near))

    def _proven(self, state: Proving, trial: Trial) -> Proving:
        """With a new bound, and the decision whether to go on closing the gap."""
        bound = max(float(state.bound), self.goal.prove(trial))
        gap = float(state.worth) - bound
        is_stalled = abs(float(state.last_gap) - gap) < STALLED * self.goal.gap * abs(state.worth)
        is_closed = is_within(self.goal.gap, state.worth, bound) or is_stalled or state.step >= self.task.rounds
        return state._replace(bound=bound, last_proof=state.step, last_gap=gap, tight_rounds=int(is_closed))

    def _is_late(self) -> bool:
        return self.goal.deadline is not None and time.monotonic() > self.goal.deadline

    def _is_done(self, state: Proving) -> bool:
        if self.goal.deadline is not None:
            return bool(state.tight_rounds or (self._is_late() and state.last_proof == state.step))
        if state.tight_rounds and (state.is_kept or state.tight_rounds > MOST_TIGHT_ROUNDS):
            return True
        return is_within(self.goal.gap, _best(state), state.bound)


def _best(state: Proving) -> float:
    return float(state.history[state.step - 1]) if state.step else np.inf


def _overshoot_kw(ceilings: Ceilings, checked: Checked) -> Values:
    return {name: np.nan_to_num(ceiling.overshoot_kw(checked.values[name])) for name, ceiling in ceilings.items()}


def refine_and_prove(
    task: Task, gain_kwh: Cells, usage: Usage, evaluator: Evaluator, goal: Goal, driver: Driver
) -> tuple[Refined, float]:
    """From these gains and their usage. The bound is -inf if none was proven."""
    task = in_precision(task, np.float64)
    with jax.enable_x64(True):
        loop = _Loop(task, jax.device_put(task), evaluator, goal)
        start = in_precision(loop.begun(gain_kwh, usage), np.float64)
        state = driver.drive("gradient", start, loop.advance, int(task.rounds))
    gains_kwh = [state.best_kwh]
    if not np.array_equal(state.best_kwh, state.descent.gain_kwh):
        gains_kwh.append(state.descent.gain_kwh)
    return Refined(gains_kwh, state.history), float(state.bound)
