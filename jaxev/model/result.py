"""Proposals and verified results, as the run folder and the reports take them."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jaxtyping import Float

from jaxev.model.pytrees import Array
from jaxev.model.schedule import Schedule

Table = dict[str, Any]  # columns by name


class LimitTrace(NamedTuple):
    """One limit in its own unit, at the element that is nearest to it in each slot."""

    title: str
    unit: str
    value: Float[Array, " slot"]
    limit: Float[Array, " slot"]
    is_floor: bool  # the value must stay above the limit
    trace: str | None  # the result's trace that it limits, if that has a chart of its own


class BusTraces(NamedTuple):
    """The few buses with the highest load, and those with the lowest voltage, by their index in the net."""

    load_kw: dict[int, Float[Array, " slot"]]
    vm_pu: dict[int, Float[Array, " slot"]]


@dataclass(frozen=True)
class Result:
    """A schedule with its figures from the float64 AC model."""

    schedule: Schedule
    objective: float
    terms: dict[str, float]  # before weighting
    feasible: bool
    violations: list[str]
    excess_kwh: float  # how far charging breaks limits, beyond what the other loads do alone
    metrics: dict[str, float]
    traces: Table  # a row per slot
    sessions: Table  # a row per session
    branches: Table  # a row per line and transformer
    notes: tuple[str, ...] = ()
    tables: dict[str, Table] = field(default_factory=dict)  # the strategy's own, such as its plan
    limits: dict[str, LimitTrace] = field(default_factory=dict)
    unrelieved_kwh: float = 0.0  # how far the other loads break limits that batteries and cars could have kept
    scale: float = 1.0  # against which a gap is measured: the objective's size, unless that is near 0
    buses: Table = field(default_factory=dict)  # a row per energised bus
    bus_traces: BusTraces | None = None

    @property
    def rank(self) -> tuple[float, float]:
        """Sorts the better result first: limits, then the objective."""
        return self.excess_kwh, self.objective


@dataclass(frozen=True)
class Bound:
    """A value that no feasible schedule's objective is below, or None with the reason in `method`."""

    value: float | None
    method: str
    notes: tuple[str, ...] = ()


def highest(bounds: list[Bound]) -> Bound:
    """The first, if none has a value."""
    return max(bounds, key=lambda bound: -float("inf") if bound.value is None else bound.value)


@dataclass(frozen=True)
class Proposal:
    """A strategy's schedule, with whatever else it has to say."""

    schedule: Schedule
    tables: dict[str, Table] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    sessions: Table = field(default_factory=dict)  # more columns, a row per session
    evaluated: Result | None = None  # the evaluator's result for this schedule, if the strategy has it already
    bound: Bound | None = None  # if the strategy proved one on its way

    @classmethod
    def of(cls, result: Result, **more: Any) -> "Proposal":
        return cls(result.schedule, evaluated=result, **more)


@dataclass(frozen=True)
class Labels:
    """Names and clock times, which the arrays do not carry."""

    sessions: Array
    stations: Array
    times: Any  # a pandas DatetimeIndex of the slots' starts
    zone: str | None = None  # None where the site's is not known
    connectors: Array | None = None  # as the session file has them
