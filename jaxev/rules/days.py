"""One rule on many fleets at once, at a site without a battery. Only each slot's totals leave the compiled scan."""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jax import lax
from jaxtyping import Float, Int

from jaxev.model.fleet import DRAWING_KW, Fleet
from jaxev.model.pytrees import Array, stacked
from jaxev.model.scenario import Scenario
from jaxev.rules.cars import Rule
from jaxev.rules.engine import CHUNK_SLOTS, Carry, Moment, Setup, chunks, decide, prepare, queue_order
from jaxev.scoring.days import Served, each_day, unmet_kwh
from jaxev.scoring.evaluate import Evaluator


class _Totals(NamedTuple):
    bus_kw: Float[Array, "*day slot bus"]
    drawing: Int[Array, "*day slot"]
    setting: Int[Array, "*day slot"]


def _scan(shared: tuple[Setup, Array], day: tuple[Fleet, Carry]) -> tuple[Carry, _Totals]:
    setup, slots = shared
    fleet, carry = day

    def step(carry: Carry, slot: Array) -> tuple[Carry, _Totals]:
        carry, decided = decide(setup, fleet, carry, Moment(slot))
        bus_kw = jax.ops.segment_sum(decided.power_kw, fleet.bus, len(setup.site.load_kw), mode="promise_in_bounds")
        return carry, _Totals(bus_kw, (decided.power_kw > DRAWING_KW).sum(), decided.setting)

    return lax.scan(step, carry, slots)


@jax.jit
def _scan_all(setup: Setup, slots: Array, fleets: Fleet, carries: Carry) -> tuple[Carry, _Totals]:
    return each_day(_scan, (setup, slots), (fleets, carries))


class RuleOnDays:
    """For days that differ from the evaluator's scenario only in their cars."""

    def __init__(self, rule: Rule, evaluator: Evaluator) -> None:
        self.setup, self.memory = jax.device_get(prepare(rule, evaluator))
        self.switches = rule.supports_voltage and evaluator.scenario.has_choice_of_settings

    def __call__(self, days: list[Scenario]) -> Served:
        """As `run_rule`, it scans the horizon in chunks, each with only the cars that are there in it."""
        levels_kwh = [np.zeros(len(day.fleet)) for day in days]
        memory = stacked([self.memory] * len(days))
        parts = []
        for chunk_of_each in zip(*(chunks(day, queue_order(day.fleet), CHUNK_SLOTS) for day in days), strict=True):
            width = max(chunk.width for chunk in chunk_of_each)
            fleets = []
            level_kwh = np.zeros((len(days), width))
            for day, chunk in enumerate(chunk_of_each):
                fleets.append(days[day].fleet.take(chunk.sessions).padded(width))
                level_kwh[day, : len(chunk.sessions)] = levels_kwh[day][chunk.sessions]
            carry = Carry(level_kwh, memory, np.zeros(len(days)))
            with jax.enable_x64(True):
                carry, totals = jax.device_get(_scan_all(self.setup, chunk_of_each[0].slots, stacked(fleets), carry))
            memory = carry.memory
            for day, chunk in enumerate(chunk_of_each):
                levels_kwh[day][chunk.sessions] = carry.level_kwh[day, : len(chunk.sessions)]
            parts.append(totals)

        totals = jax.tree.map(partial(_over_horizon, days[0].horizon.slots), *parts)
        return Served(
            bus_kw=totals.bus_kw.swapaxes(1, 2),
            storage_kw=np.zeros(totals.drawing.shape),
            drawing=totals.drawing.astype(float),
            setting=totals.setting if self.switches else None,
            unmet_kwh=np.array([unmet_kwh(day.fleet, level) for day, level in zip(days, levels_kwh, strict=True)]),
        )


def _over_horizon(slots: int, *parts: Array) -> Array:
    """The last chunk runs past its end."""
    return np.concatenate(parts, axis=1)[:, :slots]
