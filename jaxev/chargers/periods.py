"""Each stay's draws as the periods of a profile, and fewer of them for a charger that takes only so many."""

from typing import NamedTuple

import numpy as np

from jaxev.chargers.draws import Draws
from jaxev.chargers.levels import Levels, levels_of
from jaxev.chargers.plan import Plan
from jaxev.io.ocpp.equipment import Equipment
from jaxev.io.ocpp.messages import Period
from jaxev.model.pytrees import Array


class Stretch(NamedTuple):
    """Periods without a gap."""

    periods: list[Period]
    end_s: int

    @property
    def start_s(self) -> int:
        return self.periods[0].start_s

    @property
    def lengths_s(self) -> Array:
        return np.diff([period.start_s for period in self.periods], append=self.end_s)


def stretches_of(plan: Plan, equipment: Equipment, draws: Draws) -> dict[int, Stretch]:
    """By session, in order of arrival. A stay of no length has none."""
    steps = levels_of(plan, equipment).take(draws.session).steps(draws.kw)
    phases = equipment.phases_of(plan.fleet.max_kw)
    first_draw = np.searchsorted(draws.session, np.arange(len(plan.fleet) + 1))
    stretches = {}
    for session in np.argsort(plan.arrival_s, kind="stable").tolist():
        own = slice(*first_draw[session : session + 2])
        end_s = int(plan.departure_s[session])
        steps_from = dict.fromkeys([int(plan.arrival_s[session]), *draws.end_s[own].tolist()], 0)
        steps_from |= zip(draws.start_s[own].tolist(), steps[own].tolist(), strict=True)
        sells = bool((steps[own] < 0).any())
        periods = [
            Period(second, steps_from[second], int(phases[session]), sells, session)
            for second in sorted(steps_from)
            if second < end_s
        ]
        if periods:
            stretches[session] = Stretch(_without_repeats(periods), end_s)
    return stretches


def joined(stretches: list[Stretch]) -> Stretch:
    """Between two stays the limit is 0, since a profile can have no gap."""
    periods = list(stretches[0].periods)
    for before, after in zip(stretches, stretches[1:], strict=False):
        if before.end_s < after.start_s:
            periods.append(periods[-1]._replace(start_s=before.end_s, steps=0, is_setpoint=False))
        periods += after.periods
    return Stretch(_without_repeats(periods), stretches[-1].end_s)


def _without_repeats(periods: list[Period]) -> list[Period]:
    kept = periods[:1]
    for period in periods[1:]:
        if period._replace(start_s=kept[-1].start_s) != kept[-1]:
            kept.append(period)
    return kept


def split(stretch: Stretch, most: float) -> list[Stretch]:
    periods = stretch.periods
    size = int(min(most, len(periods)))
    parts = [periods[first : first + size] for first in range(0, len(periods), size)]
    ends_s = [*(part[0].start_s for part in parts[1:]), stretch.end_s]
    return [Stretch(part, end_s) for part, end_s in zip(parts, ends_s, strict=True)]


def averaged(stretch: Stretch, most: float, plan: Plan, levels: Levels, lowest_steps: Array) -> Stretch:
    """Replace neighbours by their mean, first those where that moves the least energy, as long as any can be."""
    while len(stretch.periods) > most:
        start_s, steps, _, is_setpoint, session = map(np.array, zip(*stretch.periods, strict=True))
        length_s = stretch.lengths_s
        first, second = slice(None, -1), slice(1, None)
        both_s = length_s[first] + length_s[second]
        mean = np.ceil((steps[first] * length_s[first] + steps[second] * length_s[second]) / both_s)
        within_one_stay = (session[first] == session[second]) & (
            start_s[first] + both_s <= plan.departure_s[session[first]]
        )
        can_merge = within_one_stay & ~is_setpoint[first] & (mean >= lowest_steps[session[first]])
        if not can_merge.any():
            break
        own = levels.take(session[first])
        mean = own.steps(own.above(mean * own.unit_kw))
        moved = abs(steps[first] - mean) * length_s[first]
        k = int(np.where(can_merge, moved, np.inf).argmin())
        merged = stretch.periods[k]._replace(steps=int(mean[k]))
        stretch = Stretch([*stretch.periods[:k], merged, *stretch.periods[k + 2 :]], stretch.end_s)
    return stretch
