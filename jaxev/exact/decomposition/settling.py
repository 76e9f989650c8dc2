"""From the sample's mix to a schedule for every car.

Each car outside the sample follows one offer, and the offers are dealt out in the mix's proportions. That is done in
stages, and the master is solved again after each, so that the cars that are left make up for the difference. The sample
comes last. Its cars blend their own answers, and so draw what the master planned.
"""

import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxev.exact.decomposition.answers import Kind, Powers, answer, blended_kw
from jaxev.exact.decomposition.columns import Columns, Load, Weights
from jaxev.exact.decomposition.master import Master, Mix
from jaxev.exact.decomposition.rounds import FIRST_OFFERS, STALL_GAP, Gap, Improved, Judged, Rounds
from jaxev.model.pytrees import Array
from jaxev.model.schedule import ZERO_KW, Schedule
from jaxev.rules.following import GOLDEN_SHARE

LEFT_SHARE = 0.2  # of the cars, after a stage. They must be enough to make up for the sample's error on the others
FIRST_LEFT_SHARE = 0.7  # the first stage is small, since only then is that error known
STAGE_ROUNDS = 8
MOST_CORRECTIONS = 3
LEAST_ROUNDS_S = 15.0  # that a stage is given after the deadline, since a broken limit is dear to mend later


class _Used(NamedTuple):
    """The non-zero powers of some cars, car by car."""

    session: Int[Array, " car"]
    count: Int[Array, " car"]
    slot: Int[Array, " entry"]
    power_kw: Float[Array, " entry"]


class _Settled(NamedTuple):
    load: Load
    used: list[_Used]

    def plus(self, blocks: Iterable[Powers]) -> "_Settled":
        bus_kw = self.load.bus_kw.copy()
        totals = self.load.totals.copy()
        used = list(self.used)
        for powers in blocks:
            block, _, power_kw = powers
            where = np.flatnonzero(abs(power_kw) > ZERO_KW)
            car = where // power_kw.shape[1]
            count = np.bincount(car, minlength=len(power_kw))
            part = _Used(block.session, count, powers.slot.ravel()[where].astype(np.int32), power_kw.ravel()[where])
            np.add.at(bus_kw.ravel(), block.cars.bus[car, 0] * np.int64(bus_kw.shape[1]) + part.slot, part.power_kw)
            totals += powers.totals.sum(0)
            used.append(part)
        return _Settled(Load(bus_kw, totals), used)


def _dealt(columns: Columns, sessions: Array, weights: Weights) -> Int[Array, " car"]:
    """An offer for each car. Any run of like cars gets them in nearly the group's proportions."""
    offers, groups = weights.shape
    total = weights.sum(0)
    edges = np.where(total > 0, weights.cumsum(0) / np.maximum(total, 1e-12), 1).clip(0, 1) + np.arange(groups)
    group = columns.groups.of_session[sessions]
    draw = (np.arange(len(sessions)) + 0.5) * GOLDEN_SHARE % 1
    return (np.searchsorted(edges.T.ravel(), group + draw) - group * offers).clip(0, offers - 1)


def _following(columns: Columns, sessions: Array, weights: Weights) -> Iterable[Powers]:
    """Where a group's weights fall short of 1, all its cars do that much less."""
    total = weights.sum(0).clip(0, 1)
    dealt = _dealt(columns, sessions, weights)
    for offer in np.flatnonzero(np.bincount(dealt)):
        for block in columns.blocker.blocks(sessions[dealt == offer]):
            _, step, power_kw = answer(block, columns.offers[offer]).powers.in_order()
            power_kw = power_kw * total[columns.groups.of_session[block.session], None]
            if block.kind is Kind.ARRIVES_LOW:
                power_kw = blended_kw(block.cars, block.cars.stored_kwh(power_kw, block.step_h), block.step_h)
            yield Powers(block, step, power_kw)


def _waits(columns: Columns, is_first: bool) -> Bool[Array, " car"]:
    """Which of the cars outside the sample are left for a later stage."""
    others = len(columns.others)
    sample = len(columns.sample)
    waiting = LEFT_SHARE * (others + sample) - sample
    if waiting < sample / 2:  # too few for a stage of their own
        return np.zeros(others, bool)
    waits = columns.groups.thinned(columns.others, FIRST_LEFT_SHARE if is_first else waiting / others)
    return waits & ~waits.all()  # or every group is down to one car


def _after_stage(columns: Columns, settled: _Settled, weights: Weights) -> _Settled:
    """Settle some of the cars for which the sample stands. As far as it erred on those, it will on the rest."""
    others = columns.others
    waits = _waits(columns, is_first=not settled.used)
    planned_kw = columns.load(weights).bus_kw - columns.beside.bus_kw
    after = settled.plus(_following(columns, others[~waits], weights))
    columns.stand_for(others[waits], after.load)
    planned_kw -= columns.load(weights).bus_kw - columns.beside.bus_kw
    error_kw = after.load.bus_kw - settled.load.bus_kw - planned_kw
    now, later = (~waits).sum(), waits.sum()
    # The error is partly that of the cars just settled, which says nothing of the others.
    columns.beside = columns.beside.plus(Load(error_kw * later / (now + len(columns.sample)), np.zeros(3)))
    return after


def _schedule_of(columns: Columns, settled: _Settled, storage_kw: Float[Array, " slot"]) -> Schedule:
    """Each car's entries go straight to their place, since sorting tens of millions takes gigabytes."""
    fleet = columns.scenario.fleet
    used = list(settled.used)
    if len(slot := np.flatnonzero(abs(storage_kw) > ZERO_KW)):
        used.append(_Used(np.flatnonzero(fleet.stationary), np.array([len(slot)]), slot, storage_kw[slot]))
    counts = np.zeros(len(fleet), int)
    for part in used:
        counts[part.session] = part.count
    entries_before = counts.cumsum() - counts
    slot = np.zeros(counts.sum(), np.int32)
    power_kw = np.zeros(counts.sum())
    for part in used:
        shift = entries_before[part.session] - (part.count.cumsum() - part.count)
        place = np.arange(len(part.slot)) + np.repeat(shift, part.count)
        slot[place] = part.slot
        power_kw[place] = part.power_kw
    return Schedule(np.repeat(np.arange(len(counts), dtype=np.int32), counts), slot, power_kw)


class _Blend(NamedTuple):
    judged: Judged
    whole: _Settled
    storage_kw: Float[Array, " slot"]


class Masters(NamedTuple):
    for_rounds: Master
    exact: Master | None = None  # the grid's relaxation: where it is tight, one solve keeps the limits


class Settling:
    """On creation it settles every car outside the sample. `mix` is then the sample's, and may still be replaced."""

    def __init__(self, rounds: Rounds, masters: Masters, found: Improved, gap: Gap, deadline: float) -> None:
        self.rounds = rounds
        self.columns = rounds.columns
        self.masters = masters
        self.mix = found.mix
        self.claim = found.best.claim
        self.gap = gap
        self.deadline = deadline
        self.settled = _Settled(self.columns.no_load(), [])
        self.columns.kept[: len(self.mix.weights)] |= self.mix.weights > 0  # a later master may have dropped some
        gap = gap._replace(patience=STAGE_ROUNDS, stall=STALL_GAP)
        if len(self.columns.others) and self.mix.weights[:FIRST_OFFERS].any():
            rounds.reprice_first_offers(self.mix, self.claim.offer)
            self._mix_again(gap)
        while len(self.columns.others):
            self.settled = _after_stage(self.columns, self.settled, self.mix.weights)
            self._mix_again(gap)
        if masters.for_rounds.view.tangents and not self._holds(self.mix):
            self._mend()

    def _holds(self, mix: Mix) -> bool:
        return self.rounds.judged(self.columns.load(mix.weights), mix.storage_kw).excess_kwh == 0

    def _mix_again(self, gap: Gap) -> None:
        deadline = max(self.deadline, time.monotonic() + LEAST_ROUNDS_S)
        if found := self.rounds.improved(self.masters.for_rounds, self.rounds.estimate(self.claim), gap, deadline):
            self.mix = found.mix
            self.claim = found.best.claim

    def _mend(self) -> None:
        """Mix the columns that there are, so as to keep the limits on the AC model."""
        exact = self.masters.exact
        if exact and (mix := exact.mix(self.rounds.tie_price)) and self._holds(mix):
            self.mix = mix
        else:
            self._mix_again(self.gap._replace(patience=0, must_hold=True))

    def _blended(self) -> _Blend:
        whole = self.settled.plus(self.columns.blended(self.mix.weights))
        return _Blend(self.rounds.judged(whole.load, self.mix.storage_kw), whole, self.mix.storage_kw)

    def schedule(self) -> tuple[Schedule, Judged]:
        """A blend that sells may draw other than planned. If that breaks a limit, the master allows for it."""
        columns = self.columns
        blends = [self._blended()]
        while blends[-1].judged.excess_kwh and len(blends) <= MOST_CORRECTIONS and self._holds(self.mix):
            error_kw = blends[-1].whole.load.bus_kw - columns.load(self.mix.weights).bus_kw
            columns.beside = columns.beside.plus(Load(error_kw, np.zeros(3)))
            self._mend()
            blends.append(self._blended())
        best = min(blends, key=lambda blend: blend.judged)
        return _schedule_of(columns, best.whole, best.storage_kw), best.judged
